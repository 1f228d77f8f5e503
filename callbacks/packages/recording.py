"""Writing down what an examination found, and making the object follow."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
from sqlalchemy import select

from callbacks.descriptions.model import Examination
from callbacks.packages import membership
from callbacks.packages.grid_files import GridFiles
from callbacks.packages.membership import Seat
from callbacks.packages.model import (
    BAG_DECLARATION,
    EXAMINE_JOB,
    FETCH_JOB,
    Format,
    Report,
    State,
    as_json,
)
from callbacks.port import RepositoryPort
from callbacks.roles import Roles
from callbacks.tables import packages
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.jobs import outbox
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node
from repo import namespaces
from repo.objects.described import Described, Reference

ROWS = select(packages).where(packages.c.node_id.in_(KEYS))
_UPDATE = packages.update().where(packages.c.node_id.in_(KEYS))
_RETRY_MS = 2000


class Examined(NamedTuple):
    node: Node
    format: Format
    files: GridFiles
    # None if it is no package.
    found: Examination | None


@dataclass
class Recording:
    """Only a complete package makes an object, or changes which files and what DC it has.

    If it later falls short, the object stays, and its datastreams go on following their files.
    """

    catalog: Catalog
    roles: Roles
    repository: RepositoryPort

    @writes
    def record(self, tx: Transaction, examined: Examined) -> None:
        node, form, files, found = examined
        rows = tx.rows_for(ROWS, [node.id])
        if not rows or rows[0].part_of is not None:
            return
        if lookup.by_ids(tx, [node.id]).get(node.id) != node or not files.is_current(tx):
            outbox.enqueue(tx, EXAMINE_JOB, [node.id], _RETRY_MS)
            return
        if found is None:
            self.dissolve(tx, files.owner, [node.id])
            return
        if form == Format.BAGIT and paths.key(f"{node.path}/{BAG_DECLARATION}") not in files.seen:
            self.dissolve(tx, files.owner, [node.id])
        else:
            self._absorb(tx, examined, found)
        membership.set_watches(tx, node.id, files.asked if form != Format.BAGIT else ())
        report = _report(tx, examined, found)
        if report.state == State.COMPLETE:
            self._establish(tx, examined, found, report)
        set_report(tx, node.id, report)
        failed = msgspec.json.decode(rows[0].failed_fetches or "{}")
        if report.state == State.WAITING and any(url not in failed for _, url, _ in report.holes):
            outbox.enqueue(tx, FETCH_JOB, [node.id])

    @writes
    def set_aside(self, tx: Transaction, node_id: int) -> None:
        """It is in the trash or under another mapping. If it returns, so does its object."""
        membership.set_watches(tx, node_id, ())
        membership.release(tx, membership.parts(tx, [node_id]))
        set_report(tx, node_id, None)

    def dissolve(self, tx: Transaction, who: Identity, package_ids: Collection[int]) -> None:
        freed = {row.node_id for row in tx.rows_for(ROWS, package_ids) if row.is_object}
        for package_id in package_ids:
            freed |= membership.set_members(tx, package_id, {})
            self.set_aside(package_id)
        tx.execute_for(_UPDATE, package_ids, is_object=False, description=None)
        self.repository.align(tx, who, [*lookup.by_ids(tx, freed).values()])

    def _absorb(self, tx: Transaction, examined: Examined, found: Examination) -> None:
        """A description within a package is only one of its files."""
        node, form, files, _ = examined
        if form == Format.BAGIT:
            inside = {each for n in files.seen.values() for each in (n.id, n.parent_id) if each}
        else:
            listed = (files.seen[paths.key(each.location)] for each in found.files)
            inside = {n.id for n in listed if permissions.allows(tx, files.owner, n, Level.WRITE)}
        inner = {row.node_id for row in tx.rows_for(ROWS, inside - {node.id})}
        before = membership.parts(tx, [node.id])
        membership.release(tx, before - inner)
        if new := inner - before:
            self.dissolve(tx, files.owner, new)
            tx.execute_for(_UPDATE, new, part_of=node.id)

    def _establish(
        self, tx: Transaction, examined: Examined, found: Examination, report: Report
    ) -> None:
        node, form, files, _ = examined
        listed = [(files.seen[paths.key(each.location)], each) for each in found.files]
        roles = self.roles.of(tx, [file for file, _ in listed])
        seats: dict[int, Seat] = {}
        references = [
            Reference(each.location, each.label, each.media_type, each.position, each.group)
            for each in found.references
        ]
        for file, each in listed:
            if form == Format.BAGIT or (
                roles[file.id].holder in (None, node.id)
                and permissions.allows(tx, files.owner, file, Level.WRITE)
            ):
                seats[file.id] = each.position, each.group
            else:  # a file is a datastream of one object only
                url = paths.dav_url(namespaces.OWN_ADDRESS, file.path)
                references.append(Reference(url, "", file.media_type, each.position, each.group))
                report.warnings.append(
                    f"{file.path} is only referred to: another package has it, "
                    f"or {files.owner.name} may not change it"
                )
        described = as_json(Described(found.record, references))
        height = node.path.count("/") - found.folder.count("/")
        [before] = tx.rows_for(ROWS, [node.id])
        changed = membership.set_members(tx, node.id, seats)
        if not before.is_object or before.height != height:
            changed |= {node.id, *seats}
        elif before.description != described:
            changed.add(node.id)
        tx.execute_for(_UPDATE, [node.id], is_object=True, height=height, description=described)
        known = {node.id: node} | {file.id: file for file, _ in listed}
        affected = [each for each in known.values() if each.id in changed]
        affected += lookup.by_ids(tx, changed - known.keys()).values()
        self.repository.align(tx, files.owner, affected)


def set_report(tx: Transaction, node_id: int, report: Report | None) -> None:
    state, text = (report.state.value, as_json(report)) if report else (None, None)
    tx.execute_for(_UPDATE, [node_id], state=state, report=text)


def _report(db: Reader, examined: Examined, found: Examination) -> Report:
    node, _, files, _ = examined
    report = Report(
        len(found.files),
        len(found.references),
        found.missing,
        found.damaged,
        [*found.faults],
        [*found.warnings],
        [(hole.path, hole.url, hole.size) for hole in found.holes],
    )
    # Only in folders that the owner may add to, where trying to would tell as much.
    folders = lookup.by_ids(db, {each.parent_id or 0 for each in files.hidden.values()}).values()
    if found.missing and any(
        node.is_collection or permissions.allows(db, files.owner, each, Level.WRITE)
        for each in folders
    ):
        report.warnings.append(
            f"some of its files may be there, but {files.owner.name}, who owns the package, "
            "cannot read them or they are under another mapping"
        )
    sources = db.rows_for(
        select(packages.c.node_id).where(packages.c.unpacked_id.in_(KEYS)), [node.id]
    )
    if sources and len(found.missing) > len(found.holes):
        report.faults.append("the bag came whole in an archive, and yet files are missing")
    return report

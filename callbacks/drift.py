"""Finds, and mends, any difference between what the grid calls for and what the repository has."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from callbacks import planning
from callbacks.packages.noticing import Noticing
from callbacks.port import Held, HeldFile, HeldObject, RepositoryPort
from callbacks.roles import Roles
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.findings import Checked, Finding, Observation
from gridstore.tables import nodes
from gridstore.tree import lookup
from repo.objects import links
from repo.objects.counterparts import Counterpart
from repo.objects.linked_files import LinkedFile
from repo.objects.links import Link
from repo.objects.model import LONGEST_LABEL

_MAPPABLE = select(nodes.c.id).where(nodes.c.acl_id != acls.SEALED_ACL_ID)


@dataclass
class Drift:
    catalog: Catalog
    roles: Roles
    repository: RepositoryPort
    packages: Noticing

    def check(self, mender: Identity | None = None) -> Iterator[Observation]:
        """Given someone to act as, this mends what it finds."""
        for page in self.catalog.scan(_MAPPABLE, nodes.c.id):
            # A change between the look at the grid and that at the repository passes the next time.
            found = self._compare([*self._compare([row.id for row in page])])
            if found and mender:
                self._mend(mender, [*found])
            for findings in found.values():
                yield from (each.mended() if mender else each for each in findings)
            yield Checked("files and collections", len(page))
        yield from self.repository.strays(mender)

    @writes
    def _mend(self, tx: Transaction, who: Identity, ids: Sequence[int]) -> None:
        present = [*lookup.by_ids(tx, ids).values()]
        self.packages.notice(tx, present)
        self.repository.mend(tx, who, present)

    def _compare(self, ids: Sequence[int]) -> dict[int, list[Finding]]:
        if not ids:
            return {}
        with self.catalog.read() as db:
            present = [*lookup.by_ids(db, ids).values()]
            plan = planning.plan(db, self.roles, present, lambda _db, _ids: ())
            shown = links.of_nodes(db, ids)
            unnoticed = self.packages.unnoticed(db, present)
            grants = {each: acls.grants(db, each) for each in {node.acl_id for node in present}}
            held = self.repository.held(plan.nodes)
        objects = {each.node_id: each for each in plan.objects}
        files = {each.node_id: each for each in plan.files}
        findings = {}
        for node_id, has in held.items():
            node = plan.nodes[node_id]
            faults = [
                *_object_faults(objects.get(node_id), has.object),
                *_file_faults(files.get(node_id), has.file),
            ]
            if shown.get(node_id) != _link(has):
                faults.append("has PID and dsId AVUs that do not match the repository")
            if has.grants is not None and set(has.grants) != set(grants[node.acl_id]):
                faults.append("has other access rights in the repository")
            if node_id in unnoticed:
                faults.append("may describe a package, and was never examined")
            if faults:
                findings[node_id] = [Finding(node.path, fault) for fault in faults]
        return findings


def _link(held: Held) -> Link | None:
    if held.file:
        return Link(held.file.pid, held.file.dsid)
    return Link(held.object.pid) if held.object else None


def _object_faults(wanted: Counterpart | None, held: HeldObject | None) -> Iterator[str]:
    if held is None:
        if wanted:
            yield "should be an object, and is not"
    elif wanted is None:
        yield f"should not be an object, but is {held.pid}"
    else:
        if held.member_of != wanted.parent_node_id:
            yield f"is {held.pid}, which is a member of the wrong collection"
        if not held.is_related:
            yield f"is not related to its parent in the RELS-EXT of {held.pid}"
        if held.source_name != wanted.name[:LONGEST_LABEL]:
            yield f"is {held.pid}, which knows it under another name"


def _file_faults(wanted: LinkedFile | None, held: HeldFile | None) -> Iterator[str]:
    if held is None:
        if wanted:
            yield "should be a datastream, and is not"
        return
    name = f"{held.pid}/{held.dsid}"
    if wanted is None or held.holder != wanted.holder_node_id:
        yield f"is {name}, which is not where its mapping puts it"
    elif list(held.versions) != list(wanted.versions):
        yield f"has other versions than its datastream {name}"
    elif held.source_path != wanted.path:
        yield f"is {name}, which knows it under another path"

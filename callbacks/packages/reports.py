"""Telling users how their packages stand."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import ColumnElement, or_, select

from callbacks import mappings
from callbacks.mappings import ObjectType
from callbacks.packages.model import EXAMINE_JOB, FETCH_JOB, Format, Report, State
from callbacks.packages.noticing import concerned_with
from callbacks.tables import package_watches, packages
from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import Conflict
from gridstore.jobs import outbox
from gridstore.jobs.outbox import Outbox
from gridstore.tables import jobs, nodes
from gridstore.tree import lookup
from gridstore.tree.lookup import parents
from gridstore.tree.model import Node
from repo.objects import links

JOBS = (EXAMINE_JOB, FETCH_JOB)

_POLL_SECONDS = 0.05
_WITH_NODES = packages.join(nodes, nodes.c.id == packages.c.node_id).join(
    parents, parents.c.id == nodes.c.parent_id
)


class Package(NamedTuple):
    node: Node
    format: Format
    state: State
    pid: str | None
    report: Report


@dataclass
class Packages:
    """A package is shown to those who may change it, since its report names files of all kinds.

    `where` are paths: the packages at or below them are meant, and those that they belong to.
    """

    catalog: Catalog
    outbox: Outbox
    # Runs a batch of this subject's jobs, unless another worker is at it.
    work: Callable[[], bool]

    @reads
    def find(
        self,
        db: Reader,
        who: Identity,
        where: Sequence[str],
        *,
        state: State | None,
        after: int,
        limit: int,
    ) -> list[Package]:
        has_state = packages.c.state == state.value if state else packages.c.state.is_not(None)
        query = _matching(db, who, where).where(has_state, packages.c.node_id > after)
        rows = db.rows(query.order_by(packages.c.node_id).limit(limit))
        ids = [row.node_id for row in rows]
        found, shown = lookup.by_ids(db, ids), links.of_nodes(db, ids)
        return [
            Package(
                found[row.node_id],
                Format(row.format),
                State(row.state),
                shown[row.node_id].pid if row.node_id in shown else None,
                _report(row.report, row.failed_fetches),
            )
            for row in rows
        ]

    def require_sound(self, who: Identity, path: str) -> None:
        """An archive that could not be unpacked is just a file."""
        for state in (State.INVALID, State.WAITING):
            for each in self.find(who, [path], state=state, after=0, limit=BATCH_SIZE):
                if each.format != Format.ARCHIVE and paths.is_within(each.node.path, path):
                    raise Conflict(
                        f"the package {each.node.path} is {state.value}: 'fonds packages' says why"
                    )

    def settle(self, who: Identity, where: Sequence[str], seconds: float) -> bool:
        """Examine now what waits for it. Return whether all was done within about that time."""
        deadline = time.monotonic() + seconds
        while self._is_unsettled(who, where):
            if time.monotonic() > deadline:
                return False
            self.outbox.hurry(JOBS)
            if not self.work():
                time.sleep(_POLL_SECONDS)
        return True

    @writes
    def examine_again(self, tx: Transaction, who: Identity, where: Sequence[str]) -> None:
        """Also tries again the downloads that failed, and unpacks what has lost its folder."""
        query = _matching(tx, who, where).with_only_columns(packages.c.node_id)
        for page in tx.pages(query, packages.c.node_id):
            ids = [row.node_id for row in page]
            afresh = packages.update().where(packages.c.node_id.in_(KEYS))
            tx.execute_for(afresh, ids, failed_fetches=None)
            is_left = packages.c.format == Format.ARCHIVE.value, packages.c.state.is_not(None)
            tx.execute_for(afresh.where(*is_left), ids, description=None)
            outbox.enqueue(tx, EXAMINE_JOB, ids)

    @reads
    def _is_unsettled(self, db: Reader, who: Identity, where: Sequence[str]) -> bool:
        untried = select(jobs.c.subject_id).where(jobs.c.kind.in_(JOBS), jobs.c.attempts == 0)
        query = _matching(db, who, where).where(packages.c.node_id.in_(untried))
        return db.row(query.with_only_columns(packages.c.node_id).limit(1)) is not None


def _matching(db: Reader, who: Identity, where: Sequence[str]) -> Any:
    who.require_signed_in("see packages")
    roots = [each.path for each in mappings.load(db) if each.type == ObjectType.MULTI]
    keys = [
        key
        for key in (paths.key(paths.parse(path)) for path in where)
        if any(paths.is_within(key, root) or paths.is_within(root, key) for root in roots)
    ]
    named = {node.id for node in lookup.by_paths(db, keys).values()}
    made = select(packages.c.unpacked_id).where(packages.c.node_id.in_(KEYS))
    unpacked = lookup.by_ids(db, filter(None, (row[0] for row in db.rows_for(made, named))))
    keys += [paths.key(node.path) for node in unpacked.values() if not node.is_in_trash]
    places: list[ColumnElement[bool]] = [packages.c.node_id.in_(named | concerned_with(db, keys))]
    if folders := list(lookup.collections(db, keys)):
        watched = or_(*(lookup.within(package_watches.c.path_key, each) for each in folders))
        places.append(packages.c.node_id.in_(select(package_watches.c.package_id).where(watched)))
        places += [lookup.within(parents.c.path_key, each) for each in folders]
        places.append(nodes.c.path_key.in_(folders))
    is_live = lookup.within(parents.c.path_key, paths.ROOT)
    may_change = acls.writable_by(who, nodes.c.acl_id)
    return select(packages).select_from(_WITH_NODES).where(or_(*places), is_live, may_change)


def _report(stored: str, failed_fetches: str | None) -> Report:
    report = msgspec.json.decode(stored, type=Report)
    failed = msgspec.json.decode(failed_fetches or "{}")
    report.warnings += [failed[url] for _, url, _ in report.holes if url in failed]
    return report

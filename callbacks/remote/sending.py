"""Telling the repository on another server what some nodes are now.

Each call says all there is to say of a node, under the number of the latest change. So a call
can be lost, repeated or overtaken, and the last to count is still the right one.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from sqlalchemy import select

from callbacks import links, planning
from callbacks.planning import Plan
from callbacks.remote import wire
from callbacks.remote.peer import Peer
from callbacks.roles import Roles
from callbacks.tables import reported_nodes
from gridstore.access import accounts, acls
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Sequences, Transaction
from gridstore.jobs.worker import REMOTE_LANE, Handler
from gridstore.tree import avus, lookup, zone
from gridstore.tree.avus import Avus
from gridstore.tree.model import Node
from repo.identifiers import LINK_ATTRIBUTES
from repo.objects.counterparts import Counterpart
from repo.objects.described import Described
from repo.objects.linked_files import FileVersion, LinkedFile
from repo.objects.links import Link
from repo.objects.links import of_nodes as links_of
from schemas import xml

JOB = "callback"

REPORTED = select(reported_nodes).where(reported_nodes.c.node_id.in_(KEYS))


def origin_of(db: Reader) -> str:
    """Tells this grid from any other, also from one that was founded anew in its place."""
    top = zone.node(db)
    return f"{top.name}@{top.created}"


def source_id_of(node: Node) -> str:
    """With its time of making, since a catalog that is put back from a backup reuses ids."""
    return f"{node.id}-{node.created}"


def node_id_of(source_id: str) -> int:
    """0 if it is none of ours."""
    number = source_id.partition("-")[0]
    return int(number) if number.isascii() and number.isdigit() and len(number) < 19 else 0


@dataclass
class _Batch:
    origin: str
    change: int
    # In the order of calling.
    calls: dict[str, Sequence[wire.Change]] = field(default_factory=dict)
    present: Collection[int] = ()
    gone: Collection[int] = ()


@dataclass
class Sending:
    catalog: Catalog
    roles: Roles
    avus: Avus
    peer: Peer

    @property
    def job_handler(self) -> Handler:
        return Handler(JOB, self.send, batch_size=500, lane=REMOTE_LANE)

    def send(self, node_ids: Sequence[int]) -> None:
        batch, found = self._gather(node_ids), {}
        for operation, items in batch.calls.items():
            for each in self.peer.call(operation, batch.origin, items, wire.Link):
                found[node_id_of(each.id)] = Link(each.pid, each.ds_id) if each.pid else None
        self._note_answers(batch, {k: link for k, link in found.items() if link})

    @reads
    def _gather(self, db: Reader, node_ids: Sequence[int]) -> _Batch:
        # With every object that they build on, since the repository may know none of them yet.
        nodes = [*lookup.by_ids(db, node_ids).values()]
        plan = planning.plan(db, self.roles, nodes, lambda _db, needed: needed)
        reported = {row.node_id: row for row in db.rows_for(REPORTED, {*node_ids, *plan.nodes})}
        gone = reported.keys() - plan.nodes.keys()
        change = Sequences(db.connection).last_tick()
        items = _Items(db, plan, reported, change)
        calls: dict[str, Sequence[wire.Change]] = {
            "ingestFDO": [*map(items.fdo, plan.objects)],
            "purgeDS": items.removals([*plan.not_files, *gone], "was_file"),
            "addDS": [*map(items.ds, plan.files)],
            "purgeFDO": items.removals([*plan.not_objects, *gone], "was_object"),
        }
        return _Batch(origin_of(db), change, calls, plan.nodes.keys(), gone)

    @writes
    def _note_answers(self, tx: Transaction, batch: _Batch, found: dict[int, Link]) -> None:
        rows = tx.rows_for(REPORTED, lookup.by_ids(tx, batch.present))
        latest = [row.node_id for row in rows if row.answered <= batch.change]
        links.show(tx, self.avus, {k: found[k] for k in latest if k in found}, latest)
        answer = reported_nodes.update().where(reported_nodes.c.node_id.in_(KEYS))
        tx.execute_for(answer, latest, answered=batch.change)
        tx.delete(reported_nodes.c.node_id, batch.gone)


class _Items:
    def __init__(self, db: Reader, plan: Plan, reported: dict[int, Row], change: int) -> None:
        self._nodes, self._reported, self._change = plan.nodes, reported, change
        self._avus, self._links = avus.of_nodes(db, plan.nodes), links_of(db, plan.nodes)
        self._owners = accounts.names_of(db, {node.owner_id for node in plan.nodes.values()})
        self._rights = {k: rights_of(db, k) for k in {node.acl_id for node in plan.nodes.values()}}

    def fdo(self, wanted: Counterpart) -> wire.Fdo:
        record, references = wanted.description or Described()
        link = self._links.get(wanted.node_id)
        return wire.Fdo(
            **self._source(wanted.node_id),
            is_file=not self._nodes[wanted.node_id].is_collection,
            member_of=self._id(wanted.parent_node_id) if wanted.parent_node_id else None,
            pid=link.pid if link else None,
            term=[wire.Term(element=e, value=v, language=tag) for e, v, tag in record],
            reference=[wire.Reference(**each._asdict()) for each in references],
        )

    def ds(self, file: LinkedFile) -> wire.Ds:
        return wire.Ds(
            **self._source(file.node_id),
            object=self._id(file.holder_node_id),
            version=[
                # By id and checksum, which no move or overwrite changes.
                wire.Version(
                    **each._asdict(),
                    location=f"?file={self._id(file.node_id)}&sha256={each.sha256}",
                )
                for each in file.versions
            ],
            versionable=file.is_versionable,
            place=file.place,
            position=file.position,
            group=file.group,
        )

    def removals(self, node_ids: Iterable[int], flag: str) -> list[wire.Removal]:
        return [
            wire.Removal(**self._change_of(each), forever=row.is_destroyed)
            for each in node_ids
            if (row := self._reported.get(each)) and getattr(row, flag)
        ]

    def _id(self, node_id: int) -> str:
        node = self._nodes.get(node_id)
        return source_id_of(node) if node else str(self._reported[node_id].source_id)

    def _change_of(self, node_id: int) -> dict[str, Any]:
        row = self._reported.get(node_id)
        return {
            "id": self._id(node_id),
            "change": self._change,
            "user": row.actor if row else SYSTEM.name,
        }

    def _source(self, node_id: int) -> dict[str, Any]:
        node = self._nodes[node_id]
        shown = [
            wire.Avu(attribute=name, value=_carried(value), unit=unit)
            for name, value, unit in self._avus[node_id]
            if name not in LINK_ATTRIBUTES
        ]
        return self._change_of(node_id) | {
            "path": node.path,
            "owner": self._owners[node.owner_id],
            "right": self._rights[node.acl_id],
            "avu": shown,
        }


def history_of(versions: Sequence[wire.Version | wire.VersionState]) -> list[FileVersion]:
    return [FileVersion(v.number, v.size, v.sha256, v.media_type, v.created) for v in versions]


def rights_of(db: Reader, acl_id: int) -> list[wire.Right]:
    return [
        wire.Right(
            principal=name, is_group=is_group, level=cast(wire.LevelName, level.name.lower())
        )
        for name, is_group, level in acls.named_entries(db, acl_id)
    ]


def _carried(value: str) -> str:
    """An AVU may hold a form feed, which XML cannot."""
    return value if xml.can_carry(value) else " ".join(value.split()) or " "

"""The repository as a grid-only site sees it. A write only queues; a job does the calling."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from callbacks import planning
from callbacks.port import Held, HeldFile, HeldObject
from callbacks.remote import wire
from callbacks.remote.peer import Peer
from callbacks.remote.sending import JOB, REPORTED, history_of, origin_of
from callbacks.roles import UNMAPPED, Role, Roles
from callbacks.tables import reported_nodes
from gridstore.access.model import Grant, Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.findings import Finding, Observation
from gridstore.jobs import outbox
from gridstore.tree import lookup
from gridstore.tree.model import Node

_ADD_TO_WHAT_IS_KNOWN = """ ON CONFLICT (node_id) DO UPDATE SET actor = excluded.actor,
    was_object = reported_nodes.was_object OR excluded.was_object,
    was_file = reported_nodes.was_file OR excluded.was_file"""
_ANYTHING = Role(is_object=True, holder=-1)


@dataclass
class RemoteRepository:
    catalog: Catalog
    roles: Roles
    peer: Peer

    def align(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node], *, are_new: bool = False
    ) -> None:
        roles = {node.id: role for node, role in planning.cast(tx, self.roles, nodes, _unreported)}
        known = set() if are_new else roles.keys() - _unreported(tx, roles)
        _queue(tx, who, {k: role for k, role in roles.items() if role != UNMAPPED or k in known})

    def mend(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.align(tx, who, nodes)
        _queue(tx, who, {node.id: _ANYTHING for node in nodes})

    def note_access_change(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        ids = {node.id for node in nodes}
        _queue(tx, who, dict.fromkeys(ids - _unreported(tx, ids), UNMAPPED))

    note_metadata_change = note_access_change

    def forget(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.note_access_change(tx, who, nodes)
        doomed = reported_nodes.update().where(reported_nodes.c.node_id.in_(KEYS))
        tx.execute_for(doomed, [node.id for node in nodes], is_destroyed=True)

    def held(self, node_ids: Collection[int]) -> dict[int, Held]:
        with self.catalog.read() as db:
            origin, settled = origin_of(db), set(node_ids) - outbox.pending(db, JOB, node_ids)
        names = [wire.Name(id=str(each)) for each in settled]
        states = self.peer.call("getState", origin, names, wire.State)
        return {int(state.id): _held(state) for state in states}

    def strays(self, mender: Identity | None) -> Iterator[Observation]:
        """A grid that was put back from a backup has lost files which the repository knows."""
        with self.catalog.read() as db:
            origin = origin_of(db)
        after = wire.Name(id="")
        while page := self.peer.call("listIDs", origin, [after], wire.Name):
            after, ids = page[-1], {int(each.id) for each in page}
            with self.catalog.read() as db:
                ids -= lookup.by_ids(db, ids).keys()
            found = {k: held for k, held in self.held(ids).items() if held.object or held.file}
            if found and mender:
                self._withdraw(mender, found)
            for held in found.values():
                name = f"{held.file.pid}/{held.file.dsid}" if held.file else ""
                finding = Finding(
                    held.object.pid if held.object else name, "stands for nothing in the grid"
                )
                yield finding.mended() if mender else finding

    @writes
    def _withdraw(self, tx: Transaction, who: Identity, ids: Iterable[int]) -> None:
        _queue(tx, who, dict.fromkeys(ids, _ANYTHING))


def _queue(tx: Transaction, who: Identity, roles: Mapping[int, Role]) -> None:
    rows = [
        {
            "node_id": node_id,
            "actor": who.name,
            "answered": 0,
            "was_object": role.is_object,
            "was_file": role.holder is not None,
            "is_destroyed": False,
        }
        for node_id, role in roles.items()
    ]
    tx.insert(reported_nodes, rows, _ADD_TO_WHAT_IS_KNOWN)
    outbox.enqueue(tx, JOB, roles)


def _unreported(db: Reader, ids: Collection[int]) -> set[int]:
    return set(ids) - {row.node_id for row in db.rows_for(REPORTED, ids)}


def _held(state: wire.State) -> Held:
    held = Held()
    if obj := state.object:
        as_object = HeldObject(obj.pid, obj.name, _id(obj.member_of), obj.is_related)
        held = held._replace(object=as_object)
    if file := state.datastream:
        as_file = HeldFile(
            file.pid, file.ds_id, _id(file.object), file.path, history_of(file.version)
        )
        held = held._replace(file=as_file)
    if obj or file:
        rights = [Grant(each.principal, Level[each.level.upper()]) for each in state.right]
        held = held._replace(grants=rights)
    return held


def _id(text: str | None) -> int | None:
    return int(text) if text else None

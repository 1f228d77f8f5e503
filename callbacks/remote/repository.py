"""The repository as a grid-only site sees it. A write only queues; a job does the calling."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass

from callbacks import planning
from callbacks.port import Held, HeldFile, HeldObject
from callbacks.remote import wire
from callbacks.remote.peer import Peer
from callbacks.remote.sending import JOB, REPORTED, history_of, node_id_of, origin_of, source_id_of
from callbacks.roles import UNMAPPED, Role, Roles
from callbacks.tables import reported_nodes
from gridstore import timestamps
from gridstore.access.model import Grant, Identity, Level
from gridstore.catalog.database import Catalog, reads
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
        cast = planning.cast(tx, self.roles, nodes, _unreported)
        known = set() if are_new else _reported(tx, [node.id for node, _ in cast])
        _queue(tx, who, [(n, role) for n, role in cast if role != UNMAPPED or n.id in known])

    def mend(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.align(tx, who, nodes)
        _queue(tx, who, [(node, _ANYTHING) for node in nodes])

    def note_access_change(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        known = _reported(tx, [node.id for node in nodes])
        _queue(tx, who, [(node, UNMAPPED) for node in nodes if node.id in known])

    note_metadata_change = note_access_change

    def forget(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.note_access_change(tx, who, nodes)
        doomed = reported_nodes.update().where(reported_nodes.c.node_id.in_(KEYS))
        tx.execute_for(doomed, [node.id for node in nodes], is_destroyed=True)

    def held(self, node_ids: Collection[int]) -> dict[int, Held]:
        with self.catalog.read() as db:
            settled = lookup.by_ids(db, set(node_ids) - outbox.pending(db, JOB, node_ids))
        states = self._states(map(source_id_of, settled.values()))
        return {node_id_of(name): held for name, held in states.items()}

    def strays(self, mender: Identity | None) -> Iterator[Observation]:
        """A grid that was put back from a backup has lost files which the repository knows."""
        after = wire.Name(id="")
        while page := self.peer.call("listIDs", self._origin(), [after], wire.Name):
            after, names = page[-1], {each.id for each in page}
            with self.catalog.read() as db:
                ids = [*map(node_id_of, names)]
                names -= {*map(source_id_of, lookup.by_ids(db, ids).values())}
                names -= {row.source_id for row in db.rows_for(REPORTED, ids)}  # on their way
            found = {k: held for k, held in self._states(names).items() if held.object or held.file}
            if mender:
                self._withdraw(mender, found)
            for held in found.values():
                name = f"{held.file.pid}/{held.file.dsid}" if held.file else ""
                finding = Finding(
                    held.object.pid if held.object else name, "stands for nothing in the grid"
                )
                yield finding.mended() if mender else finding

    @reads
    def _origin(self, db: Reader) -> str:
        return origin_of(db)

    def _states(self, source_ids: Iterable[str]) -> dict[str, Held]:
        names = [wire.Name(id=each) for each in source_ids]
        states = self.peer.call("getState", self._origin(), names, wire.State)
        return {state.id: _held(state) for state in states}

    def _withdraw(self, who: Identity, source_ids: Collection[str]) -> None:
        now = timestamps.now()
        removals = [wire.Removal(id=each, change=now, user=who.name) for each in source_ids]
        for operation in ("purgeDS", "purgeFDO"):
            self.peer.call(operation, self._origin(), removals, wire.Link)


def _queue(tx: Transaction, who: Identity, cast: Sequence[tuple[Node, Role]]) -> None:
    rows = [
        {
            "node_id": node.id,
            "source_id": source_id_of(node),
            "actor": who.name,
            "answered": 0,
            "was_object": role.is_object,
            "was_file": role.holder is not None,
            "is_destroyed": False,
        }
        for node, role in cast
    ]
    tx.insert(reported_nodes, rows, _ADD_TO_WHAT_IS_KNOWN)
    outbox.enqueue(tx, JOB, [node.id for node, _ in cast])


def _reported(db: Reader, ids: Collection[int]) -> set[int]:
    return {row.node_id for row in db.rows_for(REPORTED, ids)}


def _unreported(db: Reader, ids: Collection[int]) -> set[int]:
    return set(ids) - _reported(db, ids)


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
    return node_id_of(text) if text else None

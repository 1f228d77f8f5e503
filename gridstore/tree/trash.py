"""Removing, restoring, and destroying for good."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Select, and_, or_, select

from gridstore import audit, paths, points, timestamps
from gridstore.access import acls
from gridstore.access.model import SYSTEM, SYSTEM_ID, Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import AlreadyExists, Conflict, NotFound
from gridstore.jobs import outbox
from gridstore.resources.model import RECLAIM_JOB
from gridstore.tables import acl_entries, avus, nodes, principals, trash, versions
from gridstore.tree import lookup, permissions
from gridstore.tree.additions import node_row
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Node, TrashEntry
from gridstore.tree.moves import Moves

# Long enough for a reader who has just looked the bytes up to open them.
_RECLAIM_DELAY_MS = 10_000

# No leading slash, so no path that a caller can give leads into the trash.
_PLACE = "trash:"

_CONTENTS_OF = select(versions.c.content_id).where(versions.c.node_id.in_(KEYS))
_SUPERSEDED = and_(
    versions.c.node_id.in_(KEYS),
    versions.c.number
    < select(nodes.c.version).where(nodes.c.id == versions.c.node_id).scalar_subquery(),
)


class NotEmpty(Conflict):
    """Remove it recursively."""


@dataclass
class Trash:
    catalog: Catalog
    events: Events
    moves: Moves

    @writes
    def remove(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        *,
        recursive: bool = False,
        revision: int | None = None,
    ) -> TrashEntry:
        node = permissions.find_movable(tx, who, path, revision)
        if not recursive and tx.row(
            select(nodes.c.id).where(nodes.c.parent_id == node.id).limit(1)
        ):
            raise NotEmpty(f"{node.path} is not empty; remove it recursively")
        holder = self.open_entry(tx, who, node.path)
        self.moves.reparent(tx, who, node, holder, node.name)
        audit.record(tx, who, "remove", [(node.id, node.path)], f"trash entry {holder.id}")
        return TrashEntry(holder.id, node.path, node.is_collection, who.name, tx.now)

    def original_path(self, db: Reader, path: str) -> str:
        """Where the top of an entry was removed from. Any other path stays as it is."""
        if not path.startswith(_PLACE):
            return path
        entry_id = int(paths.split(path)[0].removeprefix(_PLACE))
        return str(db.scalar(select(trash.c.original_path).filter_by(id=entry_id)))

    def open_entry(self, tx: Transaction, who: Identity, original_path: str) -> Node:
        """The collection for a new entry, in which the caller must put exactly one node."""
        entry_id, now = tx.new_id(), tx.now
        place, sealed = f"{_PLACE}{entry_id}", acls.SEALED_ACL_ID
        holder = Node(
            entry_id, None, place, place, True, SYSTEM_ID, sealed, False, True, now, now, 1
        )
        tx.insert(nodes, [node_row(holder)])
        row = {"id": entry_id, "original_path": original_path, "remover_id": who.id, "removed": now}
        tx.insert(trash, [row])
        return holder

    @reads
    def entries(
        self, db: Reader, who: Identity, *, before: int | None, limit: int
    ) -> list[TrashEntry]:
        """What the caller removed or owns, newest first."""
        query = _entries_for(who).order_by(trash.c.id.desc()).limit(limit)
        if before is not None:
            query = query.where(trash.c.id < before)
        return [*map(_entry_of, db.rows(query))]

    @reads
    def removed_by(self, db: Reader, who: Identity, name: str) -> list[TrashEntry]:
        """Those of one user's entries that the caller has, newest first."""
        query = _entries_for(who).where(principals.c.name == name).order_by(trash.c.id.desc())
        return [*map(_entry_of, db.rows(query))]

    @writes
    def restore(
        self, tx: Transaction, who: Identity, entry_id: int, target: str | None = None
    ) -> Node:
        entry, node = _find_entry(tx, who, entry_id)
        try:
            restored = self.moves.place(tx, who, node, target or entry.original_path)
        except AlreadyExists as error:
            raise AlreadyExists(f"{error}: move that away, or restore to another path") from error
        _drop_entry(tx, entry_id)
        audit.record(tx, who, "restore", [(node.id, restored.path)], f"trash entry {entry_id}")
        return restored

    @writes
    def purge(self, tx: Transaction, who: Identity, entry_id: int) -> None:
        """Destroy an entry with all its versions. Write access is not enough: only owners may."""
        entry, top = _find_entry(tx, who, entry_id)
        self.events.points.around(who, points.PURGE, {"objPath": entry.original_path})
        self.destroy_tree(tx, who, top, entry.original_path)
        _drop_entry(tx, entry_id)
        audit.record(
            tx,
            who,
            "purge",
            [(top.id, entry.original_path)],
            f"trash entry {entry_id}",
            even_system=True,
        )

    def destroy_tree(self, tx: Transaction, who: Identity, top: Node, known_as: str) -> None:
        folder_ids: list[int] = []
        for batch in lookup.subtree(tx, top):
            if not all(permissions.allows(tx, who, node, Level.OWN) for node in batch):
                raise who.refusal(f"destroy {known_as}, not owning all of it")
            self.events.announce(tx, who, Change.DESTROYING, batch)
            folder_ids += [node.id for node in batch if node.is_collection]
            delete_nodes(tx, [node.id for node in batch if not node.is_collection])
        delete_nodes(tx, folder_ids[::-1])

    def expire(self, days: float) -> None:
        """Destroy the entries that have lain here for so long."""
        old = select(trash.c.id).where(
            trash.c.removed <= timestamps.now() - int(days * timestamps.DAY_MS)
        )
        for page in self.catalog.scan(old, trash.c.id):
            for row in page:
                with suppress(NotFound):  # restored meanwhile
                    self.purge(SYSTEM, row.id)

    def destroy_own(self, tx: Transaction, node_ids: Iterable[int]) -> None:
        """Destroy files in the program's own stores, or its collections once they are empty."""
        doomed = lookup.by_ids(tx, node_ids)
        self.events.announce(tx, SYSTEM, Change.DESTROYING, doomed.values())
        delete_nodes(tx, list(doomed))

    def drop_superseded(self, tx: Transaction, node_ids: Sequence[int]) -> None:
        """Keep only the current version of files that the program derives and can make again."""
        old = tx.rows_for(select(versions.c.content_id).where(_SUPERSEDED), node_ids)
        if old:
            tx.execute_for(versions.delete().where(_SUPERSEDED), node_ids)
            reclaim(tx, old)


def _entries_for(who: Identity) -> Select[Row]:
    who.require_signed_in("use the trash")
    query: Select[Row] = (
        select(trash, principals.c.name.label("remover"), nodes.c.id.label("node_id"), nodes.c.path)
        .join_from(trash, nodes, nodes.c.parent_id == trash.c.id)
        .join(principals, principals.c.id == trash.c.remover_id)
    )
    if who.is_admin:
        return query
    is_owner = select(acl_entries.c.acl_id).where(
        acl_entries.c.acl_id == nodes.c.acl_id,
        acl_entries.c.principal_id.in_(who.principal_ids),
        acl_entries.c.level >= int(Level.OWN),
    )
    return query.where(or_(trash.c.remover_id == who.id, is_owner.exists()))


def _entry_of(row: Row) -> TrashEntry:
    return TrashEntry(row.id, row.original_path, row.path is not None, row.remover, row.removed)


def _find_entry(db: Reader, who: Identity, entry_id: int) -> tuple[Row, Node]:
    entry = db.row(_entries_for(who).where(trash.c.id == entry_id))
    if entry is None:
        raise NotFound(f"{who.name} has no trash entry {entry_id}")
    node = lookup.by_ids(db, [entry.node_id])[entry.node_id]
    if not permissions.allows(db, who, node, Level.WRITE):
        raise who.refusal(f"change {entry.original_path}")
    return entry, node


def _drop_entry(tx: Transaction, entry_id: int) -> None:
    tx.delete(trash.c.id, [entry_id])
    tx.delete(nodes.c.id, [entry_id])


def delete_nodes(tx: Transaction, node_ids: Sequence[int]) -> None:
    reclaim(tx, tx.rows_for(_CONTENTS_OF, node_ids))
    for column in (avus.c.node_id, versions.c.node_id, nodes.c.id):
        tx.delete(column, node_ids)


def reclaim(tx: Transaction, rows: Sequence[Row]) -> None:
    """Have the bytes of deleted versions deleted too, unless another version holds them."""
    outbox.enqueue(tx, RECLAIM_JOB, {row.content_id for row in rows}, _RECLAIM_DELAY_MS)

"""A snapshot's terms as ACLs, which is how they hold on every protocol."""

from dataclasses import dataclass

from sqlalchemy import select

from gridstore import points, timestamps
from gridstore.access import acls
from gridstore.access.model import (
    ANONYMOUS,
    ANONYMOUS_ID,
    SIGNED_IN_GROUP_ID,
    SYSTEM,
    Identity,
    Level,
)
from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import Conflict, InvalidInput, PermissionDenied
from gridstore.points import Points
from gridstore.tables import nodes
from gridstore.tree import freezing
from gridstore.tree import lookup as tree
from gridstore.tree.cloning import Cloning
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node
from repo.objects import lookup
from repo.objects.edits import Edits
from repo.objects.model import DigitalObject
from repo.publishing.model import Terms
from repo.publishing.tables import snapshots

_EVERYONE = (ANONYMOUS_ID, SIGNED_IN_GROUP_ID)
_OF_COLLECTIONS = Prepared(select(snapshots).where(snapshots.c.collection_id.in_(KEYS)))
_OF_OBJECTS = Prepared(select(snapshots).where(snapshots.c.object_id.in_(KEYS)))


def of_collections(db: Reader, collection_ids: list[int]) -> list[Row]:
    return sorted(db.rows_for(_OF_COLLECTIONS, collection_ids), key=lambda row: row.number)


def of_object(db: Reader, object_id: int) -> Row | None:
    return db.row(_OF_OBJECTS, keys=[object_id])


def team(db: Reader, row: Row) -> dict[int, Level]:
    """Those who have a role, each as a reader."""
    return {k: Level.READ for k in acls.entries(db, row.team_acl_id) if k not in _EVERYONE}


def acls_for(tx: Transaction, row: Row) -> tuple[int, int]:
    """That of the description, and that of the files."""
    readers = team(tx, row)
    described = {ANONYMOUS_ID: Level.READ} if row.is_public else readers
    if row.is_public and row.embargo is None and row.withdrawal is None:
        readers = readers | {row.group_id: Level.READ} if row.group_id else described
    return acls.intern(tx, described), acls.intern(tx, readers)


@dataclass
class Access:
    catalog: Catalog
    cloning: Cloning
    points: Points

    def vet(self, tx: Transaction, who: Identity, source: Node | None, terms: Terms) -> None:
        """Before terms are set for a collection's snapshot."""
        if terms.embargo is not None and terms.embargo <= timestamps.now():
            raise InvalidInput(f"an embargo until {timestamps.to_iso(terms.embargo)[:10]} is over")
        if source is None or source.is_in_trash:
            return
        if terms.is_public:  # or a rule about publishing could be got round
            facts = points.of_chmod(points.of_node(source), "read", ANONYMOUS.name)
            self.points.around(who, points.CHMOD, facts)
        if terms.restricts and (open_one := _open_to_everyone(tx, source)):
            raise Conflict(
                f"anyone, or any user, can read {open_one.path}, so no embargo or agreement "
                "could hold: take that access away first"
            )

    def change(self, tx: Transaction, object_id: int, **columns: object) -> None:
        """Change a snapshot's row, and its ACLs with it."""
        tx.execute(snapshots.update().filter_by(object_id=object_id).values(columns))
        row = of_object(tx, object_id)
        if row is None or row.node_id is None:
            return
        described, readers = acls_for(tx, row)
        if lookup.by_ids(tx, [object_id])[object_id].acl_id != described:
            edits = Edits(tx, SYSTEM)
            edits.set_acl(object_id, described)
            edits.save()
        self.cloning.set_acl(tx, tree.by_ids(tx, [row.node_id])[row.node_id], readers)

    def lift_embargoes(self) -> None:
        due = select(snapshots.c.object_id).where(snapshots.c.embargo <= timestamps.now())

        def lift_one(tx: Transaction) -> None:
            if object_id := tx.scalar(due.limit(1)):
                self.change(tx, object_id, embargo=None)

        with self.catalog.read() as db:
            waiting = db.rows(due)
        for _ in waiting:
            self.catalog.write(lift_one)

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change == Change.ACCESS_CHANGED:
            teams = {each.id: each.acl_id for each in event.nodes if each.is_collection}
            for row in of_collections(tx, [*teams]):
                self.change(tx, row.object_id, team_acl_id=teams[row.collection_id])


def refuse_change(db: Reader, obj: DigitalObject) -> None:
    """What Fedora's calls change, the grid does not always hear of."""
    if obj.node_id:
        freezing.require_thawed(db, tree.by_ids(db, [obj.node_id])[obj.node_id].path)
    elif of_object(db, obj.id):
        raise PermissionDenied(f"{obj.pid} describes a snapshot, which never changes")


def _open_to_everyone(db: Reader, top: Node) -> Node | None:
    if acls.entries(db, top.acl_id).keys() & _EVERYONE:
        return top
    is_open = acls.naming(ANONYMOUS_ID, nodes.c.acl_id) | acls.naming(
        SIGNED_IN_GROUP_ID, nodes.c.acl_id
    )
    row = db.row(tree.NODES.where(tree.within(tree.parents.c.path_key, top.path), is_open).limit(1))
    return row and tree.to_node(row)

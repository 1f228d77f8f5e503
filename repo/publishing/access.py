"""A snapshot's terms as ACLs, which is how they hold on every protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, or_, select

from gridstore import points, timestamps
from gridstore.access import acls
from gridstore.access.model import (
    ANONYMOUS,
    ANONYMOUS_ID,
    SIGNED_IN_GROUP_ID,
    SYSTEM,
    SYSTEM_ID,
    Identity,
    Level,
)
from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import Conflict, InvalidInput, PermissionDenied
from gridstore.points import Points
from gridstore.tables import nodes
from gridstore.tree import freezing, permissions
from gridstore.tree import lookup as tree
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node
from gridstore.tree.sharing import Sharing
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


def first_team(tx: Transaction, top: Node) -> int:
    """A right to the top alone is no role, and must not open all of a snapshot."""
    levels = dict(acls.entries(tx, top.acl_id))
    for acl_id in permissions.acls_within(tx, top):
        readers = acls.entries(tx, acl_id)
        levels = {k: level for k, level in levels.items() if k in readers or level == Level.OWN}
    return acls.intern(tx, levels)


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
    sharing: Sharing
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
        self.sharing.impose(tx, tree.by_ids(tx, [row.node_id])[row.node_id], readers)

    def lift_embargoes(self) -> None:
        due = select(snapshots.c.object_id).where(snapshots.c.embargo <= timestamps.now())

        def lift_one(tx: Transaction) -> None:
            if object_id := tx.scalar(due.limit(1)):
                self.change(tx, object_id, embargo=None)

        with self.catalog.read() as db:
            waiting = db.rows(due)
        for _ in waiting:
            self.catalog.write(lift_one)

    def admit(self, tx: Transaction, top: Node, principal_id: int) -> None:
        """For one who has just been given a role."""
        for row in of_collections(tx, [top.id]):
            self._follow(tx, row, top, principal_id)

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change == Change.ACCESS_CHANGED:
            if event.who.id != SYSTEM_ID:
                _refuse_opening(tx, event.nodes)
            tops = {each.id: each for each in event.nodes if each.is_collection}
            for row in of_collections(tx, [*tops]):
                self._follow(tx, row, tops[row.collection_id])

    def _follow(self, tx: Transaction, row: Row, top: Node, *newcomers: int) -> None:
        known = {*acls.entries(tx, row.team_acl_id), *newcomers}
        granted = acls.entries(tx, top.acl_id).items()
        levels = {k: level for k, level in granted if k in known or level == Level.OWN}
        self.change(tx, row.object_id, team_acl_id=acls.intern(tx, levels))


def manages(db: Reader, who: Identity, row: Row) -> bool:
    return acls.level(db, who, row.team_acl_id) == Level.OWN


def manages_object(db: Reader, who: Identity, object_id: int) -> bool:
    row = of_object(db, object_id)
    return row is not None and manages(db, who, row)


def refuse_change(db: Reader, obj: DigitalObject) -> None:
    """What Fedora's calls change, the grid does not always hear of."""
    if obj.node_id:
        freezing.require_thawed(db, tree.by_ids(db, [obj.node_id])[obj.node_id].path)
    elif of_object(db, obj.id):
        raise PermissionDenied(f"{obj.pid} describes a snapshot, which never changes")


def first_within(db: Reader, top: Node, condition: ColumnElement[bool]) -> Node | None:
    is_within = tree.within(tree.parents.c.path_key, top.path)
    row = db.row(tree.NODES.where(is_within, condition).limit(1))
    return row and tree.to_node(row)


def _is_open(db: Reader, node: Node) -> bool:
    return bool(acls.entries(db, node.acl_id).keys() & _EVERYONE)


def _open_to_everyone(db: Reader, top: Node) -> Node | None:
    is_open = or_(*(acls.naming(each, nodes.c.acl_id) for each in _EVERYONE))
    return top if _is_open(db, top) else first_within(db, top, is_open)


def _refuse_opening(db: Reader, changed: Sequence[Node]) -> None:
    """A closed collection has the very bytes that its newest snapshot withholds."""
    opened = (each.path for each in changed if _is_open(db, each))
    for closed in freezing.covering(db, opened):
        for row in of_collections(db, [closed.node_id])[-1:]:
            if row.withdrawal is None and (row.embargo is not None or row.agreement):
                raise Conflict(
                    f"{closed.path_key} is closed under an embargo or an agreement, "
                    "so it cannot be opened to everyone"
                )

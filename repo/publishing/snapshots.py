"""What can be done with a snapshot: look at it, accept its agreement, release it, withdraw it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from gridstore import audit, paths
from gridstore.access import accounts, acls
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.access.signin import identity_of
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import Conflict, InvalidInput, NotFound
from gridstore.tables import memberships, principals
from gridstore.tree import lookup as tree
from gridstore.tree.trash import Trash
from repo.handles import model as handles
from repo.handles import records
from repo.objects import erasure, lookup
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, INACTIVE, DigitalObject, check_prose
from repo.objects.stores import Stores
from repo.publishing import access
from repo.publishing.access import Access
from repo.publishing.model import Acceptance, Snapshot, State, Terms
from repo.publishing.tables import acceptances, snapshots

_ACCEPTED = select(acceptances.c.object_id).where(acceptances.c.object_id.in_(KEYS))


@dataclass
class Snapshots:
    """Each is named by its Handle or its PID."""

    catalog: Catalog
    access: Access
    trash: Trash
    stores: Stores

    @reads
    def find(self, db: Reader, who: Identity, name: str) -> Snapshot:
        return shown_to(db, who, [_find(db, who, name)])[0]

    @reads
    def is_described_by(self, db: Reader, object_id: int) -> bool:
        return access.of_object(db, object_id) is not None

    @reads
    def versions(self, db: Reader, who: Identity, obj: DigitalObject) -> list[Snapshot]:
        """Of the collection that the object stands for, or describes a snapshot of."""
        row = access.of_object(db, obj.id)
        collection_id = row.collection_id if row else obj.node_id
        return shown_to(
            db, who, access.of_collections(db, [collection_id] if collection_id else [])
        )

    @writes
    def accept(self, tx: Transaction, who: Identity, name: str) -> Snapshot:
        """It can be accepted during an embargo, and opens the files when that ends."""
        who.require_signed_in("accept an agreement")
        row = _find(tx, who, name)
        if row.group_id is None:
            raise InvalidInput(f"{row.handle} has no agreement to accept")
        if row.withdrawal is not None:
            raise Conflict(f"{row.handle} has been withdrawn")
        pair = {"object_id": row.object_id, "user_id": who.id}
        if not tx.row(select(acceptances).filter_by(**pair)):
            tx.insert(acceptances, [pair | {"time": tx.now}])
            tx.insert(memberships, [{"user_id": who.id, "group_id": row.group_id}])
            audit.record(tx, who, "accept-agreement", [(row.object_id, row.handle)])
        return shown_to(tx, identity_of(tx, who.id), [row])[0]

    @reads
    def acceptances(
        self, db: Reader, who: Identity, name: str, *, after: str, limit: int
    ) -> list[Acceptance]:
        """By the user's name."""
        query = (
            select(principals.c.name, acceptances.c.time)
            .join_from(acceptances, principals, principals.c.id == acceptances.c.user_id)
            .where(acceptances.c.object_id == _managed(db, who, name).object_id)
            .where(principals.c.name > paths.printable(after))
        )
        return [Acceptance(*row) for row in db.rows(query.order_by(principals.c.name).limit(limit))]

    @writes
    def release(self, tx: Transaction, who: Identity, name: str, embargo: int | None) -> Snapshot:
        """Publish it, now or after an embargo. That ends a withdrawal or an earlier embargo."""
        row = _managed(tx, who, name)
        if row.node_id is None:
            raise Conflict(f"{row.handle} has been destroyed")
        source = tree.by_ids(tx, [row.collection_id]).get(row.collection_id)
        self.access.vet(tx, who, source, Terms(True, embargo))
        self.access.change(tx, row.object_id, is_public=True, embargo=embargo, withdrawal=None)
        if row.withdrawal is not None:
            _set_state(Edits(tx, who), row, ACTIVE, "Released again")
        audit.record(tx, who, "release", [(row.collection_id, row.handle)], f"version {row.number}")
        return self.find(who, name)

    @writes
    def withdraw(
        self, tx: Transaction, who: Identity, name: str, reason: str, *, destroys: bool = False
    ) -> None:
        """Only those with a role keep the files. To destroy them takes an administrator."""
        row = _managed(tx, who, name)
        if destroys:
            who.require_admin("destroy a snapshot")
        if not (reason := check_prose(reason, "reason").strip()):
            raise InvalidInput("give the reason, for those who have cited it")
        if row.node_id is None:
            raise Conflict(f"{row.handle} has been destroyed")
        edits = Edits(tx, who)
        if destroys:
            top = tree.by_ids(tx, [row.node_id])[row.node_id]
            self.trash.destroy_tree(tx, SYSTEM, top, top.path)
            erasure.erase_objects(
                edits, self.stores, [*lookup.by_ids(tx, [row.object_id]).values()]
            )
            edits.save()
            self.access.change(tx, row.object_id, withdrawal=reason, node_id=None, embargo=None)
        else:
            self.access.change(tx, row.object_id, withdrawal=reason)
            _set_state(edits, row, INACTIVE, reason)
        action = "destroy-snapshot" if destroys else "withdraw"
        audit.record(tx, who, action, [(row.collection_id, row.handle)], " ".join(reason.split()))


def shown_to(db: Reader, who: Identity, rows: Sequence[Row]) -> list[Snapshot]:
    rows = [row for row in rows if _is_shown(db, who, row)]
    ids = [row.object_id for row in rows]
    objects, closers = lookup.by_ids(db, ids), accounts.names_of(db, {e.closer_id for e in rows})
    tops = tree.by_ids(db, [row.node_id for row in rows if row.node_id])
    accepted = {row[0] for row in db.rows_for(_ACCEPTED.filter_by(user_id=who.id), ids)}
    return [
        Snapshot(
            row.handle,
            objects[row.object_id].pid,
            row.number,
            _state(row),
            Terms(row.is_public, row.embargo, row.licence, row.agreement),
            closers[row.closer_id],
            row.created,
            row.files,
            row.size,
            top.path if (top := tops.get(row.node_id)) else None,
            row.withdrawal,
            may_read=top is not None and acls.level(db, who, top.acl_id) >= Level.READ,
            has_accepted=row.object_id in accepted,
            is_manager=access.manages(db, who, row),
        )
        for row in rows
    ]


def _is_shown(db: Reader, who: Identity, row: Row) -> bool:
    return bool(row.is_public or who.is_admin or access.team(db, row).keys() & who.principal_ids)


def _state(row: Row) -> State:
    if row.withdrawal is not None:
        return State.WITHDRAWN if row.node_id else State.DESTROYED
    if not row.is_public:
        return State.PRIVATE
    return State.PUBLISHED if row.embargo is None else State.EMBARGOED


def _find(db: Reader, who: Identity, name: str) -> Row:
    if "/" not in name:
        obj = lookup.by_pid(db, paths.printable(name))
        row = obj and access.of_object(db, obj.id)
    else:
        record = records.by_name(db, handles.parse_name(name))
        row = record and db.row(select(snapshots).filter_by(handle=record.name))
    if row is None or not _is_shown(db, who, row):
        raise NotFound(f"there is no snapshot {paths.printable(name)} that {who.name} may see")
    return row


def _managed(db: Reader, who: Identity, name: str) -> Row:
    row = _find(db, who, name)
    if not access.manages(db, who, row):
        raise who.refusal(f"manage the snapshot {row.handle}")
    return row


def _set_state(edits: Edits, row: Row, state: str, why: str) -> None:
    edits.update_object(row.object_id, state=state)
    edits.audit(row.object_id, "modifyObject", why=why, state=state)
    edits.save()

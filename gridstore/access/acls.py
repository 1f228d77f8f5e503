"""Access control lists. They are immutable and shared: a change of rights points to another."""

import hashlib
from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, Exists, bindparam, exists, literal_column, select, true

from gridstore.access.model import (
    ANONYMOUS_ID,
    SIGNED_IN_GROUP_ID,
    SYSTEM_ID,
    Audience,
    Grade,
    Grant,
    Identity,
    Level,
    level_given_by,
)
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput
from gridstore.tables import acl_entries, acls, principals

# The ACL of the program's own stores: administrators read them, and only the program writes.
SEALED_ACL_ID = 4

Entries = Mapping[int, Level]

_GIVES_ACCESS = acl_entries.c.level >= literal_column(str(int(Level.READ)))
_ENTRIES = Prepared(
    select(acl_entries.c.principal_id, acl_entries.c.level).where(
        acl_entries.c.acl_id == bindparam("acl_id")
    )
)
_GRANTS = Prepared(
    select(principals.c.name, principals.c.is_group, acl_entries.c.level)
    .join_from(acl_entries, principals)
    .where(acl_entries.c.acl_id == bindparam("acl_id"), _GIVES_ACCESS)
    .order_by(principals.c.name)
)
_BY_FINGERPRINT = Prepared(select(acls.c.id).where(acls.c.fingerprint == bindparam("fingerprint")))


def entries(db: Reader, acl_id: int) -> Entries:
    found: Entries | None = db.memo.get(("acl", acl_id))
    if found is None:
        exact = exact_entries(db, acl_id).items()
        found = {who: level_given_by(entry) for who, entry in exact if entry >= Level.READ}
        db.memo["acl", acl_id] = found
    return found


def exact_entries(db: Reader, acl_id: int) -> Mapping[int, int]:
    """With grades as they were given. For making one ACL from another, never for deciding."""
    found: Mapping[int, int] | None = db.memo.get(("exact acl", acl_id))
    if found is None:
        found = {row.principal_id: row.level for row in db.rows(_ENTRIES, acl_id=acl_id)}
        db.memo["exact acl", acl_id] = found
    return found


def naming(principal_id: int, acl_column: Any) -> ColumnElement[bool]:
    found: ColumnElement[bool] = acl_column.in_(
        select(acl_entries.c.acl_id).filter_by(principal_id=principal_id)
    )
    return found


def grants(db: Reader, acl_id: int) -> list[Grant]:
    return [Grant(name, given) for name, _, given in named_entries(db, acl_id)]


def named_entries(db: Reader, acl_id: int) -> list[tuple[str, bool, Level]]:
    """Each name, whether it is a group's, and its level."""
    return [
        (row.name, row.is_group, level_given_by(row.level))
        for row in db.rows(_GRANTS, acl_id=acl_id)
    ]


def level(db: Reader, who: Identity, acl_id: int) -> Level:
    if who.is_admin:
        return Level.READ if acl_id == SEALED_ACL_ID and who.id != SYSTEM_ID else Level.OWN
    granted = entries(db, acl_id)
    return max(granted.get(principal, Level.NONE) for principal in who.principal_ids)


def is_public(db: Reader, acl_id: int) -> bool:
    return ANONYMOUS_ID in entries(db, acl_id)


def audience(db: Reader, acl_id: int) -> Audience:
    granted = entries(db, acl_id)
    if ANONYMOUS_ID in granted:
        return Audience.ANYONE
    if SIGNED_IN_GROUP_ID in granted:
        return Audience.USERS
    is_shared = len(granted) > 1 or any(is_group for _, is_group, _ in named_entries(db, acl_id))
    return Audience.SOME if is_shared else Audience.ONE


def readable_by(who: Identity, acl_column: Any) -> ColumnElement[bool]:
    """`level(...) >= READ` as a condition, so that lists and counts obey the same rule."""
    return true() if who.is_admin else _entry_for(who, acl_column).where(_GIVES_ACCESS)


def writable_by(who: Identity, acl_column: Any) -> ColumnElement[bool]:
    return allows(who, acl_column, Level.WRITE)


def allows(who: Identity, acl_column: Any, wanted: Level) -> ColumnElement[bool]:
    is_enough = acl_entries.c.level >= int(wanted)
    return true() if who.is_admin else _entry_for(who, acl_column).where(is_enough)


def _entry_for(who: Identity, acl_column: Any) -> Exists:
    return exists().where(
        acl_entries.c.acl_id == acl_column, acl_entries.c.principal_id.in_(who.principal_ids)
    )


def intern(tx: Transaction, granted: Mapping[int, int]) -> int:
    """The id of the ACL with exactly these entries, made if there is none yet."""
    pairs = tuple(sorted((who, int(given)) for who, given in granted.items() if given))
    acl_id: int | None = tx.memo.get(("acl id", pairs))
    if acl_id is not None:
        return acl_id
    if granted.get(ANONYMOUS_ID, Level.NONE) > Level.READ:
        raise InvalidInput("anonymous can be given read access only")
    fingerprint = hashlib.sha256(" ".join(f"{a}:{b}" for a, b in pairs).encode()).hexdigest()
    acl_id = tx.scalar(_BY_FINGERPRINT, fingerprint=fingerprint)
    if acl_id is None:
        acl_id = tx.new_id()
        tx.insert(acls, [{"id": acl_id, "fingerprint": fingerprint}])
        tx.insert(
            acl_entries, [{"acl_id": acl_id, "principal_id": a, "level": b} for a, b in pairs]
        )
    tx.memo["acl id", pairs] = acl_id
    return acl_id


def owned_by(tx: Transaction, who: Identity, *, public: bool, inherited: int | None = None) -> int:
    """The ACL for something new."""
    granted = {**(exact_entries(tx, inherited) if inherited else {}), who.id: Level.OWN}
    if public:
        granted[ANONYMOUS_ID] = Level.READ
    return intern(tx, granted)


def amended(tx: Transaction, acl_id: int, principal_id: int, given: Level | Grade) -> int:
    return intern(tx, {**exact_entries(tx, acl_id), principal_id: given})

"""Users and groups. They share one set of names, since an ACL can name either."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, func, select

from gridstore import audit, points
from gridstore.access import passwords
from gridstore.access.model import SIGNED_IN_GROUP_ID, SYSTEM_ID, Group, Identity, User
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import AlreadyExists, Conflict, InvalidInput, NotFound
from gridstore.points import Points
from gridstore.tables import grid_passwords, memberships, principals, quotas, tokens

_NAME = re.compile(r"\w[\w.@-]{0,62}")
_BY_NAME = select(principals).where(principals.c.name == bindparam("name"))
_NAMES = select(principals.c.id, principals.c.name).where(principals.c.id.in_(KEYS))
_ACCOUNTS = (
    select(principals)
    .where(principals.c.id > SYSTEM_ID, ~principals.c.is_placeholder)
    .order_by(principals.c.name)
)
_ACTIVE_ADMINS = select(func.count()).where(
    principals.c.id > SYSTEM_ID, principals.c.is_admin, ~principals.c.is_disabled
)


def principal_id(db: Reader, name: str) -> int:
    row = db.row(_BY_NAME, name=name) if _NAME.fullmatch(name) else None
    if row is None or row.id == SYSTEM_ID:
        raise NotFound(f"there is no user or group '{name}'")
    return int(row.id)


def user_id(db: Reader, name: str) -> int:
    return int(_account(db, name, is_group=False).id)


def names_of(db: Reader, ids: Iterable[int]) -> dict[int, str]:
    return {row.id: row.name for row in db.rows_for(_NAMES, ids)}


def stand_in_for(tx: Transaction, name: str, *, is_group: bool) -> int | None:
    """The id for a user or group of another site. None if the name is of the other kind here.

    An unknown name gets a placeholder, which nobody can sign in as until it is added.
    """
    row = tx.row(_BY_NAME, name=_check_name(name))
    if row is not None:
        return int(row.id) if row.is_group == is_group else None
    placeholder = principal_row(new_id := tx.new_id(), name, group=is_group)
    tx.insert(principals, [placeholder | {"is_placeholder": True}])
    return new_id


def group_names(db: Reader, who: Identity) -> list[str]:
    query = select(principals.c.name).where(
        principals.c.is_group, principals.c.id.in_(who.principal_ids)
    )
    return [row.name for row in db.rows(query.where(principals.c.id != SIGNED_IN_GROUP_ID))]


def principal_row(
    new_id: int, name: str, *, group: bool = False, admin: bool = False, hashed: str | None = None
) -> dict[str, object]:
    return {
        "id": new_id,
        "name": name,
        "is_group": group,
        "is_admin": admin,
        "is_disabled": False,
        "is_placeholder": False,
        "password_hash": hashed,
    }


@dataclass
class Accounts:
    catalog: Catalog
    make_home: Callable[[Transaction, int, str], None]
    points: Points

    def add_user(
        self, who: Identity, name: str, password: str | None, *, is_admin: bool = False
    ) -> None:
        who.require_admin("add users")
        hashed = None if password is None else passwords.hash_password(password)

        def add(tx: Transaction) -> None:
            kind = "rodsadmin" if is_admin else "rodsuser"
            self.points.around(who, points.ADD_USER, {"otherUserName": name, "otherUserType": kind})
            row = principal_row(tx.new_id(), name, admin=is_admin, hashed=hashed)
            user_id = _insert(tx, name, row)
            self.make_home(tx, user_id, name)
            audit.record(tx, who, "add-user", [(user_id, name)], "admin" if is_admin else "")

        self.catalog.write(add)

    def set_password(self, who: Identity, name: str, password: str) -> None:
        """Also revokes tokens and grid passwords, which whoever had the old one could make."""
        if who.is_anonymous or who.name != name:
            who.require_admin("change another user's password")
        hashed = passwords.hash_password(password)

        def change(tx: Transaction) -> None:
            user = _account(tx, name, is_group=False)
            self.points.around(
                who, points.CHANGE_USER, {"otherUserName": name, "option": "password"}
            )
            tx.execute(principals.update().where(principals.c.id == user.id), password_hash=hashed)
            tx.delete(tokens.c.user_id, [user.id])
            tx.delete(grid_passwords.c.user_id, [user.id])
            audit.record(tx, who, "set-password", [(user.id, name)])

        self.catalog.write(change)

    @writes
    def set_disabled(self, tx: Transaction, who: Identity, name: str, disabled: bool) -> None:
        """Users are disabled, never deleted: their files and their history still name them."""
        who.require_admin("disable or enable users")
        user = _account(tx, name, is_group=False)
        option = "disable" if disabled else "enable"
        self.points.around(who, points.CHANGE_USER, {"otherUserName": name, "option": option})
        tx.execute(principals.update().where(principals.c.id == user.id), is_disabled=disabled)
        if not tx.scalar(_ACTIVE_ADMINS):
            raise Conflict(f"{name} is the last administrator")
        audit.record(tx, who, "disable-user" if disabled else "enable-user", [(user.id, name)])

    @writes
    def add_group(self, tx: Transaction, who: Identity, name: str) -> None:
        who.require_admin("add groups")
        self.points.around(
            who, points.ADD_USER, {"otherUserName": name, "otherUserType": "rodsgroup"}
        )
        group_id = _insert(tx, name, principal_row(tx.new_id(), name, group=True))
        audit.record(tx, who, "add-group", [(group_id, name)])

    @writes
    def set_member(
        self, tx: Transaction, who: Identity, group: str, user: str, is_member: bool
    ) -> None:
        who.require_admin("change groups")
        group_id = _account(tx, group, is_group=True).id
        pair = {"group_id": group_id, "user_id": _account(tx, user, is_group=False).id}
        facts = {
            "groupName": group,
            "otherUserName": user,
            "option": "add" if is_member else "remove",
        }
        self.points.around(who, points.CHANGE_GROUP, facts)
        tx.execute(memberships.delete().filter_by(**pair))
        if is_member:
            tx.insert(memberships, [pair])
            # What the member has brought along is counted at the group's next write.
            tx.execute(
                quotas.update().filter_by(subject_id=group_id).values(estimate=quotas.c.most_bytes)
            )
        audit.record(
            tx, who, "join-group" if is_member else "leave-group", [(group_id, group)], user
        )

    @reads
    def users(self, db: Reader, who: Identity) -> list[User]:
        who.require_admin("list users")
        groups = _related_names(db, of="user_id", to="group_id")
        return [
            User(row.name, row.is_admin, row.is_disabled, tuple(groups[row.id]))
            for row in db.rows(_ACCOUNTS.where(~principals.c.is_group))
        ]

    @reads
    def groups(self, db: Reader, who: Identity, among: Sequence[str] | None = None) -> list[Group]:
        """Anyone who shares with a group must be able to see who is in it."""
        query = _ACCOUNTS.where(principals.c.is_group)
        if among is None:
            who.require_admin("list groups")
        else:
            who.require_signed_in("look at groups")
            query = query.where(principals.c.name.in_(among))
        members = _related_names(db, of="group_id", to="user_id")
        return [Group(row.name, tuple(members[row.id])) for row in db.rows(query)]


def _check_name(name: str) -> str:
    if not _NAME.fullmatch(name):
        raise InvalidInput(
            f"{name!r} is not a valid name: use up to 63 letters, digits and . @ _ -"
        )
    return name


def _insert(tx: Transaction, name: str, row: dict[str, object]) -> int:
    """Return the id, which is a placeholder's if there was one."""
    existing = tx.row(_BY_NAME, name=_check_name(name))
    if existing is None:
        tx.insert(principals, [row])
    elif existing.is_placeholder and existing.is_group == row["is_group"]:
        tx.execute(principals.update().filter_by(id=existing.id).values(row | {"id": existing.id}))
    else:
        raise AlreadyExists(f"there is already a user or group '{name}'")
    return principal_id(tx, name)


def _account(db: Reader, name: str, *, is_group: bool) -> Row:
    row = db.row(_BY_NAME, name=name) if _NAME.fullmatch(name) else None
    if row is not None and row.id == SIGNED_IN_GROUP_ID:
        raise InvalidInput(f"'{name}' is the built-in group of all signed-in users")
    if row is None or row.id <= SYSTEM_ID or row.is_group != is_group or row.is_placeholder:
        raise NotFound(f"there is no {'group' if is_group else 'user'} '{name}'")
    return row


def _related_names(db: Reader, *, of: str, to: str) -> dict[int, list[str]]:
    names = defaultdict(list)
    for owner_id, name in db.rows(
        select(memberships.c[of], principals.c.name)
        .join_from(memberships, principals, principals.c.id == memberships.c[to])
        .order_by(principals.c.name)
    ):
        names[owner_id].append(name)
    return names

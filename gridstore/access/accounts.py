"""Users and groups. They share one set of names, since an ACL can name either."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy import bindparam, func, select

from gridstore import audit, paths, points, timestamps
from gridstore.access import passwords
from gridstore.access.model import (
    ANONYMOUS,
    ANONYMOUS_ID,
    SIGNED_IN_GROUP_ID,
    SYSTEM_ID,
    Group,
    Identity,
    NoSuchGroup,
    NoSuchPrincipal,
    Role,
    User,
)
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction, Values
from gridstore.errors import AlreadyExists, Conflict, InvalidInput
from gridstore.points import Points
from gridstore.tables import (
    distinguished_names,
    grid_passwords,
    memberships,
    principals,
    quotas,
    tokens,
)

_NAME = re.compile(r"\w[\w.@-]{0,62}")
# No account can have such a name, so none is ever taken for one that was removed.
_FORMER_NAME = re.compile(rf"{_NAME.pattern}~[0-9]{{1,19}}")
# What an account has when no directory or provider can enter it.
OF_THE_SITE = {"authority": "", "subject": "", "entry_id": "", "vouched": 0}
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
    row = db.row(_BY_NAME, name=name) if is_name(name) else None
    if row is None or row.id == SYSTEM_ID:
        raise NoSuchPrincipal(f"there is no user or group '{name}'")
    return int(row.id)


def user_id(db: Reader, name: str) -> int:
    return int(account(db, name, is_group=False).id)


def names_of(db: Reader, ids: Iterable[int]) -> dict[int, str]:
    return {row.id: row.name for row in db.rows_for(_NAMES, ids)}


def stand_in_for(tx: Transaction, name: str, *, is_group: bool) -> int | None:
    """The id for a user or group of another site. None if the name is of the other kind here.

    An unknown name gets a placeholder, which nobody can sign in as until it is added.
    """
    row = tx.row(_BY_NAME, name=name if is_former(name) else _check_name(name))
    if row is not None:
        return int(row.id) if row.is_group == is_group else None
    placeholder = principal_row(new_id := tx.new_id(), name, group=is_group)
    tx.insert(principals, [placeholder | {"is_placeholder": True}])
    return new_id


def role_of(row: Row) -> Role:
    return Role.ADMIN if row.is_admin else Role.GROUP_ADMIN if row.is_group_admin else Role.USER


def former_name(row: Row) -> str:
    return f"{row.name}~{row.id}"


def is_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def signs_in_outside(row: Row) -> bool:
    return bool(row.vouched)


def is_former(name: str) -> bool:
    return bool(_FORMER_NAME.fullmatch(name))


def require_an_admin_left(db: Reader, name: str) -> None:
    if not db.scalar(_ACTIVE_ADMINS):
        raise Conflict(f"{name} is the last administrator")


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
        **dict.fromkeys(("created", "modified"), timestamps.now()),
    }


@dataclass
class Accounts:
    catalog: Catalog
    make_home: Callable[[Transaction, Identity, Row], None]
    points: Points
    issue_grid_password: Callable[[Identity, str, str], object]

    def add_user(
        self, who: Identity, name: str, password: str | None, *, is_admin: bool = False
    ) -> None:
        who.require_admin("add users")
        hashed = None if password is None else passwords.hash_password(password)
        role = Role.ADMIN if is_admin else Role.USER
        self.catalog.write(lambda tx: self._add_user(tx, who, name, role, hashed))

    @writes
    def enrol(
        self,
        tx: Transaction,
        who: Identity,
        name: str,
        role: Role,
        grid_password: str = "",
        distinguished_name: str = "",
    ) -> None:
        """Add a user with no password for the web. A group administrator may add plain ones."""
        if role != Role.USER or not _is_group_admin(tx, who):
            who.require_admin(f"add a {role}")
        self._add_user(tx, who, name, role, None)
        if grid_password:
            self.issue_grid_password(replace(who, is_admin=True), name, grid_password)
        if distinguished_name:
            self.set_distinguished_name(who, name, distinguished_name, True)

    def _add_user(
        self, tx: Transaction, who: Identity, name: str, role: Role, hashed: str | None
    ) -> None:
        facts = {"otherUserName": name, "otherUserType": role.value}
        self.points.around(who, points.ADD_USER, facts)
        user = _insert(tx, who, principal_row(tx.new_id(), name, hashed=hashed) | _flags(role))
        self.make_home(tx, who, user)
        detail = {Role.ADMIN: "admin", Role.GROUP_ADMIN: "group admin"}.get(role, "")
        audit.record(tx, who, "add-user", [(user.id, name)], detail)

    @writes
    def set_role(self, tx: Transaction, who: Identity, name: str, role: Role) -> None:
        who.require_admin("change a user's type")
        user = account(tx, name, is_group=False)
        self._change(tx, who, user, "type", _flags(role))
        require_an_admin_left(tx, name)
        audit.record(tx, who, "set-user-type", [(user.id, name)], role.value)

    @writes
    def describe(
        self,
        tx: Transaction,
        who: Identity,
        name: str,
        field: Literal["comment", "info"],
        text: str,
    ) -> None:
        """A user or a group."""
        who.require_admin(f"change a user's {field}")
        paths.check_text(text, f"the {field}")
        found = account(tx, name, is_group=None)
        self._change(tx, who, found, field, {field: text})
        audit.record(tx, who, "describe-user", [(found.id, name)], f"{field} {text}")

    @writes
    def set_distinguished_name(
        self, tx: Transaction, who: Identity, name: str, other: str, is_theirs: bool
    ) -> None:
        who.require_admin("change a user's distinguished names")
        paths.check_text(other, "the distinguished name")
        if not other:
            raise InvalidInput("the distinguished name is empty")
        user, option = account(tx, name, is_group=False), "addAuth" if is_theirs else "rmAuth"
        self._change(tx, who, user, option, {})
        pair = {"user_id": user.id, "name": other}
        tx.execute(distinguished_names.delete().filter_by(**pair))
        tx.insert(distinguished_names, [pair] if is_theirs else [])
        audit.record(tx, who, "describe-user", [(user.id, name)], f"{option} {other}")

    @writes
    def admit_anonymous(self, tx: Transaction, who: Identity, is_admitted: bool) -> None:
        """Whether one can sign in under that name. What is published stays so on the web."""
        who.require_admin("admit or bar anonymous")
        option = "enable" if is_admitted else "disable"
        row = tx.row(_BY_NAME, name=ANONYMOUS.name)
        self._change(tx, who, row, option, {"is_disabled": not is_admitted})
        audit.record(tx, who, f"{option}-user", [(ANONYMOUS_ID, ANONYMOUS.name)])

    def _change(
        self, tx: Transaction, who: Identity, row: Row, option: str, values: Values
    ) -> None:
        self.points.around(who, points.CHANGE_USER, {"otherUserName": row.name, "option": option})
        tx.execute(principals.update().filter_by(id=row.id).values({**values, "modified": tx.now}))

    def set_password(self, who: Identity, name: str, password: str) -> None:
        """Also revokes tokens and grid passwords, which whoever had the old one could make."""
        if who.is_anonymous or who.name != name:
            who.require_admin("change another user's password")
        hashed = passwords.hash_password(password)

        def change(tx: Transaction) -> None:
            user = account(tx, name, is_group=False)
            if signs_in_outside(user) and who.id == user.id:
                raise Conflict("your institution keeps your password: change it there")
            self._change(tx, who, user, "password", {"password_hash": hashed, **OF_THE_SITE})
            tx.delete(tokens.c.user_id, [user.id])
            tx.delete(grid_passwords.c.user_id, [user.id])
            audit.record(tx, who, "set-password", [(user.id, name)])

        self.catalog.write(change)

    @writes
    def set_disabled(self, tx: Transaction, who: Identity, name: str, disabled: bool) -> None:
        who.require_admin("disable or enable users")
        user = account(tx, name, is_group=False)
        option = "disable" if disabled else "enable"
        self._change(tx, who, user, option, {"is_disabled": disabled, "lapsed_by": ""})
        require_an_admin_left(tx, name)
        audit.record(tx, who, "disable-user" if disabled else "enable-user", [(user.id, name)])

    @writes
    def add_group(
        self, tx: Transaction, who: Identity, name: str, *, has_home: bool = False
    ) -> None:
        if not _is_group_admin(tx, who):
            who.require_admin("add groups")
        self.points.around(
            who, points.ADD_USER, {"otherUserName": name, "otherUserType": "rodsgroup"}
        )
        group = _insert(tx, who, principal_row(tx.new_id(), name, group=True))
        if has_home:
            self.make_home(tx, who, group)
        audit.record(tx, who, "add-group", [(group.id, name)])

    @writes
    def set_member(
        self, tx: Transaction, who: Identity, group: str, user: str, is_member: bool
    ) -> None:
        if not _is_group_admin(tx, who):
            who.require_admin("change groups")
        group_id = (found := account(tx, group, is_group=True)).id
        if not (who.is_admin or group_id in who.principal_ids or _is_founding(tx, who, found)):
            raise who.refusal(f"change the group {group}, not being in it")
        pair = {"group_id": group_id, "user_id": account(tx, user, is_group=False).id}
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
            User(row.name, row.is_admin, row.is_disabled, tuple(groups[row.id]), row.authority)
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
    if not is_name(name):
        raise InvalidInput(
            f"{name!r} is not a valid name: use up to 63 letters, digits and . @ _ -"
        )
    return name


def _insert(tx: Transaction, who: Identity, row: dict[str, object]) -> Row:
    """It takes the place of a placeholder, with that one's rights, if an administrator says so."""
    name, row = _check_name(str(row["name"])), row | {"maker_id": who.id}
    existing = tx.row(_BY_NAME, name=name)
    if existing is None:
        tx.insert(principals, [row])
    elif who.is_admin and existing.is_placeholder and existing.is_group == row["is_group"]:
        tx.execute(principals.update().filter_by(id=existing.id).values(row | {"id": existing.id}))
    else:
        raise AlreadyExists(f"there is already a user or group '{name}'")
    return tx.row(_BY_NAME, name=name)


def account(db: Reader, name: str, *, is_group: bool | None) -> Row:
    """One that is not built in. With None, of either kind."""
    row = db.row(_BY_NAME, name=name) if is_name(name) else None
    if row is not None and row.id == SIGNED_IN_GROUP_ID:
        raise InvalidInput(f"'{name}' is the built-in group of all signed-in users")
    if (
        row is None
        or row.id <= SYSTEM_ID
        or is_group not in (None, row.is_group)
        or row.is_placeholder
    ):
        if is_group:
            raise NoSuchGroup(f"there is no group '{name}'")
        raise NoSuchPrincipal(f"there is no user '{name}'")
    return row


def _flags(role: Role) -> dict[str, object]:
    return {"is_admin": role == Role.ADMIN, "is_group_admin": role == Role.GROUP_ADMIN}


def _is_group_admin(db: Reader, who: Identity) -> bool:
    return bool(db.scalar(select(principals.c.is_group_admin).filter_by(id=who.id)))


def _is_founding(db: Reader, who: Identity, group: Row) -> bool:
    """An empty group that someone else made may have rights which were never meant for them."""
    members = select(memberships).filter_by(group_id=group.id).limit(1)
    return bool(group.maker_id == who.id and db.row(members) is None)


def _related_names(db: Reader, *, of: str, to: str) -> dict[int, list[str]]:
    names = defaultdict(list)
    for owner_id, name in db.rows(
        select(memberships.c[of], principals.c.name)
        .join_from(memberships, principals, principals.c.id == memberships.c[to])
        .order_by(principals.c.name)
    ):
        names[owner_id].append(name)
    return names

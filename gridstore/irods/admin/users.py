"""Commands for users, groups, passwords and quotas."""

import re

from gridstore.access.model import ANONYMOUS, NoSuchGroup, Role
from gridstore.errors import InvalidInput, NotFound, StillHoldsFiles
from gridstore.grid import Grid
from gridstore.irods import scrambling
from gridstore.irods.admin.commands import local_name
from gridstore.irods.routing import Call, Fault, coded

_GROUP = "rodsgroup"


class Users:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._accounts = grid, grid.accounts

    def add(self, call: Call, name: str, kind: str, zone: str, known_as: str, *_: str) -> None:
        name = self._local(name, zone)
        if kind == _GROUP:
            self._accounts.add_group(call.who, name, has_home=True)
        elif name == ANONYMOUS.name and _role(kind) == Role.USER:
            self._accounts.admit_anonymous(call.who, True)
        else:
            self._accounts.enrol(call.who, name, _role(kind), distinguished_name=known_as)

    def add_with_password(self, call: Call, name: str, scrambled: str, zone: str, *_: str) -> None:
        password = scrambling.first_password(call.session, scrambled)
        self._accounts.enrol(call.who, self._local(name, zone), Role.USER, password)

    def modify(self, call: Call, name: str, field: str, value: str, *_: str) -> None:
        who, name = call.who, self._local(name)
        with coded(NotFound, "CAT_INVALID_USER"):
            match field:
                case "password":
                    self._set_password(call, name, value)
                case "type":
                    self._accounts.set_role(who, name, _role(value))
                case "comment" | "info":
                    self._accounts.describe(who, name, field, value)
                case "addAuth" | "rmAuth":
                    self._accounts.set_distinguished_name(who, name, value, field == "addAuth")
                case _:
                    raise Fault("CAT_INVALID_ARGUMENT", f"a user's {field[:40]!r} cannot be set")

    def change_password(self, call: Call, name: str, field: str, scrambled: str, *_: str) -> None:
        if field != "password":
            raise Fault("CAT_INVALID_ARGUMENT", "userpw changes nothing but the password")
        self.modify(call, name, field, scrambled)

    def remove(self, call: Call, name: str, zone: str, *_: str) -> None:
        """Older clients remove groups so too."""
        if (name := self._local(name, zone)) == ANONYMOUS.name:
            self._accounts.admit_anonymous(call.who, False)
            return
        with coded(NotFound, "CAT_INVALID_USER"):
            self._remove(call, name, None)

    def add_group(self, call: Call, name: str, *_: str) -> None:
        self._accounts.add_group(call.who, self._local(name), has_home=True)

    def modify_group(
        self, call: Call, group: str, verb: str, user: str, zone: str, *_: str
    ) -> None:
        if verb not in ("add", "remove"):
            raise Fault("CAT_INVALID_ARGUMENT", "a group is changed by add or remove")
        group, user = self._local(group), self._local(user, zone)
        with coded(NotFound, "CAT_INVALID_USER"), coded(NoSuchGroup, "CAT_INVALID_GROUP"):
            self._accounts.set_member(call.who, group, user, verb == "add")

    def remove_group(self, call: Call, name: str, zone: str, *_: str) -> None:
        with coded(NotFound, "CAT_INVALID_GROUP"):
            self._remove(call, self._local(name, zone), True)

    def set_quota(self, call: Call, kind: str, name: str, where: str, size: str, *_: str) -> None:
        if kind not in ("user", "group") or name.startswith("/"):
            raise InvalidInput("a quota is set for a user or a group")
        if where != "total":
            raise Fault("SYS_NOT_SUPPORTED", "a quota is for all resources together: say total")
        if not re.fullmatch("[0-9]{1,18}", size):
            raise InvalidInput("a quota is a number of bytes, or 0 for none")
        with coded(NotFound, "CAT_INVALID_USER"):
            self._grid.quotas.set(call.who, self._local(name), int(size) or None)

    def _set_password(self, call: Call, name: str, scrambled: str) -> None:
        session = call.session
        password = scrambling.new_password(session, scrambled)
        proof = self._grid.grid_passwords.issue(call.who, name, password)
        if name == session.proxy_name:
            session.proof = proof

    def _remove(self, call: Call, name: str, is_group: bool | None) -> None:
        with coded(StillHoldsFiles, "CAT_COLLECTION_NOT_EMPTY"):
            self._grid.removal.remove(call.who, name, is_group=is_group)

    def _local(self, name: str, zone: str = "") -> str:
        return local_name(self._grid.zone.name, name, zone)


def _role(kind: str) -> Role:
    try:
        return Role(kind)
    except ValueError:
        raise Fault("CAT_INVALID_USER_TYPE", f"a user is one of: {', '.join(Role)}") from None

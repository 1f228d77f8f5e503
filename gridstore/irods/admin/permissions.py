"""Changing ACLs and inheritance."""

from dataclasses import dataclass

from gridstore.access.model import Grade, Level, NoSuchPrincipal, level_named
from gridstore.errors import FondsError, InvalidInput, PermissionDenied
from gridstore.irods.admin.commands import local_name
from gridstore.irods.data.arguments import single_slashed
from gridstore.irods.routing import Call, Calls, Reply, coded, json_failure, json_reply
from gridstore.irods.services import Services

_AS_ADMIN = "admin:"


@dataclass
class _Operation:
    entity_name: str
    acl: str
    zone: str = ""


@dataclass
class _Request:
    logical_path: str
    operations: list[_Operation]
    admin_mode: bool = False


def add_calls(calls: Calls, services: Services) -> None:
    sharing, zone = services.grid.sharing, services.grid.zone.name

    @calls.on(707, "modAccessControlInp")
    def change_access(call: Call) -> Reply | None:
        body, who = call.body, call.who
        path = single_slashed(body["path"])
        level, recursive = body["accessLevel"], bool(body["recursiveFlag"])
        _check_mode(call, level.startswith(_AS_ADMIN))
        if (level := level.removeprefix(_AS_ADMIN)) in ("inherit", "noinherit"):
            sharing.set_inheritance(who, path, level == "inherit", recursive=recursive)
            return None
        name = local_name(zone, body["userName"], body["zone"])
        with coded(NoSuchPrincipal, "CAT_INVALID_USER"):
            skipped = sharing.grant(who, path, name, _level(level), recursive=recursive)
        notice = f"{skipped} of the things in {path} are others', and stay as they are"
        return Reply(errors=[(0, notice)]) if skipped else None

    @calls.on(20005, "BinBytesBuf")
    def change_access_atomically(call: Call) -> Reply:
        asked = call.json(_Request)
        try:
            _check_mode(call, asked.admin_mode)
            levels = [
                (local_name(zone, each.entity_name, each.zone), _level(each.acl))
                for each in asked.operations
            ]
            with coded(NoSuchPrincipal, "CAT_INVALID_USER"):
                sharing.grant_all(call.who, single_slashed(asked.logical_path), levels)
        except FondsError as error:
            return json_failure(error, {"error_message": str(error)})
        return json_reply({})


def _check_mode(call: Call, is_as_admin: bool) -> None:
    """Administrators have every right with it or without."""
    if is_as_admin:
        with coded(PermissionDenied, "CAT_INSUFFICIENT_PRIVILEGE_LEVEL"):
            call.who.require_admin("act as an administrator")


def _level(name: str) -> Level | Grade:
    with coded(InvalidInput, "CAT_INVALID_ARGUMENT"):
        return level_named(name)

"""Commands for resources and their trees."""

import ipaddress
import socket

from gridstore.errors import InvalidInput, NotFound, StillHoldsFiles
from gridstore.grid import Grid
from gridstore.irods.admin.commands import require_zone
from gridstore.irods.routing import Call, Fault, coded
from gridstore.replicas.administration import Definition
from gridstore.resources import contexts
from gridstore.resources.composition import DOWN, DRAINING, READ_ONLY, UP
from gridstore.resources.stores.kinds import S3

_STATUSES = (UP, DOWN, READ_ONLY, DRAINING)
_UNKNOWN = NotFound, "SYS_RESC_DOES_NOT_EXIST"


class Resources:
    def __init__(self, grid: Grid) -> None:
        self._zone, self._resources = grid.zone.name, grid.resources

    def add(
        self, call: Call, name: str, kind: str, place: str, context: str, zone: str, *_: str
    ) -> None:
        require_zone(self._zone, zone)
        host, colon, path = place.partition(":")
        if place and not colon:
            raise InvalidInput("a resource's place is given as HOST:PATH")
        path = "" if path == contexts.NO_PATH else path
        if kind == S3 and path.startswith("/"):
            path = f"s3:/{path}"
        given = Definition(path, contexts.parse(context), host=_own_host(call, host))
        self._resources.add(call.who, name, kind, given)

    def modify(self, call: Call, name: str, field: str, value: str, *_: str) -> None:
        who, resources = call.who, self._resources
        with coded(*_UNKNOWN):
            match field:
                case "name" | "comment" | "info":
                    resources.describe(who, name, field, value)
                case "host":
                    resources.describe(who, name, field, _own_host(call, value))
                case "status" if value in _STATUSES:
                    resources.change(who, name, value, Definition())
                case "status":
                    raise InvalidInput(f"the status is one of: {', '.join(_STATUSES)}")
                case "path":
                    resources.change(who, name, None, Definition(value))
                case "context":
                    resources.replace_options(who, name, contexts.parse(value))
                case "rebalance":
                    resources.rebalance(who, name)
                case "free_space" | "freespace":
                    raise Fault("SYS_NOT_SUPPORTED", "free space is measured, and cannot be set")
                case _:
                    message = f"a resource's {field[:40]!r} cannot be set"
                    raise Fault("CAT_INVALID_ARGUMENT", message)

    def remove(self, call: Call, name: str, mode: str, *_: str) -> None:
        if mode not in ("", "--dryrun"):
            raise InvalidInput("nothing but --dryrun may follow the resource's name")
        with coded(*_UNKNOWN), coded(StillHoldsFiles, "CAT_RESOURCE_NOT_EMPTY"):
            (self._resources.require_removable if mode else self._resources.remove)(call.who, name)

    def link(self, call: Call, parent: str, child: str, role: str, *_: str) -> None:
        with coded(*_UNKNOWN):
            self._resources.link(call.who, parent, child, role)

    def unlink(self, call: Call, parent: str, child: str, *_: str) -> None:
        with coded(*_UNKNOWN):
            self._resources.unlink(call.who, parent, child)


def _own_host(call: Call, host: str) -> str:
    """A vault that is meant for another machine must not be made here. No name is looked up."""
    if host in ("", contexts.NO_HOST):
        return "localhost"
    try:
        reached_at = call.session.channel.socket.getsockname()[0].removeprefix("::ffff:")
        is_own = ipaddress.ip_address(host).is_loopback or host == reached_at
    except ValueError:
        own = "localhost", socket.gethostname().lower().partition(".")[0]
        is_own = host.lower().partition(".")[0] in own and host.isprintable() and len(host) < 254
    if not is_own:
        message = f"vaults are reached from this server: say localhost, not {host[:63]!r}"
        raise Fault("SYS_INVALID_SERVER_HOST", message)
    return host

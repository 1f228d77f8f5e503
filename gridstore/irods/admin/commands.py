"""What the administrative calls share. Each is a command: a few words, and then its arguments."""

from collections.abc import Callable

from gridstore.irods.routing import Call, Fault

# It gets the arguments that follow its words. Those that the client left out are empty.
Command = Callable[..., None]
Commands = dict[tuple[str, ...], Command]


def run(commands: Commands, call: Call) -> None:
    arguments = call.arguments
    for length in (2, 1):
        if command := commands.get(tuple(arguments[:length])):
            return command(call, *arguments[length:])
    # No more than the first word, since a password may follow.
    raise Fault("CAT_INVALID_ARGUMENT", f"fonds has no such command {arguments[0][:40]!r}")


def local_name(own_zone: str, name: str, zone: str = "") -> str:
    """The zone may come after a # or by itself."""
    name, _, attached = name.partition("#")
    require_zone(own_zone, attached)
    require_zone(own_zone, zone)
    return name


def require_zone(own_zone: str, zone: str) -> None:
    if zone not in ("", own_zone):
        raise Fault("SYS_INVALID_ZONE_NAME", f"{own_zone} is the only zone, so not {zone[:63]!r}")

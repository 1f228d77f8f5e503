"""The file, folder or object that a curator's page is about."""

from flask import request

from fonds.values import Info
from fonds.web.console import Console
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput


def target() -> str:
    if not (given := request.args.get("target")):
        raise InvalidInput("the address names no target: open a file or an object first")
    return given


def changeable(console: Console, who: Identity) -> Info:
    """So that nobody fills in a form that the service is going to refuse."""
    who.require_signed_in("make changes")
    info = console.views.info(who, target())
    if info.level == "read":
        raise who.refusal(f"change {target()}")
    return info


def pid_of(info: Info) -> str:
    if info.pid is None or info.dublin_core is None:
        raise InvalidInput(f"{target()} is not an object of its own: describe it with AVUs")
    return info.pid


def path_of(info: Info) -> str:
    if info.path is None:
        raise InvalidInput(f"{target()} is no file or folder of this grid")
    return info.path

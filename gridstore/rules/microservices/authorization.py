"""Who may run which program on what, by the assertions of `authz.map.json`."""

import json
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import msgspec

from gridstore.access.model import Identity
from gridstore.errors import PermissionDenied

FILE = "authz.map.json"


class _Assertion(msgspec.Struct, forbid_unknown_fields=True):
    subject: list[str] | str
    action: list[str] | str
    target: list[str] | str


def require(who: Identity, zone: str, program: Path, arguments: Sequence[str]) -> None:
    """One assertion has to cover the caller, the program and every argument."""
    for each in _read(program.parent / FILE):
        subjects, actions, targets = (
            [part] if isinstance(part, str) else part for part in msgspec.structs.astuple(each)
        )
        if who.is_anonymous:
            subjects = [name for name in subjects if name.partition("#")[0] == who.name]
        if (
            _any_fits(subjects, who.name, f"{who.name}#{zone}")
            and _any_fits(actions, program.name, str(program))
            and all(_is_covered(argument, targets) for argument in arguments or [""])
        ):
            return
    raise PermissionDenied(f"{FILE} does not let {who.name} run {program.name} like that")


def _any_fits(patterns: Sequence[str], *spellings: str) -> bool:
    return any(fnmatchcase(each, pattern) for pattern in patterns for each in spellings)


def _is_covered(argument: str, targets: Sequence[str]) -> bool:
    """A wildcard within a folder must not lead out of it."""
    if ".." in argument.split("/"):
        return "*" in targets or argument in targets
    return _any_fits(targets, argument)


def _read(file: Path) -> list[_Assertion]:
    try:
        return [*msgspec.convert(json.loads(file.read_bytes()), dict[str, _Assertion]).values()]
    except FileNotFoundError:
        raise PermissionDenied(f"no program may run: the command folder has no {FILE}") from None
    except (OSError, ValueError, msgspec.ValidationError) as error:
        cause = getattr(error, "strerror", error)
        raise PermissionDenied(f"no program may run until {FILE} is mended: {cause}") from error

"""Reading a whole archive without storing any of it, to learn what it holds or to refuse it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from gridstore import paths
from gridstore.bulk.archive_formats import Entry
from gridstore.errors import InvalidInput, TooLarge

_ABSOLUTE = re.compile(r"[/\\]|[A-Za-z]:")
_SEPARATOR = re.compile(r"[/\\]")
_RESOURCE_FORKS = "__MACOSX"


@dataclass(frozen=True)
class Allowance:
    files: int
    bytes: int
    # Where the limit on bytes comes from.
    setting: str


@dataclass
class Survey:
    # By the position of the entry in the archive.
    files: dict[int, str] = field(default_factory=dict)
    folders: list[str] = field(default_factory=list)
    # Names, each with the reason.
    skipped: list[tuple[str, str]] = field(default_factory=list)


def survey(entries: Iterable[Entry], allowance: Allowance, limits: paths.PathLimits) -> Survey:
    found = Survey()
    positions: dict[str, int] = {}
    room = allowance.bytes
    for position, entry in enumerate(entries):
        name = _cleaned(entry, limits)
        if position == allowance.files:
            raise TooLarge(
                f"'{name}' is past the limit of {allowance.files} entries "
                "(setting max_unpacked_files)"
            )
        if entry.kind == "file":
            room -= _measure(entry, room, allowance)
        if not name or name.partition("/")[0] == _RESOURCE_FORKS:
            continue
        if entry.kind == "folder":
            found.folders.append(name)
        elif entry.kind != "file":
            found.skipped.append((name, f"it is a {entry.kind}"))
        else:
            # tar updates a file by appending it again.
            earlier = found.files.pop(positions.get(key := paths.key(name), -1), None)
            if earlier == name:
                found.skipped.append((name, "a later entry of the same name replaces it"))
            elif earlier is not None:
                raise InvalidInput(f"'{name}' occurs in two Unicode spellings")
            found.files[position], positions[key] = name, position
    for folder in _folders(found):
        if folder in positions:
            raise InvalidInput(f"'{folder}' is both a file and a folder")
        # macOS's tar puts the top folder's attributes beside it, where they would be a second top.
        if "/" not in folder:
            found.files.pop(positions.get(f"._{folder}", -1), None)
    return found


def _cleaned(entry: Entry, limits: paths.PathLimits) -> str:
    """Empty for the archive's own top."""
    name = "/".join(part for part in entry.name.split("/") if part not in ("", "."))
    if _ABSOLUTE.match(entry.name) or _ABSOLUTE.match(name) or ".." in _SEPARATOR.split(name):
        raise InvalidInput(f"'{paths.printable(entry.name)}' leads out of the archive")
    if not name and entry.kind == "file":
        raise InvalidInput("a file in it has no name")
    return paths.parse(f"/{name}", limits)[1:]


def _measure(entry: Entry, room: int, allowance: Allowance) -> int:
    size = 0
    if entry.size <= room:
        for chunk in entry.chunks:
            if (size := size + len(chunk)) > room:
                break
        else:
            return size
    raise TooLarge(
        f"with '{entry.name}' it expands to more than {allowance.bytes} bytes "
        f"(setting {allowance.setting})"
    )


def _folders(found: Survey) -> set[str]:
    """By key, with those that are only implied."""
    direct = {*found.folders, *(name.rpartition("/")[0] for name in found.files.values())}
    return {each[1:] for name in direct for each in paths.lineage(paths.key(f"/{name}"))} - {""}

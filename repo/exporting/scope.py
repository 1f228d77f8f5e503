"""What a storage root is an export of. It says so in a file, so that later runs do the same."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from gridstore import paths
from gridstore.access.model import SYSTEM
from gridstore.catalog.transaction import Reader
from gridstore.errors import Conflict, DamagedContent, InvalidInput
from gridstore.ocfl import layout
from gridstore.resources.durability import write_private_file
from gridstore.tree import permissions, zone
from repo.objects import lookup


class Scope(msgspec.Struct):
    zone: str
    # When the zone was made, which tells two sites of one name apart.
    founded: int
    is_whole: bool = False
    # Collections by id, so that one that is moved is still exported. The paths are for messages.
    collections: dict[int, str] = {}
    pids: list[str] = []


def read(root: Path) -> Scope | None:
    try:
        return msgspec.json.decode((root / layout.SCOPE_FILE).read_bytes(), type=Scope)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise DamagedContent(f"{root / layout.SCOPE_FILE} is damaged: {error}") from error


def widen(db: Reader, root: Path, parts: Sequence[str]) -> Scope:
    """Add collections and PIDs to what the root holds, and make it if it is new."""
    top, known = zone.node(db), read(root)
    if known is None:
        for other in root.iterdir() if root.exists() else ():
            if other.name != "lost+found" and not other.name.startswith("."):
                raise Conflict(f"{root} is neither empty nor an export: it holds {other.name}")
    elif (known.zone, known.founded) != (top.name, top.created):
        raise Conflict(f"{root} is an export of another site")
    scope = known or Scope(top.name, top.created, is_whole=not parts)
    for part in parts:
        if not part.startswith("/"):
            scope.pids = sorted({*scope.pids, lookup.present(db, part).pid})
        elif not (node := permissions.find(db, SYSTEM, paths.parse(part))).is_collection:
            raise InvalidInput(f"{part} is a file: name its collection, or its object's PID")
        elif paths.is_within(top.path, node.path):
            scope.is_whole = True
        else:
            scope.collections[node.id] = node.path
    root.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, text in {
        layout.SCOPE_FILE: msgspec.json.encode(scope).decode(),
        **layout.ROOT_FILES,
    }.items():
        if not ((file := root / name).exists() and file.read_text() == text):
            file.parent.mkdir(parents=True, exist_ok=True)
            write_private_file(file, text)
    return scope

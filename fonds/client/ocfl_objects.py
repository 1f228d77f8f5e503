"""Reading any producer's OCFL object as files that each have versions."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from fonds.values import Avu
from gridstore import paths
from gridstore.errors import ChecksumMismatch, InvalidInput
from gridstore.ocfl import inventory
from gridstore.ocfl.inventory import Inventory, Version

REMOVED = "_removed_"
ATTRIBUTES = _ID, _VERSION = "ocfl:id", "ocfl:version"

_LONGEST_NAME, _LONGEST_VALUE = 200, 600
_READ_SIZE = 1 << 20


class Content(NamedTuple):
    local: str
    size: int
    sha256: str


class OcflObject(NamedTuple):
    id: str
    # What its collection is to be called.
    name: str
    # By path within that, each with its oldest version first.
    files: dict[str, list[Content]]
    avus: set[Avu]
    notes: tuple[str, ...]


def read(folder: Path) -> OcflObject:
    """Every file has been verified when this returns."""
    found = inventory.read(folder)
    histories = _histories(found)
    digests = {digest for history in histories.values() for digest in history}
    contents = {digest: _verified(folder, found, digest) for digest in sorted(digests)}
    files = {path: [contents[each] for each in history] for path, history in histories.items()}
    for path in files:
        paths.parse(f"/{path}")
    if len({*map(paths.key, files)}) < len(files):
        raise InvalidInput("two of its files have the same name in Unicode NFC")
    versions = (Avu(_VERSION, _value(_described(*each))) for each in found.in_order())
    avus = {Avu(_ID, _value(found.id)), *versions}
    notes = (
        f"{paths.printable(e)} is in no version, and is left out" for e in _strays(folder, found)
    )
    return OcflObject(found.id, _name_for(found.id), files, avus, (*notes,))


def _strays(folder: Path, found: Inventory) -> list[str]:
    used = {digest for version in found.versions.values() for digest in version.state}
    listed = {path for digest in used for path in found.manifest.get(digest, ())}
    return sorted(
        path
        for name in found.versions
        for file in (folder / name).rglob("*")
        if (path := str(file.relative_to(folder))) not in listed
        and not path.startswith(f"{name}/{inventory.FILE}")
        and file.is_file()
    )


def _histories(found: Inventory) -> dict[str, list[str]]:
    """A file that the last version lacks is kept apart, unless its bytes live on elsewhere."""
    histories, last_in = dict[str, list[str]](), dict[str, str]()
    for name, version in found.in_order():
        for path, digest in sorted(inventory.by_path(version.state).items()):
            history, last_in[path] = histories.setdefault(path, []), name
            history += [] if history[-1:] == [digest] else [digest]
    kept = {path: history for path, history in histories.items() if last_in[path] == found.head}
    held = {digest for history in kept.values() for digest in history}
    for path, history in histories.items():
        if not held.issuperset(history):
            if (apart := f"{REMOVED}/{last_in[path]}/{path}") in kept or REMOVED in kept:
                raise InvalidInput(f"it has {REMOVED} itself, where '{path}' would be kept")
            kept[apart] = history
    return kept


def _verified(folder: Path, found: Inventory, digest: str) -> Content:
    """Any sound one of the files that the manifest has for the digest will do."""
    faults: list[InvalidInput] = []
    for path in found.manifest[digest]:
        named = paths.printable(path)
        if not (file := folder / path).is_file():
            faults.append(InvalidInput(f"{named} is missing"))
            continue
        hashes = {name: hashlib.new(name) for name in ("sha256", found.digest_algorithm)}
        with file.open("rb", buffering=0) as opened:
            while chunk := opened.read(_READ_SIZE):
                for each in hashes.values():
                    each.update(chunk)
            if hashes[found.digest_algorithm].hexdigest() == digest.lower():
                return Content(str(file), opened.tell(), hashes["sha256"].hexdigest())
        faults.append(ChecksumMismatch(f"{named} fails its {found.digest_algorithm}"))
    raise faults[0]


def _name_for(object_id: str) -> str:
    if not object_id:
        raise InvalidInput("its id is empty")
    name = re.sub(r"[%/\x00-\x1f\x7f-\x9f]", lambda each: quote(each[0], safe=""), object_id)
    name = name.replace(".", "%2E") if name in (".", "..") else name
    if len(name) > _LONGEST_NAME:
        return f"{name[:_LONGEST_NAME]}-{hashlib.sha256(object_id.encode()).hexdigest()[:32]}"
    return name


def _described(name: str, version: Version) -> str:
    by = f" by {version.user.name}" if version.user else ""
    return f"{name} at {version.created}{by}" + (f": {version.message}" if version.message else "")


def _value(text: str) -> str:
    return paths.printable(" ".join(text.split()))[:_LONGEST_VALUE]

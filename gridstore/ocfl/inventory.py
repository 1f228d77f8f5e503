"""An OCFL object's inventory. Reading one checks all that finding its files relies on."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

import msgspec

from gridstore.errors import DamagedContent
from gridstore.paths import printable

FILE = "inventory.json"
TYPE = "https://ocfl.io/1.1/spec/#inventory"

# Paths, by the digest of their bytes.
Listing = dict[str, list[str]]


class User(msgspec.Struct, omit_defaults=True):
    name: str
    address: str | None = None


class Version(msgspec.Struct, omit_defaults=True):
    created: str
    state: Listing
    message: str | None = None
    user: User | None = None


class Inventory(msgspec.Struct, rename="camel"):
    id: str
    type: str
    digest_algorithm: str
    head: str
    manifest: Listing
    versions: dict[str, Version]
    fixity: dict[str, Listing] = {}

    def in_order(self) -> list[tuple[str, Version]]:
        return sorted(self.versions.items(), key=lambda each: int(each[0][1:]))

    def files(self) -> dict[str, bytes]:
        """By name, itself and its sidecar."""
        text = msgspec.json.format(msgspec.json.encode(self, order="sorted"), indent=1) + b"\n"
        sidecar = f"{hashlib.new(self.digest_algorithm, text).hexdigest()} {FILE}\n"
        return {FILE: text, f"{FILE}.{self.digest_algorithm}": sidecar.encode()}


def read(folder: Path) -> Inventory:
    try:
        text = (folder / FILE).read_bytes()
        found = msgspec.json.decode(text.removeprefix(b"\xef\xbb\xbf"), type=Inventory)
        if (algorithm := found.digest_algorithm) not in ("sha256", "sha512"):
            raise _fault(f"uses '{algorithm}', where OCFL allows sha512 and sha256")
        claimed = (folder / f"{FILE}.{algorithm}").read_bytes().lower().split()[:1]
    except OSError as error:
        name = Path(error.filename or FILE).name
        raise DamagedContent(f"{name} cannot be read: {error.strerror}") from error
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise _fault(f"is no inventory: {error}") from error
    if claimed != [hashlib.new(algorithm, text).hexdigest().encode()]:
        raise _fault(f"does not match {FILE}.{algorithm}")
    _check_versions(found, folder)
    _check_paths(found)
    return found


def by_path(listing: Listing) -> dict[str, str]:
    return {path: digest for digest, paths in listing.items() for path in paths}


def by_digest(digests: dict[str, str]) -> Listing:
    listing: Listing = {}
    for path, digest in sorted(digests.items()):
        listing.setdefault(digest, []).append(path)
    return listing


def _check_versions(found: Inventory, folder: Path) -> None:
    numbers = sorted(_number(name) for name in found.versions)
    if not numbers or numbers != [*range(1, len(numbers) + 1)]:
        raise _fault("does not number its versions v1, v2 and so on")
    if found.head != found.in_order()[-1][0]:
        raise _fault(f"has the head '{found.head}', which is not its last version")
    # A writer that was cut off leaves this, and the later version would be lost unseen.
    if later := [e.name for e in folder.iterdir() if _number(e.name) > len(numbers)]:
        raise _fault(f"ends at {found.head}, but there is a folder {min(later)}")


def _check_paths(found: Inventory) -> None:
    _require_a_tree([path for paths in found.manifest.values() for path in paths], "its manifest")
    for name, version in found.versions.items():
        _require_a_tree([path for paths in version.state.values() for path in paths], name)
        for digest, paths in version.state.items():
            if paths and not found.manifest.get(digest):
                raise _fault(f"has no content in its manifest for '{paths[0]}' of {name}")


def _require_a_tree(paths: Iterable[str], where: str) -> None:
    files, folders = set[str](), set[str]()
    for path in paths:
        if "\0" in path or {"", ".", ".."} & {*path.split("/")}:
            raise _fault(f"has the path '{path}' in {where}, which OCFL forbids")
        if path in files:
            raise _fault(f"has '{path}' twice in {where}")
        files.add(path)
        while (path := path.rpartition("/")[0]) and path not in folders:
            folders.add(path)
    if both := files & folders:
        raise _fault(f"has '{min(both)}' as a file and as a folder in {where}")


def _number(name: str) -> int:
    return int(name[1:]) if re.fullmatch("v[0-9]{1,18}", name) else 0


def _fault(what: str) -> DamagedContent:
    return DamagedContent(printable(f"{FILE} {what}"))

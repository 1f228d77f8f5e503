"""Logical paths: absolute, slash-separated, kept exactly as given and compared in NFC."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import quote

from gridstore.errors import InvalidInput

ROOT = "/"

_FORBIDDEN = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class PathLimits:
    name_characters: int = 255
    path_bytes: int = 2048
    depth: int = 100
    # The name of the view of versions, which nothing stored may have.
    reserved_name: str = "_version_"


def parse(text: str, limits: PathLimits | None = None) -> str:
    """Return the path without a trailing slash, or raise InvalidInput naming what is wrong."""
    if not text.startswith("/"):
        raise InvalidInput(f"'{printable(text)}' is not an absolute path, such as /fonds/items")
    if text == ROOT:
        return text
    check_text(text, "the name")
    path = text.removesuffix("/")
    names = path[1:].split("/")
    for name in names:
        if name in ("", ".", ".."):
            raise InvalidInput(f"'{text}': a name cannot be empty, '.' or '..'")
        if limits and len(name) > limits.name_characters:
            raise InvalidInput(f"'{name}' is longer than {limits.name_characters} characters")
        if limits and name == limits.reserved_name:
            raise InvalidInput(
                f"'{path}': {name} is the read-only view of versions (setting version_folder)"
            )
    if limits and len(names) > limits.depth:
        raise InvalidInput(f"'{path}' is more than {limits.depth} levels deep")
    if limits and len(key(path).encode()) > limits.path_bytes:
        raise InvalidInput(f"'{path}' is longer than {limits.path_bytes} bytes")
    return path


def check_text(text: str, what: str) -> None:
    """Refuse characters that some protocol could not carry."""
    if found := _FORBIDDEN.search(text):
        undecodable = "\ud800" <= found.group() <= "\udfff"
        fault = "is not valid UTF-8" if undecodable else "contains a control character"
        raise InvalidInput(f"{what} '{printable(text)}' {fault}")


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, so that a message can show them."""

    def escape(found: re.Match[str]) -> str:
        code = ord(found.group())
        if 0xDC80 <= code <= 0xDCFF:  # how os.fsdecode carries a byte that is not UTF-8
            code -= 0xDC00
        return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"

    return _FORBIDDEN.sub(escape, text)


def key(text: str) -> str:
    """The form in which names and paths are compared."""
    return unicodedata.normalize("NFC", text)


def split(path: str) -> tuple[str, str]:
    parent, _, name = path.rpartition("/")
    return parent or ROOT, name


def join(parent: str, name: str) -> str:
    return f"/{name}" if parent == ROOT else f"{parent}/{name}"


def lineage(path: str) -> Iterator[str]:
    """The path itself, then each ancestor up to the root."""
    while path != ROOT:
        yield path
        path = split(path)[0]
    yield ROOT


def is_within(path: str, ancestor: str) -> bool:
    """Whether `path` is `ancestor` or lies below it."""
    path, ancestor = key(path), key(ancestor)
    return path == ancestor or path.startswith(join(ancestor, ""))


def is_parent(collection: str, path: str) -> bool:
    return key(collection) == key(split(path)[0])


def dav_url(base_url: str, path: str) -> str:
    return f"{base_url}/dav{quote(path)}"

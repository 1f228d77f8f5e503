"""The files of the journal. docs/storage-format.md describes them."""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import msgspec

from gridstore.errors import Conflict
from gridstore.resources.model import CHUNK_SIZE, damage

FORMAT = 1
SNAPSHOT, CHANGES = "snapshot", "changes"

_NAME = re.compile(rf"(\d{{13}})-(\d+)-(?:{SNAPSHOT}|{CHANGES})\.jsonl")
_ROWS_IN_BLOCK = 5000


class Header(msgspec.Struct, frozen=True):
    fonds_journal: int
    time: int
    # The segment that this one continues. None for a snapshot, which needs no other.
    follows: str | None
    next_id: int
    # Of each package's tables.
    revisions: dict[str, str]
    # Of the site that wrote it, where a rebuild looks whether that still lives.
    home: str = ""


class Block(NamedTuple):
    """Rows as they are now; or, if they are removed, their keys."""

    table: str
    key: Sequence[str]
    columns: Sequence[str] | None
    rows: Sequence[Sequence[object]]


def name_for(header: Header, sequence: int) -> str:
    return f"{header.time:013}-{sequence:08}-{CHANGES if header.follows else SNAPSHOT}.jsonl"


def place_of(name: str) -> tuple[int, int] | None:
    """The time and the sequence number, if it is a segment's name."""
    found = _NAME.fullmatch(name)
    return (int(found[1]), int(found[2])) if found else None


def encode(header: Header, blocks: Iterable[Block]) -> Iterator[bytes]:
    encoder, digest = msgspec.json.Encoder(), hashlib.sha256()
    held = bytearray(encoder.encode_lines([header]))
    for table, key, columns, rows in blocks:
        what = {"removed": True} if columns is None else {"columns": columns}
        held += encoder.encode_lines([{"table": table, "key": key, **what}, *rows])
        if len(held) >= CHUNK_SIZE:
            digest.update(held)
            yield bytes(held)
            held.clear()
    digest.update(held)
    yield bytes(held) + _trailer(digest.hexdigest())


def checked(file: BinaryIO) -> Iterator[bytes]:
    """The file's bytes. It ends in an OSError unless they match the checksum in their last line."""
    remaining, digest = file.seek(0, io.SEEK_END) - len(_trailer("0" * 64)), hashlib.sha256()
    file.seek(0)
    while remaining > 0 and (chunk := file.read(min(remaining, CHUNK_SIZE))):
        remaining -= len(chunk)
        digest.update(chunk)
        yield chunk
    if (trailer := file.read()) != _trailer(digest.hexdigest()):
        raise damage("fails its SHA-256")
    yield trailer


def verified_header(file: BinaryIO) -> Header:
    start = b""
    for chunk in checked(file):
        start = start if b"\n" in start else start + chunk
    first = start.partition(b"\n")[0]
    if msgspec.json.decode(first).get("fonds_journal", 0) > FORMAT:
        raise Conflict("the journal was written by a newer fonds: upgrade fonds")
    return msgspec.json.decode(first, type=Header)


def decode(file: BinaryIO) -> Iterator[Block]:
    """Use nothing that it gives unless it ends without an error."""
    about: dict[str, Any] = {}
    rows: list[Sequence[object]] = []
    for line in _lines(checked(file)):
        try:
            value = msgspec.json.decode(line)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise damage("is not JSON") from error
        if rows and (isinstance(value, dict) or len(rows) == _ROWS_IN_BLOCK):
            yield Block(about["table"], about["key"], about.get("columns"), rows)
            rows = []
        if isinstance(value, dict):
            about = value
        else:
            rows.append(value)


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines


def _trailer(sha256: str) -> bytes:
    return b'{"sha256":"%s"}\n' % sha256.encode()

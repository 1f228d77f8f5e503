"""Sending a long answer: written within one snapshot, and sent after it has ended."""

import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from flask import Response, request

from repo.formats.streaming import Spooled

_PIECE = 1 << 16
# The fastest: a harvest should not wait for its compression.
_LEVEL = 1
_GZIP = 16 + zlib.MAX_WBITS
# Records hold XML of others' making, which must not run as a page of this site.
_HEADERS = {
    "Content-Security-Policy": "sandbox",
    "X-Content-Type-Options": "nosniff",
    "Vary": "Accept-Encoding",
}


def spool(pieces: Generator[str, None, None]) -> Spooled:
    with closing(pieces):
        return Spooled(_joined(pieces))


def respond(answer: Spooled, content_type: str) -> Response:
    accepted = request.accept_encodings
    if accepted["gzip"] and accepted["gzip"] >= accepted["identity"]:
        headers = {**_HEADERS, "Content-Encoding": "gzip"}
        return Response(_compressed(answer.inline()), 200, headers, content_type=content_type)
    return Response(answer.inline(), 200, _HEADERS, content_type=content_type)


def _joined(pieces: Iterable[str]) -> Iterator[str]:
    held, length = [], 0
    for piece in pieces:
        held.append(piece)
        if (length := length + len(piece)) > _PIECE:
            yield "".join(held)
            held, length = [], 0
    yield "".join(held)


def _compressed(chunks: Generator[bytes, None, None]) -> Iterator[bytes]:
    compressor = zlib.compressobj(_LEVEL, wbits=_GZIP)
    with closing(chunks):
        yield from filter(None, map(compressor.compress, chunks))
    yield compressor.flush()

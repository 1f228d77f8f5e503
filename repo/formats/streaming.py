"""Sends a written document. Its text is spooled within one snapshot; its blobs are read after."""

import base64
from collections.abc import Generator, Iterable, Iterator
from tempfile import SpooledTemporaryFile

from gridstore.bulk.zipping import Member, zipped
from gridstore.resources.model import CHUNK_SIZE
from repo.formats.view import Blob, Piece

_BYTES_PER_LINE = 57


class Spooled:
    def __init__(self, pieces: Iterable[Piece]) -> None:
        self._text = SpooledTemporaryFile(CHUNK_SIZE)  # noqa: SIM115 (closed when it has been sent)
        self._blobs: list[tuple[int, Blob]] = []
        for piece in pieces:
            if isinstance(piece, str):
                self._text.write(piece.encode())
            else:
                self._blobs.append((self._text.tell(), piece))
        self._size = self._text.tell()
        self._text.seek(0)

    def inline(self) -> Generator[bytes, None, None]:
        with self._text:
            for position, blob in self._blobs:
                yield from self._text_until(position)
                yield from _as_base64(blob.read(0, blob.size))
            yield from self._text_until(self._size)

    def zipped(self, manifest_name: str) -> Generator[bytes, None, None]:
        members = [Member(manifest_name, self._size, self._text_until(self._size))]
        members += [
            Member(blob.member or "", blob.size, blob.read(0, blob.size)) for _, blob in self._blobs
        ]
        with self._text:
            yield from zipped(members)

    def _text_until(self, position: int) -> Iterator[bytes]:
        while chunk := self._text.read(min(CHUNK_SIZE, position - self._text.tell())):
            yield chunk


def _as_base64(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        whole = len(data) - len(data) % _BYTES_PER_LINE
        yield base64.encodebytes(data[:whole])
        rest = data[whole:]
    yield base64.encodebytes(rest)

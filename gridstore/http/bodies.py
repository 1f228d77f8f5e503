"""Request bodies. Every route reads them through this one count of the bytes."""

import io
from collections.abc import Iterator
from typing import IO, Any
from wsgiref.types import WSGIEnvironment

from flask import request

from gridstore.errors import IncompleteUpload, InvalidInput
from gridstore.resources.model import CHUNK_SIZE


class CountedBody(io.RawIOBase):
    """Raises when a body ends early, which WSGI servers otherwise pass off as its end."""

    def __init__(self, stream: IO[bytes], length: int | None) -> None:
        self._stream = stream
        self._length = length
        self._received = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            return self.readall()
        if self._length is not None:
            size = min(size, self._length - self._received)
        if size == 0:
            return b""
        try:
            data = self._stream.read(size)
        except OSError as error:
            raise IncompleteUpload(f"the upload broke off after {self._received} bytes") from error
        if not data and self._length is not None:
            raise IncompleteUpload(
                f"the upload ended after {self._received} of {self._length} bytes"
            )
        self._received += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def count_body(environ: WSGIEnvironment) -> None:
    if "HTTP_CONTENT_RANGE" in environ:  # or a part would be stored as the whole
        raise InvalidInput("Content-Range is not supported: send the whole file")
    length: int | None = None
    if "chunked" not in environ.get("HTTP_TRANSFER_ENCODING", "").lower():
        declared = environ.get("CONTENT_LENGTH") or "0"
        if not (declared.isascii() and declared.isdigit()):
            raise InvalidInput(f"{declared!r} is not a Content-Length")
        length = int(declared)
    environ["wsgi.input"] = CountedBody(environ["wsgi.input"], length)
    environ["wsgi.input_terminated"] = True


def chunks() -> Iterator[bytes]:
    while chunk := request.stream.read(CHUNK_SIZE):
        yield chunk

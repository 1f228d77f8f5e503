"""Frames on a socket: a header, and then a body, an error stack and raw bytes."""

import socket
import ssl
import time
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from gridstore.errors import InvalidInput
from gridstore.irods.wire.layouts import LAYOUTS, Malformed
from gridstore.irods.wire.tagged import XmlPacking

_HEADERS = XmlPacking()
_LONGEST_HEADER = 1088
_HEADERS_KEPT = 512
_PIECE = 1 << 20
_READ_AHEAD = 1 << 14


class Hangup(Exception):
    """The connection has ended, or can carry no further frame."""


class Header(NamedTuple):
    type: str
    body_size: int
    error_size: int
    raw_size: int
    number: int


# The same few come again and again.
@lru_cache(_HEADERS_KEPT)
def _unpacked(data: bytes) -> Header:
    return Header(*_HEADERS.unpack("MsgHeader", data).values())


@lru_cache(_HEADERS_KEPT)
def _packed(header: Header) -> bytes:
    names = (each.name for each in LAYOUTS["MsgHeader"])
    return _HEADERS.pack("MsgHeader", dict(zip(names, header, strict=True)))


class Channel:
    def __init__(self, peer: socket.socket, stall_seconds: float) -> None:
        self.socket = peer
        # On the monotonic clock. While there is one, a trickle of bytes gains no time.
        self.deadline: float | None = None
        self._stall_seconds = stall_seconds
        self._buffer = b""
        self._raw_left = 0

    @property
    def is_encrypted(self) -> bool:
        return isinstance(self.socket, ssl.SSLSocket)

    def header(self) -> Header:
        """Clients keep idle connections in pools, so only a frame that has begun can stall."""
        self._buffer = self._buffer or self._receive(_READ_AHEAD, may_idle=True)
        size = int.from_bytes(self.take(4))
        if size > _LONGEST_HEADER:
            raise Malformed(f"a header cannot have {size} bytes")
        try:
            header = _unpacked(self.take(size))
        except InvalidInput as error:
            raise Malformed(str(error)) from None
        if min(header.body_size, header.error_size, header.raw_size) < 0:
            raise Malformed("a length is negative")
        return header

    def body(self, header: Header, most_bytes: int) -> bytes:
        """The frame's raw bytes follow, and must be read to their end before the next header."""
        if header.body_size + header.error_size > most_bytes:
            raise Malformed(f"a message may have {most_bytes:,} bytes")
        body = self.take(header.body_size)
        self.take(header.error_size)
        self._raw_left = header.raw_size
        return body

    def raw(self) -> Iterator[bytes]:
        while self._raw_left:
            size = min(self._raw_left, _PIECE)
            piece = self.take(min(size, len(self._buffer))) or self._receive(size)
            self._raw_left -= len(piece)
            yield piece

    def take(self, size: int) -> bytes:
        """Memory grows with what arrives, not with what was announced."""
        if (missing := size - len(self._buffer)) > 0:
            pieces = [self._buffer]
            while missing > 0:
                pieces.append(self._receive(min(max(missing, _READ_AHEAD), _PIECE)))
                missing -= len(pieces[-1])
            self._buffer = b"".join(pieces)
        taken, self._buffer = self._buffer[:size], self._buffer[size:]
        return taken

    def send(
        self,
        kind: str,
        body: bytes = b"",
        number: int = 0,
        errors: bytes = b"",
        raw: Iterable[bytes] = (),
        raw_size: int = 0,
    ) -> None:
        header = _packed(Header(kind, len(body), len(errors), raw_size, number))
        pending = len(header).to_bytes(4) + header + body + errors
        for piece in raw:
            raw_size -= len(piece)
            if len(pending) + len(piece) > 4 * _READ_AHEAD:
                self.write(pending)
                pending = b""
            pending += piece
        if raw_size:  # the last piece is held back, so the client cannot take it for whole
            raise Hangup("the bytes differ in length from what was announced")
        self.write(pending)

    def write(self, data: bytes) -> None:
        try:
            self._allow_time()
            self.socket.sendall(data)
        except OSError as error:
            raise Hangup(str(error)) from error

    def start_tls(self, context: ssl.SSLContext) -> None:
        if self._buffer:  # they would pass for having come encrypted
            raise Malformed("bytes came ahead of the TLS handshake")
        self._allow_time()
        self.socket = context.wrap_socket(self.socket, server_side=True)

    def end_tls(self) -> None:
        if isinstance(self.socket, ssl.SSLSocket):
            self._allow_time()
            plain = self.socket.unwrap()
            self.socket = socket.socket(fileno=plain.detach())

    def _receive(self, size: int, *, may_idle: bool = False) -> bytes:
        """A socket's failure must not pass for one of the disk that the bytes are going to."""
        try:
            self._allow_time(may_idle)
            if data := self.socket.recv(size):
                return data
        except OSError as error:
            raise Hangup(str(error)) from error
        raise Hangup("the client has gone")

    def _allow_time(self, may_idle: bool = False) -> None:
        seconds = None if may_idle else self._stall_seconds
        if self.deadline is not None and (seconds := self.deadline - time.monotonic()) <= 0:
            raise Hangup("the client did not sign in in time")
        if seconds != self.socket.gettimeout():
            self.socket.settimeout(seconds)

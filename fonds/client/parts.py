"""Sending one large file in parts, leaving out those that the server has from an earlier run."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal
from urllib.parse import quote

from fonds import messages
from fonds.client.streams import Streams
from fonds.client.transport import Body, Connection, ConnectionFailed
from fonds.values import Entry
from gridstore.errors import ChecksumMismatch, IncompleteUpload
from gridstore.resources.part_file import crc_of

Outcome = Literal["created", "updated", "unchanged"]


@dataclass
class PartedUpload:
    connection: Connection
    path: str
    size: int
    # Gives the bytes from their start, best in pieces of the size that it is asked for.
    read: Callable[[int], Iterator[bytes]]
    public: bool
    streams: int
    on_bytes: Callable[[int], None]

    def send(self, *, is_new: bool) -> Outcome:
        # Parts may expire, or be overwritten by another run, before the last request.
        with suppress(IncompleteUpload, ChecksumMismatch):
            return self._attempt(is_new, self.on_bytes)
        return self._attempt(is_new, lambda _counted_already: None)

    @property
    def _route(self) -> str:
        return f"/parts{quote(self.path)}"

    def _attempt(self, is_new: bool, on_bytes: Callable[[int], None]) -> Outcome:
        streams = Streams(self.connection, self.streams)
        there = streams.retrying(
            lambda: streams.connection.call("GET", self._route, messages.Parts, size=self.size)
        )
        digest = hashlib.sha256()

        def missing() -> Iterator[Callable[[], int]]:
            for number, data in enumerate(
                _whole_parts(self.read(there.part_size), there.part_size)
            ):
                digest.update(data)
                if there.crc32[number] and there.crc32[number] == crc_of(data):
                    on_bytes(len(data))
                else:
                    yield partial(self._send_part, streams.connection, number, data)

        streams.run(missing(), on_bytes)
        return streams.retrying(lambda: self._finish(digest.hexdigest(), is_new))

    def _send_part(self, connection: Connection, number: int, data: bytes) -> int:
        body = Body([data], len(data), "application/octet-stream")
        kept: messages.Part = connection.call(
            "PUT", self._route, messages.Part, body, size=self.size, number=number
        )
        if connection.transport.can_corrupt and kept.crc32 != crc_of(data):
            raise ConnectionFailed(f"part {number} of {self.path} was altered on the way")
        return len(data)

    def _finish(self, sha256: str, is_new: bool) -> Outcome:
        try:
            written: messages.Written = self.connection.call(
                "POST",
                self._route,
                messages.Written,
                size=self.size,
                sha256=sha256,
                public=self.public,
            )
        except IncompleteUpload:
            # An earlier request may have done it, and only its answer been lost.
            [entry] = self.connection.call(
                "POST", "/lookups", list[Entry | None], messages.Lookup([self.path])
            )
            if entry is None or entry.sha256 != sha256 or (self.public and not entry.public):
                raise
            return "created" if is_new else "updated"
        return written.outcome


def _whole_parts(chunks: Iterator[bytes], part_size: int) -> Iterator[bytes]:
    """A network filesystem may give less than a read asks for."""
    held = b""
    for chunk in chunks:
        held += chunk
        while len(held) >= part_size:
            yield held[:part_size]
            held = held[part_size:]
    if held:
        yield held

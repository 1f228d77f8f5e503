"""Sending files: small ones in batches, large ones as streams, and only those that changed."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import quote

import msgspec

from fonds import messages
from fonds.client.parts import PartedUpload
from fonds.client.sources import Source, failure, read_unchanging, sha256_of
from fonds.client.streams import DEFAULT_STREAMS, IN_PARTS_FROM
from fonds.client.transport import Body, Connection
from fonds.values import Entry, Transfer
from gridstore import paths
from gridstore.errors import ChecksumMismatch, FondsError, InvalidInput, SignInRequired, Unavailable

_FILES_IN_BATCH = 1000
BYTES_IN_BATCH = 16 << 20
LARGE_FILE = 4 << 20
_OCTETS = "application/octet-stream"


def content_route(path: str) -> str:
    return f"/content{quote(paths.parse(path))}"


def frame(path: str, data: bytes, sha256: str) -> bytes:
    return msgspec.json.encode(messages.BatchHeader(path, len(data), sha256)) + b"\n" + data


def send_frames(connection: Connection, frames: bytearray, *, public: bool) -> list[Transfer]:
    if not frames:
        return []
    body = Body([bytes(frames)], len(frames), messages.BATCH_MEDIA_TYPE)
    return connection.call("POST", "/batches", list[Transfer], body, public=public)


@dataclass
class Putting:
    connection: Connection
    public: bool
    on_bytes: Callable[[int], None]
    streams: int = DEFAULT_STREAMS
    # Nothing needs looking up in a collection that this put has just made.
    _new_collections: set[str] = field(default_factory=set)

    def send(self, found: Iterable[Source | Transfer]) -> Iterator[Transfer]:
        """Each Transfer that is not a failure is durable by the time it is yielded."""
        batch: list[Source] = []
        size = 0
        for each in found:
            if isinstance(each, Transfer):
                yield each
                continue
            batch.append(each)
            size += each.size or 0
            if len(batch) == _FILES_IN_BATCH or size >= BYTES_IN_BATCH:
                yield from self._send_batch(batch)
                batch, size = [], 0
        yield from self._send_batch(batch)

    def _send_batch(self, batch: Sequence[Source]) -> Iterator[Transfer]:
        if folders := [each.path for each in batch if each.size is None]:
            request = messages.NewCollections(folders, self.public)
            made: list[Transfer] = self.connection.call(
                "POST", "/collections", list[Transfer], request
            )
            self._new_collections.update(each.path for each in made if each.outcome == "created")
            yield from made
        files = [each for each in batch if each.size is not None]
        stored = self._look_up(files)
        yield from self._send_small(
            [each for each in files if (each.size or 0) < LARGE_FILE], stored
        )
        for each in files:
            if (each.size or 0) >= LARGE_FILE:
                try:
                    yield self._send_large(each, stored.get(each.path))
                except (Unavailable, SignInRequired):
                    raise
                except (OSError, FondsError) as error:
                    yield failure(each.local, error)

    def _look_up(self, files: Sequence[Source]) -> dict[str, Entry]:
        wanted = [
            each.path for each in files if paths.split(each.path)[0] not in self._new_collections
        ]
        if not wanted:
            return {}
        found = self.connection.call(
            "POST", "/lookups", list[Entry | None], messages.Lookup(wanted)
        )
        return {path: entry for path, entry in zip(wanted, found, strict=True) if entry}

    def _send_small(self, files: Sequence[Source], stored: dict[str, Entry]) -> Iterator[Transfer]:
        frames = bytearray()
        for each in files:
            try:
                data = b"".join(read_unchanging(each))
            except (OSError, InvalidInput) as error:
                yield failure(each.local, error)
                continue
            sha256, entry = hashlib.sha256(data).hexdigest(), stored.get(each.path)
            if entry and entry.sha256 == sha256 and (entry.public or not self.public):
                yield Transfer(each.path, "unchanged", size=len(data))
            else:
                frames += frame(each.path, data, sha256)
        yield from send_frames(self.connection, frames, public=self.public)
        self.on_bytes(sum(each.size or 0 for each in files))

    def _send_large(self, file: Source, entry: Entry | None) -> Transfer:
        size = file.size or 0
        publishes = self.public and entry is not None and not entry.public
        if entry and entry.size == size and entry.sha256 == sha256_of(file):
            if publishes:
                self.connection.call(
                    "POST", "/grants", None, messages.NewGrant(file.path, "anonymous", "read")
                )
            self.on_bytes(size)
            return Transfer(file.path, "unchanged", size=size, published=publishes)
        if self.connection.transport.is_network and size >= IN_PARTS_FROM:
            read = partial(read_unchanging, file)
            upload = PartedUpload(
                self.connection, file.path, size, read, self.public, self.streams, self.on_bytes
            )
            outcome = upload.send(is_new=entry is None)
        else:
            outcome = self._send_whole(file).outcome
        return Transfer(file.path, outcome, size=size, published=publishes)

    def _send_whole(self, file: Source) -> messages.Written:
        digest = hashlib.sha256()

        def chunks() -> Iterator[bytes]:
            try:
                for chunk in read_unchanging(file):
                    if self.connection.transport.can_corrupt:
                        digest.update(chunk)
                    self.on_bytes(len(chunk))
                    yield chunk
            except OSError as error:  # lest it pass for a fault of the connection
                raise InvalidInput(error.strerror) from error

        written: messages.Written = self.connection.call(
            "PUT",
            content_route(file.path),
            messages.Written,
            Body(chunks(), file.size or 0, _OCTETS),
            public=self.public,
        )
        if self.connection.transport.can_corrupt and written.entry.sha256 != digest.hexdigest():
            raise ChecksumMismatch("it was altered on the way to the server; put it again")
        return written

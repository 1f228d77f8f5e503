"""Fetching one large file in ranges, into a partial file that a later run continues."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from fonds.client.streams import Streams
from fonds.client.transport import ConnectionFailed
from gridstore.errors import ChecksumMismatch, Conflict, IncompleteUpload
from gridstore.resources.part_file import PartFile, span


@dataclass
class RangedDownload:
    streams: Streams
    route: str
    # Names the version, so that an overwrite meanwhile does no harm.
    query: Mapping[str, object]
    size: int
    sha256: str

    def save(self, local: Path, on_bytes: Callable[[int], None]) -> None:
        stem = f".fonds-{hashlib.sha256(os.fsencode(local.name)).hexdigest()[:12]}"
        version = hashlib.sha256(self.sha256.encode()).hexdigest()[:12]
        place = local.with_name(f"{stem}-{version}.part")
        for outdated in set(local.parent.glob(f"{stem}-*.part")) - {place}:
            outdated.unlink(missing_ok=True)
        is_resumed = place.exists()
        try:
            self._complete(place, local, on_bytes)
        except ChecksumMismatch:
            if not is_resumed:
                raise
            # What the earlier run left did not survive, as after a power cut.
            self._complete(place, local, lambda _counted_already: None)

    def _complete(self, place: Path, local: Path, on_bytes: Callable[[int], None]) -> None:
        with PartFile(place, self.size, create_mode=0o666) as file:
            missing = [number for number, crc in enumerate(file.parts()) if crc is None]
            on_bytes(self.size - sum(len(span(number, self.size)) for number in missing))
            self.streams.run((partial(self._fetch, place, each) for each in missing), on_bytes)
            with file.alone():
                if file.sha256() != self.sha256:
                    place.unlink()
                    raise ChecksumMismatch("what arrived does not match its SHA-256")
                file.drop_records()
                place.replace(local)

    def _fetch(self, place: Path, number: int) -> int:
        wanted = span(number, self.size)
        with PartFile(place, self.size) as file:
            try:
                file.write(number, self._chunks(wanted))
            except IncompleteUpload as error:
                if place.exists():
                    raise ConnectionFailed(f"the answer for part {number} ended early") from error
                raise
        return len(wanted)

    def _chunks(self, wanted: range) -> Iterator[bytes]:
        headers = {"Range": f"bytes={wanted[0]}-{wanted[-1]}", "If-Range": f'"{self.sha256}"'}
        connection, received = replace(self.streams.connection, headers=headers), 0
        with connection.stream("GET", self.route, None, **self.query) as chunks:
            for chunk in chunks:
                if (received := received + len(chunk)) > len(wanted):
                    raise Conflict("the whole came in place of a range; it may just have changed")
                yield chunk

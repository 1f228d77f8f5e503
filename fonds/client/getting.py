"""Fetching files. A local file appears only when it is whole and matches its checksum."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fonds import messages
from fonds.client.putting import content_route
from fonds.client.ranges import RangedDownload
from fonds.client.sources import failure
from fonds.client.streams import DEFAULT_STREAMS, IN_PARTS_FROM, Streams
from fonds.client.transport import Connection, ConnectionFailed
from fonds.values import Entry, Info, Transfer
from gridstore import paths
from gridstore.errors import AlreadyExists, ChecksumMismatch, Conflict, DamagedContent, FondsError
from gridstore.resources.model import CHUNK_SIZE

_SPARE_REPLICAS = 2


class Remote(NamedTuple):
    """Bytes on the server."""

    # A path or PID/DSID.
    name: str
    size: int
    sha256: str
    route: str
    # Empty for the current version of a file in the grid.
    query: Mapping[str, object]


def grid_file(path: str, size: int | None, sha256: str | None) -> Remote:
    return Remote(path, size or 0, sha256 or "", content_route(path), {})


@dataclass
class Getting:
    connection: Connection
    overwrite: bool
    on_bytes: Callable[[int], None]
    streams: int = DEFAULT_STREAMS

    def fetch(self, path: str, kind: str, folder: Path) -> Iterator[Transfer]:
        if kind == "collection":
            folder /= _local_name(path)
            yield (made := make_folder(path, folder))
            if made.outcome == "failed":
                return
        for entry in self.connection.pages("/entries", messages.Page[Entry], path=path):
            if entry.kind == "collection":
                yield from self.fetch(entry.path, entry.kind, folder)
            else:
                remote = grid_file(entry.path, entry.size, entry.sha256)
                yield self.save(remote, folder / _local_name(entry.path))

    def save(self, remote: Remote, local: Path) -> Transfer:
        try:
            return self._save(remote, local)
        except (OSError, FondsError) as error:
            if isinstance(error, ConnectionFailed):
                # The server also hangs up on a damaged file. Go on only if it is still there.
                self.connection.call("GET", "/site")
            return failure(remote.name, error)

    def _save(self, remote: Remote, local: Path) -> Transfer:
        existed = local.exists()
        if existed and is_same(remote, local):
            self.on_bytes(remote.size)
            return Transfer(remote.name, "unchanged", size=remote.size)
        if existed and not self.overwrite:
            raise AlreadyExists(f"{local} exists with other content, and was left as it is")
        if self.connection.transport.is_network and remote.size >= IN_PARTS_FROM:
            streams = Streams(self.connection, self.streams)
            query = remote.query or streams.retrying(lambda: self._version_of(remote))
            download = RangedDownload(streams, remote.route, query, remote.size, remote.sha256)
            try:
                download.save(local, self.on_bytes)
            except ChecksumMismatch:  # the server cannot verify a range, but it does the whole
                self._save_from_any_replica(remote._replace(query=query), local)
        else:
            self._save_from_any_replica(remote, local)
        return Transfer(remote.name, "updated" if existed else "created", size=remote.size)

    def _version_of(self, remote: Remote) -> dict[str, object]:
        info: Info = self.connection.call("GET", "/info", Info, target=remote.name)
        for version in reversed(info.versions):
            if version.sha256 == remote.sha256:
                return {"version": version.number}
        raise Conflict("it has just changed; get it again")

    def _save_from_any_replica(self, remote: Remote, local: Path) -> None:
        """Damage in a large file shows only at its end. The next read has another replica."""
        try:
            return self._save_whole(remote, local)
        except (ConnectionFailed, DamagedContent):
            for _ in range(_SPARE_REPLICAS if remote.size > CHUNK_SIZE else 0):
                with suppress(ConnectionFailed, DamagedContent):
                    return self._save_whole(remote, local)
            raise  # the first failure is the one that names the cause

    def _save_whole(self, remote: Remote, local: Path) -> None:
        partial = local.with_name(f".fonds-{secrets.token_hex(6)}.part")
        try:
            with partial.open("xb") as file:
                for chunk in read_verified(self.connection, remote):
                    file.write(chunk)
                    self.on_bytes(len(chunk))
            partial.replace(local)
        finally:
            partial.unlink(missing_ok=True)


def read_verified(connection: Connection, remote: Remote) -> Iterable[bytes]:
    digest = hashlib.sha256()
    with connection.stream("GET", remote.route, None, **remote.query) as chunks:
        for chunk in chunks:
            digest.update(chunk)
            yield chunk
    if digest.hexdigest() != remote.sha256:
        raise ChecksumMismatch("what arrived does not match its SHA-256; it may just have changed")


def make_folder(path: str, folder: Path) -> Transfer:
    try:
        existed = folder.is_dir()
        folder.mkdir(exist_ok=True)
    except OSError as error:
        return failure(str(folder), error)
    return Transfer(path, "unchanged" if existed else "created", "collection")


def is_same(remote: Remote, local: Path) -> bool:
    if not local.is_file() or local.stat().st_size != remote.size:
        return False
    with local.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == remote.sha256


def _local_name(path: str) -> str:
    """Parsed, so that a server cannot name a place outside the folder."""
    return paths.split(paths.parse(path))[1]

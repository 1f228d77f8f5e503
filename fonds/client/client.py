"""The client. Every method raises a subclass of FondsError that names what went wrong."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from fonds import messages
from fonds.client import bags, objects, sources, unpacking
from fonds.client.calls import Calls, ignore
from fonds.client.getting import Getting
from fonds.client.putting import Putting
from fonds.client.streams import DEFAULT_STREAMS
from fonds.client.syncing import Syncing
from fonds.values import (
    ObjectFile,
    Transfer,
)
from gridstore import paths

LocalPath = str | os.PathLike[str]


class Client(Calls):
    """Made by `fonds.connect`. Close it, or use it in a `with` block."""

    def put(
        self,
        *local: LocalPath,
        to: str | None = None,
        public: bool = False,
        streams: int = DEFAULT_STREAMS,
        on_transfer: Callable[[Transfer], None] = ignore,
        on_bytes: Callable[[int], None] = ignore,
    ) -> list[Transfer]:
        """Put files and folders inside the collection `to`, sending only what changed.

        Return the failures: one bad file does not stop the rest. `on_transfer` hears of every
        file and folder, once it is durable or has failed.
        """
        target = self._target(to)
        if self.find(target) is None:
            self.mkdir(target, public=public)
        found = sources.walk(local, target, self._own_home)
        putting = Putting(self._connection, public, on_bytes, streams)
        return _failures(putting.send(found), on_transfer)

    def put_archive(
        self,
        archive: LocalPath,
        to: str | None = None,
        *,
        public: bool = False,
        streams: int = DEFAULT_STREAMS,
        on_transfer: Callable[[Transfer], None] = ignore,
        on_bytes: Callable[[int], None] = ignore,
    ) -> list[Transfer]:
        """Send a zip or tar file, unpack it into the collection `to`, and return the failures."""
        putting = Putting(self._connection, False, on_bytes, streams)
        steps = unpacking.send_and_unpack(putting, os.fspath(archive), self._target(to), public)
        return _failures(steps, on_transfer)

    def unpack(
        self,
        path: str,
        to: str | None = None,
        *,
        strip: str = "",
        public: bool = False,
        on_transfer: Callable[[Transfer], None] = ignore,
    ) -> list[Transfer]:
        """Unpack a stored zip or tar file, by default beside itself, and return the failures."""
        request = messages.Unpacking(path, to or paths.split(paths.parse(path))[0], strip, public)
        return _failures(self._connection.transfers("/unpackings", request), on_transfer)

    def put_in_place(
        self,
        directory: LocalPath,
        to: str | None = None,
        *,
        public: bool = False,
        on_transfer: Callable[[Transfer], None] = ignore,
    ) -> list[Transfer]:
        """As `put` of a directory of the server, whose files stay where they are."""
        named = os.path.abspath(directory) if self._own_home else os.fspath(directory)
        request = messages.InPlace(named, self._target(to), public)
        return _failures(self._connection.transfers("/in-place", request), on_transfer)

    def get(
        self,
        path: str,
        to: LocalPath = ".",
        *,
        overwrite: bool = False,
        streams: int = DEFAULT_STREAMS,
        on_transfer: Callable[[Transfer], None] = ignore,
        on_bytes: Callable[[int], None] = ignore,
    ) -> list[Transfer]:
        """Fetch a file, a collection, a PID's files or PID/DSID into the folder `to`.

        Return the failures.
        """
        getting = Getting(self._connection, overwrite, on_bytes, streams)
        if objects.is_pid(path):
            return _failures(objects.fetch(getting, path, Path(to)), on_transfer)
        top = self.info(paths.parse(path))
        Path(to).mkdir(parents=True, exist_ok=True)
        return _failures(getting.fetch(top.path or path, top.kind, Path(to)), on_transfer)

    def sync(
        self,
        source: LocalPath,
        target: LocalPath,
        *,
        delete: bool = False,
        dry_run: bool = False,
        streams: int = DEFAULT_STREAMS,
        on_transfer: Callable[[Transfer], None] = ignore,
        on_bytes: Callable[[int], None] = ignore,
    ) -> list[Transfer]:
        """Make `target` hold what `source` holds. One is a folder, and the other a collection,
        written as "fonds:/path". Return the failures; after any, nothing is deleted."""
        syncing = Syncing(self._connection, self._own_home, delete, dry_run, streams, on_bytes)
        return _failures(syncing.run(os.fspath(source), os.fspath(target)), on_transfer)

    def files(self, pid: str) -> Iterator[ObjectFile]:
        """What `get` fetches for a PID or for PID/DSID."""
        return objects.files(self._connection, pid)

    def export_bag(self, pid: str, to: LocalPath = ".") -> Path:
        """Write an object as a bag: to a .zip file, or else into that folder. Return the bag."""
        return bags.save(self.read_bag(pid), Path(to))

    def _target(self, to: str | None) -> str:
        return paths.parse(to or f"/{self.zone()}/collections")


def _failures(
    transfers: Iterable[Transfer], on_transfer: Callable[[Transfer], None]
) -> list[Transfer]:
    failed = []
    for transfer in transfers:
        on_transfer(transfer)
        if transfer.outcome == "failed":
            failed.append(transfer)
    return failed

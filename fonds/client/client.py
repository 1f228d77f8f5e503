"""The client. Every method raises a subclass of FondsError that names what went wrong."""

import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Self

from fonds import messages
from fonds.client import objects, sources, unpacking
from fonds.client.administration import Administration
from fonds.client.getting import Getting
from fonds.client.putting import Putting, content_route
from fonds.client.streams import DEFAULT_STREAMS
from fonds.client.syncing import Syncing
from fonds.client.transport import Body, Connection
from fonds.values import (
    AccessLevel,
    Avu,
    Backlog,
    Change,
    Entry,
    Info,
    ObjectFile,
    SearchResults,
    Token,
    Transfer,
    TrashEntry,
)
from gridstore import paths
from gridstore.errors import error_for_code

LocalPath = str | os.PathLike[str]


def _ignore(_progress: object) -> None:
    pass


class Client:
    """Made by `fonds.connect`. Close it, or use it in a `with` block."""

    def __init__(self, connection: Connection, own_home: Path | None = None) -> None:
        self._connection = connection
        self._own_home = own_home
        self.admin = Administration(connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.transport.close()

    def zone(self) -> str:
        return self._connection.call("GET", "/site", messages.Site).zone

    def whoami(self) -> str:
        return self._connection.call("GET", "/site", messages.Site).user

    def put(
        self,
        *local: LocalPath,
        to: str | None = None,
        public: bool = False,
        streams: int = DEFAULT_STREAMS,
        on_transfer: Callable[[Transfer], None] = _ignore,
        on_bytes: Callable[[int], None] = _ignore,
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
        on_transfer: Callable[[Transfer], None] = _ignore,
        on_bytes: Callable[[int], None] = _ignore,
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
        on_transfer: Callable[[Transfer], None] = _ignore,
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
        on_transfer: Callable[[Transfer], None] = _ignore,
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
        on_transfer: Callable[[Transfer], None] = _ignore,
        on_bytes: Callable[[int], None] = _ignore,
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
        on_transfer: Callable[[Transfer], None] = _ignore,
        on_bytes: Callable[[int], None] = _ignore,
    ) -> list[Transfer]:
        """Make `target` hold what `source` holds. One is a folder, and the other a collection,
        written as "fonds:/path". Return the failures; after any, nothing is deleted."""
        syncing = Syncing(self._connection, self._own_home, delete, dry_run, streams, on_bytes)
        return _failures(syncing.run(os.fspath(source), os.fspath(target)), on_transfer)

    def files(self, pid: str) -> Iterator[ObjectFile]:
        """What `get` fetches for a PID or for PID/DSID."""
        return objects.files(self._connection, pid)

    def write(
        self, path: str, data: bytes, *, public: bool = False, revision: int | None = None
    ) -> Entry:
        """With `revision`, raise StaleRevision unless the file is at it; 0 means it must be new."""
        body = Body([data], len(data), "application/octet-stream")
        route = content_route(path)
        return self._connection.call(
            "PUT", route, messages.Written, body, public=public, revision=revision
        ).entry

    def read(self, path: str, version: int | None = None) -> Iterator[bytes]:
        """The bytes of a file, in pieces. `path` may be PID/DSID, or a PID that has one file."""
        if objects.is_pid(path):
            yield from objects.read(self._connection, path, version)
            return
        with self._connection.stream("GET", content_route(path), version=version) as chunks:
            yield from chunks

    def find(self, path: str) -> Entry | None:
        """None if there is nothing at the path that the caller may read."""
        return self._connection.call(
            "POST", "/lookups", list[Entry | None], messages.Lookup([path])
        )[0]

    def info(self, path_or_pid: str) -> Info:
        return self._connection.call("GET", "/info", Info, target=path_or_pid)

    def ls(self, path: str, *, recursive: bool = False) -> Iterator[Entry]:
        """By name, each collection followed by its contents if `recursive`."""
        for entry in self._connection.pages("/entries", messages.Page[Entry], path=path):
            yield entry
            if recursive and entry.kind == "collection":
                yield from self.ls(entry.path, recursive=True)

    def search(self, query: str, *, offset: int = 0, limit: int = 20) -> SearchResults:
        return self._connection.call(
            "GET", "/search", SearchResults, q=query, offset=offset, limit=limit
        )

    def mkdir(self, path: str, *, public: bool = False) -> None:
        """Make a collection and its ancestors, where they are missing."""
        [made] = self._connection.call(
            "POST", "/collections", list[Transfer], messages.NewCollections([path], public)
        )
        if made.error is not None:
            raise error_for_code(made.error_code or "", made.error)

    def move(self, source: str, target: str, *, revision: int | None = None) -> Entry:
        """`target` is the new path itself, and must be free."""
        return self._connection.call(
            "POST", "/moves", Entry, messages.Move(source, target, revision)
        )

    def copy(self, source: str, target: str, *, replace: bool = False) -> Entry:
        """With `replace`, a file at `target` gets a new version."""
        return self._connection.call(
            "POST", "/copies", Entry, messages.Copy(source, target, replace)
        )

    def remove(
        self, path: str, *, recursive: bool = False, revision: int | None = None
    ) -> TrashEntry:
        """Move to the trash."""
        return self._connection.call(
            "DELETE", "/entries", TrashEntry, path=path, recursive=recursive, revision=revision
        )

    def trash(self) -> Iterator[TrashEntry]:
        return self._connection.pages("/trash", messages.Page[TrashEntry])

    def restore(self, entry_id: int, target: str | None = None) -> Entry:
        return self._connection.call(
            "POST", f"/trash/{entry_id}/restore", Entry, messages.Restore(target)
        )

    def purge(self, entry_id: int) -> None:
        """Destroy an entry of the trash for good."""
        self._connection.call("DELETE", f"/trash/{entry_id}")

    def grant(
        self, path_or_pid: str, principal: str, level: AccessLevel, *, recursive: bool = False
    ) -> int:
        """Read access for "anonymous" publishes. Return how many things within were left as they
        are, because others own them."""
        request = messages.NewGrant(path_or_pid, principal, level, recursive)
        return self._connection.call("POST", "/grants", messages.Count, request).count

    def set_inheritance(self, path: str, inherits: bool, *, recursive: bool = False) -> None:
        self._connection.call(
            "POST", "/inheritance", None, messages.Inheritance(path, inherits, recursive)
        )

    def change_avus(
        self,
        path: str,
        *,
        clear: Iterable[str] = (),
        remove: Iterable[Avu] = (),
        add: Iterable[Avu] = (),
        revision: int | None = None,
    ) -> None:
        """Clear whole attributes, remove single AVUs, then add; all of it or none."""
        change = messages.MetadataChange(tuple(clear), tuple(remove), tuple(add), revision)
        self._connection.call("PATCH", "/avus", None, change, path=path)

    def changes(self, after: int = 0) -> Iterator[Change]:
        """Changes to objects in the order of commit, from the one that follows the cursor."""
        return self._connection.pages("/changes", messages.Page[Change], after)

    def backlog(self) -> Backlog:
        return self._connection.call("GET", "/jobs", Backlog)

    def wait(self, on_backlog: Callable[[Backlog], None] = _ignore) -> Backlog:
        """Return when all background work has been tried. What is left has failed."""
        while (
            backlog := self._connection.call("POST", "/jobs/wait", Backlog, seconds=0.5)
        ).waiting:
            on_backlog(backlog)
        return backlog

    def tokens(self) -> list[Token]:
        return self._connection.call("GET", "/tokens", list[Token])

    def issue_token(self, label: str, lifetime_seconds: int | None = None) -> Token:
        return self._connection.call(
            "POST", "/tokens", Token, messages.NewToken(label, lifetime_seconds)
        )

    def revoke_token(self, token_id: int) -> None:
        self._connection.call("DELETE", f"/tokens/{token_id}")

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

"""The client's methods that need no local files."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Self

from fonds import messages
from fonds.client import objects
from fonds.client.administration import Administration
from fonds.client.handles import HandleCalls
from fonds.client.imports import Imports
from fonds.client.publishing import PublishingCalls
from fonds.client.putting import content_route
from fonds.client.queries import QueryCalls
from fonds.client.rules import RuleCalls
from fonds.client.sheets import SheetCalls
from fonds.client.sites import SiteCalls
from fonds.client.storage import StorageCalls
from fonds.client.tickets import TicketCalls
from fonds.client.transport import Body, Connection
from fonds.values import (
    AccessLevel,
    Avu,
    Backlog,
    Change,
    Entry,
    FederatedResults,
    Info,
    Package,
    PackageState,
    Registration,
    SearchResults,
    Token,
    Transfer,
    TrashEntry,
)
from gridstore.batching import batched
from gridstore.errors import error_for_code


def ignore(_progress: object) -> None:
    pass


class Calls:
    def __init__(self, connection: Connection, own_home: Path | None = None) -> None:
        self._connection = connection
        self._own_home = own_home
        self.admin = Administration(connection)
        self.storage = StorageCalls(connection)
        self.rules = RuleCalls(connection)
        self.sheets = SheetCalls(connection)
        self.tickets = TicketCalls(connection)
        self.handles = HandleCalls(connection)
        self.publishing = PublishingCalls(connection)
        self.sites = SiteCalls(connection)
        self.imports = Imports(connection)
        self.queries = QueryCalls(connection)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    @property
    def is_local(self) -> bool:
        """Whether the site is that of a home on this machine."""
        return self._own_home is not None

    def close(self) -> None:
        self._connection.transport.close()

    def zone(self) -> str:
        return self._connection.call("GET", "/site", messages.Site).zone

    def whoami(self) -> str:
        return self._connection.call("GET", "/site", messages.Site).user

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

    def search(
        self,
        query: str,
        *,
        filters: Iterable[str] = (),
        facets: Iterable[str] = (),
        sort: str = "relevance",
        offset: int = 0,
        after: str | None = None,
        limit: int = 20,
    ) -> SearchResults:
        """A filter is such as "year:1905". `after` takes the `next` of the page before."""
        return self._connection.call(
            "GET",
            "/search",
            SearchResults,
            q=query,
            filter=[*filters],
            facet=[*facets],
            sort=sort,
            offset=offset,
            after=after,
            limit=limit,
        )

    def search_all(
        self,
        query: str,
        *,
        targets: Iterable[str] = (),
        seconds: float = 5,
        offset: int = 0,
        limit: int = 20,
    ) -> FederatedResults:
        """Search this site, which is `local`, and its federation targets; by default all."""
        return self._connection.call(
            "GET",
            "/federated-search",
            FederatedResults,
            q=query,
            target=list(targets),
            seconds=seconds,
            offset=offset,
            limit=limit,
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

    def restore_version(self, path: str, number: int) -> Entry:
        """Make an earlier version's bytes the newest version."""
        return self._connection.call("POST", "/versions/restore", Entry, path=path, number=number)

    def remove(
        self, path: str, *, recursive: bool = False, revision: int | None = None
    ) -> TrashEntry:
        """Move to the trash: all of it, or where its mapping says so, a file's current version."""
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

    def packages(
        self, *where: str, state: PackageState | None = None, retry: bool = False
    ) -> Iterator[Package]:
        """The packages at or below the paths, and those that the paths belong to; by default all.

        Any that have changed are examined first. With `retry` all are, and downloads that failed
        are tried again.
        """
        call, seen = self._connection.call, set[str]()
        for some in batched(where or [f"/{self.zone()}"], messages.MOST_PACKAGE_PATHS):
            asked, after = messages.PackagesAt(some), None
            if retry:
                call("POST", "/packages/retry", None, asked)
            while not call("POST", "/packages/wait", messages.Settled, asked).settled:
                pass
            while True:
                page = call(
                    "POST",
                    "/packages/lookups",
                    messages.Page[Package],
                    asked,
                    state=state,
                    after=after,
                )
                yield from (each for each in page.items if each.path not in seen)
                seen.update(each.path for each in page.items)
                if (after := page.next) is None:
                    break

    def read_bag(self, pid: str) -> Iterator[bytes]:
        """An object as a bag in a zip file, in pieces."""
        with self._connection.stream("GET", "/bag", pid=pid) as chunks:
            yield from chunks

    def register(self, path: str) -> Registration:
        """Start applying the mappings to all that is in a collection."""
        return self._connection.call("POST", "/registrations", Registration, path=path)

    def registrations(self) -> list[Registration]:
        """Those that have not finished."""
        return self._connection.call("GET", "/registrations", list[Registration])

    def cancel_job(self, job_id: int) -> None:
        """Cancel a registration, or give up the failed jobs with that subject."""
        self._connection.call("DELETE", f"/jobs/{job_id}")

    def backlog(self) -> Backlog:
        return self._connection.call("GET", "/jobs", Backlog)

    def wait(self, on_backlog: Callable[[Backlog], None] = ignore) -> Backlog:
        """Return when all background work has been tried. What is left has failed."""
        ask = partial(self._connection.call, "POST", "/jobs/wait", Backlog, seconds=0.5)
        backlog: Backlog = ask(resume=True)
        while backlog.waiting:
            on_backlog(backlog)
            backlog = ask(resume=False)
        return backlog

    def tokens(self) -> list[Token]:
        return self._connection.call("GET", "/tokens", list[Token])

    def issue_token(self, label: str, lifetime_seconds: int | None = None) -> Token:
        return self._connection.call(
            "POST", "/tokens", Token, messages.NewToken(label, lifetime_seconds)
        )

    def revoke_token(self, token_id: int) -> None:
        self._connection.call("DELETE", f"/tokens/{token_id}")

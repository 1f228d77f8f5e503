"""Registering a directory of the server where it lies."""

import os
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.batching import BATCH_SIZE
from gridstore.bulk import directories, rights
from gridstore.bulk.directories import Found
from gridstore.bulk.model import BulkOptions, Step
from gridstore.catalog.database import reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import Conflict, FondsError, InvalidInput, NotFound, PermissionDenied
from gridstore.grid import Grid
from gridstore.replicas import holdings
from gridstore.resources.in_place import KIND, InPlaceResource, OwnersFile, Registration
from gridstore.resources.model import HEAD_SIZE, StagedContent
from gridstore.resources.stores.kinds import FILESYSTEM
from gridstore.tables import replicas
from gridstore.tree import lookup, media_types, permissions
from gridstore.tree.model import Outcome, Stored
from gridstore.tree.uploads import Arrival

_BYTES_IN_BATCH = 256 << 20
# A file this young could change again within the same tick of a coarse clock, and keep its stamp.
_SETTLED_NS = 2_000_000_000

_ON_RESOURCE = replicas.c.resource_id == bindparam("resource")
_REGISTRATIONS = select(replicas).where(_ON_RESOURCE, replicas.c.content_id.in_(KEYS))
_RENEW = replicas.update().where(_ON_RESOURCE, replicas.c.content_id == bindparam("content"))


class InPlace:
    def __init__(self, grid: Grid, options: BulkOptions) -> None:
        self.catalog = grid.catalog
        self._grid = grid
        self._allowed = [os.path.expanduser(each) for each in options.in_place_folders]
        self._home = options.home
        self._resource_id = grid.storage.attach(KIND, InPlaceResource())

    def register(
        self,
        who: Identity,
        directory: str,
        target: str,
        *,
        is_operator: bool = False,
        public: bool = False,
    ) -> Iterator[Step]:
        """The directory lands inside the collection `target`, as it would in a put.

        The operator has the server's files in hand already, and so may name any directory.
        The call raises any refusal; the work is done as the steps are taken.
        """
        who.require_admin("register files in place")
        top = self._admit(directory, is_operator)
        if not os.path.isdir(top):
            raise NotFound(f"the server has no directory {directory}")
        path = paths.join(paths.parse(target), os.path.basename(os.path.normpath(directory)))
        path = rights.require_place(self._grid, who, path, is_collection=True)
        found = directories.walk(top, path, self._grid.uploads.limits, self._off_limits)
        return self._register_all(who, found, public)

    def register_as(self, who: Identity, source: str, path: str, *, is_collection: bool) -> None:
        """A file or a directory at exactly this path. It raises for the first that failed."""
        who.require_admin("register files in place")
        top = self._admit(source, False)
        if not (os.path.isdir if is_collection else os.path.isfile)(top):
            raise NotFound(f"the server has no {'directory' if is_collection else 'file'} {source}")
        path = rights.require_place(self._grid, who, path, is_collection=is_collection)
        found: Iterable[Found | Step]
        if is_collection:
            found = directories.walk(top, path, self._grid.uploads.limits, self._off_limits)
        else:
            found = [directories.file(Found(top, path, 0), os.stat(top), top, self._off_limits)]
        steps = self._register_all(who, found, False)
        failed = [(e.path, e.result) for e in steps if isinstance(e.result, FondsError)]
        for name, error in failed[:1]:
            more = f" ({len(failed) - 1} more failed too)" if failed[1:] else ""
            raise type(error)(f"{name}: {error}{more}")

    @writes
    def unregister(self, tx: Transaction, who: Identity, path: str, *, recursive: bool) -> None:
        """Forget files that lie in place. One with bytes in a vault is refused."""
        for batch in lookup.subtree(tx, permissions.find(tx, who, path, Level.OWN)):
            histories = lookup.versions_of(tx, [node.id for node in batch]).values()
            held = holdings.load(tx, {each.content_id for history in histories for each in history})
            if any(each.replicas.keys() != {self._resource_id} for each in held.values()):
                raise Conflict(f"a vault has bytes of {path}: trim those, or remove it")
        self._grid.trash.purge(who, self._grid.trash.remove(who, path, recursive=recursive).id)

    @property
    def _off_limits(self) -> list[str]:
        storage = self._grid.storage
        on_disk = [leaf for leaf in storage.forest().leaves if leaf.kind == FILESYSTEM]
        return [str(self._home), *(leaf.vault.locate("") for leaf in on_disk)]

    def _admit(self, directory: str, is_operator: bool) -> str:
        paths.check_text(directory, "the directory")
        if not os.path.isabs(directory):
            raise InvalidInput(f"'{directory}' is not an absolute path on the server")
        top = os.path.realpath(directory)
        if not (is_operator or directories.is_within(top, self._allowed)):
            raise PermissionDenied(
                f"{directory} is not within the setting in_place_folders: add it there, or run "
                "the command on the server's home, without a password or token"
            )
        paths.check_text(top, "the directory")
        if directories.is_within(top, self._off_limits):
            raise InvalidInput(f"{directory} is in this site's own home or vault")
        if top == paths.ROOT:
            raise InvalidInput("the root folder has no name to be stored under")
        return top

    def _register_all(
        self, who: Identity, found: Iterable[Found | Step], public: bool
    ) -> Iterator[Step]:
        batch: list[Found] = []
        size = 0
        for each in found:
            if isinstance(each, Step):
                yield each
                continue
            batch.append(each)
            size += each.size or 0
            if len(batch) == BATCH_SIZE or size >= _BYTES_IN_BATCH:
                yield from self._register_batch(who, batch, public)
                batch, size = [], 0
        yield from self._register_batch(who, batch, public)

    def _register_batch(
        self, who: Identity, batch: Sequence[Found], public: bool
    ) -> Iterator[Step]:
        if folders := [each.path for each in batch if each.size is None]:
            made = self._grid.uploads.make_collections(who, folders, public=public)
            yield from (Step(*pair, True) for pair in zip(folders, made, strict=True))
        files = [each for each in batch if each.size is not None]
        known = self._registrations([each.path for each in files])
        arrivals = []
        for each in files:
            try:
                arrivals.append(self._examine(each, known.get(paths.key(each.path))))
            except OSError as error:
                yield directories.failure(each, error)
        if arrivals:
            yield from self._commit(who, arrivals, public)

    @reads
    def _registrations(self, db: Reader, wanted: Sequence[str]) -> dict[str, Registration]:
        """Of the current versions, by path key."""
        nodes = lookup.by_paths(db, wanted)
        content_ids = [node.content_id for node in nodes.values()]
        rows = db.rows_for(_REGISTRATIONS, content_ids, resource=self._resource_id)
        found = {row.content_id: Registration.parse(row.path) for row in rows}
        return {key: found[n.content_id] for key, n in nodes.items() if n.content_id in found}

    def _examine(self, found: Found, known: Registration | None) -> Arrival:
        with OwnersFile(found.real_path) as file:
            is_settled = time.time_ns() - file.status.st_ctime_ns > _SETTLED_NS
            head = file.read(HEAD_SIZE)
            if not known or (known.real_path, known.stamp) != (found.real_path, file.stamp):
                stamp = file.stamp if is_settled else ""
                known = Registration("", stamp, file.sha256(), found.real_path)
        path = str(known._replace(token=secrets.token_hex(8)))
        content = StagedContent({self._resource_id: path}, file.status.st_size, known.sha256, head)
        return Arrival(found.path, content, media_types.detect(found.path, head))

    @writes
    def _commit(
        self, tx: Transaction, who: Identity, arrivals: Sequence[Arrival], public: bool
    ) -> list[Step]:
        results = self._grid.uploads.commit(who, arrivals, public=public)
        # The same bytes under a new stamp or in a moved directory: the replica follows them.
        unchanged = {
            result.node.content_id: Registration.parse(arrival.content.copies[self._resource_id])
            for arrival, result in zip(arrivals, results, strict=True)
            if isinstance(result, Stored) and result.outcome == Outcome.UNCHANGED
        }
        renewals = [
            {"resource": self._resource_id, "content": row.content_id, "path": str(now)}
            for row in tx.rows_for(_REGISTRATIONS, unchanged, resource=self._resource_id)
            if (now := unchanged[row.content_id])[1:] != Registration.parse(row.path)[1:]
        ]
        tx.execute_many(_RENEW, renewals)
        return [Step(each.path, result) for each, result in zip(arrivals, results, strict=True)]

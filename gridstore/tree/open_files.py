"""Reading and writing a file piece by piece. What is written becomes one version on closing.

Until then the catalog knows nothing of it, so a writer who dies leaves no lock and no half file.
"""

import hashlib
import shutil
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import (
    AlreadyExists,
    ChecksumMismatch,
    FondsError,
    IncompleteUpload,
    InvalidInput,
    NotFound,
    StaleRevision,
    StorageFull,
    TooLarge,
    Unavailable,
)
from gridstore.resources.content import StoredContent
from gridstore.resources.draft import Draft, folder_for
from gridstore.resources.model import CHUNK_SIZE
from gridstore.resources.storage import Storage
from gridstore.resources.vault import NO_ROOM
from gridstore.tree import lookup, media_types, permissions
from gridstore.tree.browsing import Browsing
from gridstore.tree.model import Node, PutResult
from gridstore.tree.quotas import Quotas
from gridstore.tree.uploads import Arrival, Uploads

# Of bytes that were skipped and so are zero. They cost a writer nothing, and the site as any do.
MOST_UNWRITTEN = 1 << 30

# Quota and disk are looked at again when a file has grown by so much.
_BYTES_BETWEEN_LOOKS = 32 << 20


class Mode(NamedTuple):
    reads: bool = True
    writes: bool = False
    creates: bool = False
    must_be_new: bool = False
    truncates: bool = False
    appends: bool = False

    @classmethod
    def of_flags(cls, flags: int) -> "Mode":
        """As Linux numbers those of open(2)."""
        access = flags & 3
        return cls(access != 1, access != 0, *(bool(flags & bit) for bit in (64, 128, 512, 1024)))


class Checksum(NamedTuple):
    # As hashlib names it.
    algorithm: str
    hexdigest: str


class NoSuchCollection(NotFound):
    """Make the collection first."""


@dataclass
class OpenFiles:
    catalog: Catalog
    storage: Storage
    browsing: Browsing
    quotas: Quotas
    uploads: Uploads

    @reads
    def open(
        self,
        db: Reader,
        who: Identity,
        path: str,
        mode: Mode,
        *,
        resource: str = "",
        size: int | None = None,
        makes_parents: bool = False,
        uploads: Uploads | None = None,
    ) -> "OpenFile":
        """A `size` is a promise: with any other, or with gaps, the file is not stored.

        The `resource` is a wish, which gives way to storage rules. The commit goes through
        `uploads`, and checks the right and the quota again.
        """
        if not mode.writes:
            node, content = self.browsing.open(who, path)
            return OpenFile(self, who, node.path, mode, node, content)
        who.require_signed_in("store files")
        path = paths.parse(path, self.uploads.limits)
        nearest = permissions.find_place(db, who, path, is_collection=False)
        existing = None if nearest.is_collection else nearest
        if existing and mode.must_be_new:
            raise AlreadyExists(f"{path} already exists")
        if not (existing or mode.creates):
            raise NotFound(f"{path} does not exist")
        if not (existing or makes_parents or paths.is_parent(nearest.path, path)):
            raise NoSuchCollection(f"the collection {paths.split(path)[0]} does not exist")
        if resource:
            self.storage.forest().named(resource)
        kept = self.browsing.open(who, path)[1] if existing and not mode.truncates else None
        file = OpenFile(self, who, path, mode, existing, kept, resource, uploads)
        if kept is None:
            file.promised = size
            self.quotas.require_room(who, path, size or 0)
        return file

    def truncate(self, who: Identity, path: str, size: int, resource: str = "") -> Node:
        """The shortened file, or the one that is filled up with zeros, is a new version."""
        file = self.open(who, path, Mode(reads=False, writes=True), resource=resource)
        try:
            file.resize(size)
            return file.close()
        finally:
            file.abandon()


@dataclass(eq=False)
class OpenFile:
    """Several threads may use it, each through a cursor of its own."""

    _service: OpenFiles
    who: Identity
    path: str
    mode: Mode
    # The file as it was when it was opened.
    found: Node | None
    # Its bytes, unless it begins empty.
    _base: StoredContent | None
    resource: str = ""
    _uploads: Uploads | None = None
    promised: int | None = None
    # Raises for a size that the opener does not allow.
    require_size: Callable[[int], None] = lambda _size: None
    # Rewords the errors that the opener is not to see as they are.
    concealing: Callable[[], AbstractContextManager[None]] = nullcontext

    def __post_init__(self) -> None:
        self._lock = threading.Lock()
        # The old bytes are copied only once there is a change.
        self._draft = None if self._base else Draft(self._folder)
        self._filled = 0
        self._next_look = CHUNK_SIZE
        self._end = ""

    @property
    def size(self) -> int:
        whole = self._draft or self._base
        assert whole is not None
        return whole.size

    @property
    def is_abandoned(self) -> bool:
        """Or closed: nothing more will be stored."""
        return bool(self._end)

    @property
    def is_changed(self) -> bool:
        return self._draft is not None

    def chunks(self, start: int) -> Generator[bytes, None, None]:
        """To the end. Stored bytes that are read from first to last are verified on the way."""
        if self._draft is None:
            assert self._base is not None
            yield from self._base.chunks(start)
            return
        for position in range(start, self.size, CHUNK_SIZE):
            with self._using_draft() as draft:
                chunk = draft.read(position, CHUNK_SIZE)
            yield chunk

    def write(self, position: int | None, data: bytes) -> int:
        """At the end if there is no position. Return the position after it."""
        with self._using_draft() as draft:
            position = draft.size if position is None else position
            if data:
                self._require_room(position + len(data))
                draft.write(position, data)
                self._filled += len(data)
        return position + len(data)

    def resize(self, size: int) -> None:
        if size != self.size:
            with self._using_draft(kept=size) as draft:
                self._require_room(size)
                draft.resize(size)

    def close(self, checksum: Checksum | None = None) -> Node:
        """Store what was written. The file is closed even if that fails."""
        try:
            if self._draft is None and not self._end:
                assert self.found is not None
                return self.found
            with self._using_draft() as draft:
                self._end = "it is closed"
                self._require_whole(draft, checksum)
                return self._store(draft)
        finally:
            self.abandon("it is closed")

    def abandon(self, reason: str = "it was abandoned") -> None:
        with self._lock:
            self._stop(reason)

    def _stop(self, reason: str) -> None:
        self._end = self._end or reason
        if self._draft:
            self._draft.discard()

    @contextmanager
    def _using_draft(self, kept: int | None = None) -> Iterator[Draft]:
        """A failure ends the whole, or a client that closes as it unwinds would store a part."""
        if not self.mode.writes:
            raise InvalidInput(f"{self.path} is open for reading only")
        with self._lock:
            if self._end:
                raise IncompleteUpload(f"{self.path} takes no more and is not stored: {self._end}")
            try:
                with self.concealing():
                    yield self._draft or self._copy_base(kept)
            except OSError as error:
                self._stop(str(error.strerror))
                kind = StorageFull if error.errno in NO_ROOM else Unavailable
                raise kind(f"{self.path} cannot be staged: {error.strerror}") from error
            except BaseException as error:
                self._stop(str(error) if isinstance(error, FondsError) else "a write failed")
                raise

    def _copy_base(self, kept: int | None) -> Draft:
        """All of it is read, so that damage is not given a new checksum."""
        assert self._base is not None
        self._filled = self._base.size if kept is None else min(kept, self._base.size)
        self._draft = draft = Draft(self._folder)
        self._require_room(self._filled)
        for chunk in self._base.chunks() if self._filled else ():
            if draft.size < self._filled:
                draft.write(draft.size, chunk[: self._filled - draft.size])
        return draft

    def _folder(self) -> Path:
        """Raises if the resource is down, or past its high-water mark."""
        storage = self._service.storage
        return folder_for(storage.placement_for(self.who, self.resource), self.path, storage.home)

    def _require_room(self, size: int) -> None:
        self.require_size(size)
        if size <= self._next_look:
            return
        self._service.quotas.require_room(self.who, self.path, size)
        if size - self._filled > shutil.disk_usage(self._folder()).free:
            raise StorageFull(f"the vault has no room for a file of {size:,} bytes")
        self._next_look = size + _BYTES_BETWEEN_LOOKS

    def _require_whole(self, draft: Draft, checksum: Checksum | None) -> None:
        if self.promised is not None and not self.promised == draft.size <= self._filled:
            raise IncompleteUpload(
                f"{self.path} is not stored: {self.promised:,} bytes were announced, and "
                f"{min(self._filled, draft.size):,} came"
            )
        if draft.size - self._filled > MOST_UNWRITTEN:
            raise TooLarge(f"{self.path} would have over {MOST_UNWRITTEN:,} bytes never written")
        if checksum and (found := _hashed(draft, checksum.algorithm)) != checksum.hexdigest:
            raise ChecksumMismatch(
                f"{self.path} arrived with {checksum.algorithm} {found}, not {checksum.hexdigest}"
            )

    def _store(self, draft: Draft) -> Node:
        def commit(tx: Transaction) -> PutResult:
            arrival = Arrival(self.path, content, media_type, self._due_revision(tx))
            [result] = (self._uploads or self._service.uploads).commit(self.who, [arrival])
            return result

        with self._service.storage.staging(self.who, self.resource) as stage:
            content = draft.stage(stage, self.path)
            media_type = media_types.detect(self.path, content.head)
            result = stage.commit(commit)
        if isinstance(result, FondsError):
            raise result
        return result.node

    def _due_revision(self, tx: Transaction) -> int | None:
        """Only a writer who replaces everything may ignore what others stored meanwhile."""
        if self._base is None:
            return None if self.mode.truncates and not self.mode.must_be_new else 0
        now = lookup.by_path(tx, self.path)
        if now is None or now.sha256 != self._base.sha256:
            raise StaleRevision(f"{self.path} was changed, moved or removed while it was open")
        return now.revision


class Cursor:
    """A position in an open file, for one thread."""

    def __init__(self, file: OpenFile) -> None:
        self.file = file
        self.position = 0
        # The stream that the last read stopped in, and the rest of its last piece.
        self._source: Generator[bytes, None, None] | None = None
        self._rest = b""

    def seek(self, position: int) -> None:
        if position != self.position:
            self.release()
            self.position = position

    def read(self, length: int) -> tuple[int, Iterator[bytes]]:
        """How many bytes there are of those asked for, and their pieces."""
        if not self.file.mode.reads:
            raise InvalidInput(f"{self.file.path} is open for writing only")
        if length < 0:
            raise InvalidInput(f"{length} bytes cannot be read")
        if self.file.is_changed:
            self.release()
        count = max(min(length, self.file.size - self.position), 0)
        return count, self._pieces(count)

    def write(self, data: bytes) -> None:
        self.position = self.file.write(None if self.file.mode.appends else self.position, data)

    def release(self) -> None:
        if self._source:
            self._source.close()
        self._source, self._rest = None, b""

    def _pieces(self, count: int) -> Iterator[bytes]:
        while count:
            self._source = self._source or self.file.chunks(self.position)
            try:
                self._rest = self._rest or next(self._source)
            except FondsError:
                self.release()
                raise
            piece, self._rest = self._rest[:count], self._rest[count:]
            self.position += len(piece)
            count -= len(piece)
            yield piece


def _hashed(draft: Draft, algorithm: str) -> str:
    if algorithm == "sha256":
        return draft.sha256()
    digest = hashlib.new(algorithm, usedforsecurity=False)
    for chunk in draft.chunks():
        digest.update(chunk)
    return digest.hexdigest()

"""Where the parts of one upload wait: in one file, or each as a file of a store."""

import secrets
import shutil
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from gridstore.errors import ChecksumMismatch, IncompleteUpload, InvalidInput, StorageFull
from gridstore.jobs.leases import Leases
from gridstore.resources import draft
from gridstore.resources.model import CHUNK_SIZE, HEAD_SIZE, StagedContent
from gridstore.resources.part_file import PartFile, count_parts, crc_of, span
from gridstore.resources.staging import Staging
from gridstore.resources.stores.model import Store
from gridstore.resources.vault import PARTS

_PATIENCE_SECONDS = 3600


class Place(Protocol):
    """A failure of the storage is an OSError."""

    def is_begun(self) -> bool: ...

    def require_room(self) -> None: ...

    def parts(self) -> list[str | None]: ...

    def write(self, number: int, chunks: Iterable[bytes]) -> str: ...

    def staged(
        self, stage: Staging, path: str, sha256: str
    ) -> AbstractContextManager[StagedContent]:
        """Commit within the block, so that a repeated request waits for the outcome."""

    def discard(self) -> None: ...


@dataclass
class InFile:
    """The file becomes the replica, so nothing is copied."""

    file: Path
    size: int

    def is_begun(self) -> bool:
        return self.file.exists()

    def require_room(self) -> None:
        if self.size > shutil.disk_usage(self.file.parent.parent).free:
            raise StorageFull(f"the vault has no room for a file of {self.size} bytes")

    def parts(self) -> list[str | None]:
        try:
            with PartFile(self.file, self.size) as opened:
                return opened.parts()
        except FileNotFoundError:
            return [None] * count_parts(self.size)

    def write(self, number: int, chunks: Iterable[bytes]) -> str:
        self.file.parent.mkdir(mode=0o700, exist_ok=True)
        with PartFile(self.file, self.size, create_mode=0o600) as opened:
            return opened.write(number, chunks, durably=True)

    @contextmanager
    def staged(self, stage: Staging, path: str, sha256: str) -> Iterator[StagedContent]:
        try:
            opened = PartFile(self.file, self.size)
        except FileNotFoundError:
            raise IncompleteUpload(f"no part of {path} has arrived") from None
        with opened, opened.alone():
            _require_all(opened.parts(), path)
            if (found := opened.sha256()) != sha256.lower():
                self.discard()
                raise ChecksumMismatch(f"{path} arrived with SHA-256 {found}, not {sha256}")
            whole = StagedContent({}, self.size, found, opened.read(0, HEAD_SIZE))
            opened.drop_records()
            chunks = (opened.read(start, CHUNK_SIZE) for start in range(0, self.size, CHUNK_SIZE))
            try:
                content = stage.adopt(path, self.file, chunks, whole)
            finally:
                self.discard()
            yield content

    def discard(self) -> None:
        self.file.unlink(missing_ok=True)


@dataclass
class InStore:
    """For nodes that share no directory. A part is FOLDER/NUMBER/CRC-TOKEN, and never changes."""

    store: Store
    folder: str
    size: int
    leases: Leases

    def is_begun(self) -> bool:
        return False  # to ask would cost more than the checks that it spares

    def require_room(self) -> None:
        if (room := self.store.room()) is not None and self.size > room:
            raise StorageFull(f"the vault has no room for a file of {self.size} bytes")

    def parts(self) -> list[str | None]:
        return [each and each.rpartition("/")[2].partition("-")[0] for each in self._files()]

    def write(self, number: int, chunks: Iterable[bytes]) -> str:
        if number >= count_parts(self.size):
            raise InvalidInput(f"a file of {self.size} bytes has no part {number}")
        data, length = bytearray(), len(span(number, self.size))
        for chunk in chunks:
            data += chunk
            if len(data) > length:
                raise InvalidInput(f"part {number} must have {length} bytes")
        if len(data) < length:
            raise IncompleteUpload(f"part {number} must have {length} bytes")
        # Listed first, or two who send the same part would delete each other's.
        earlier, crc = [*self.store.walk(f"{self.folder}/{number}")], crc_of(part := bytes(data))
        file = self.store.create(name := f"{self.folder}/{number}/{crc}-{secrets.token_hex(4)}")
        try:
            file.write(part)
            file.finish()
        except BaseException:
            file.abort()
            raise
        self.store.sync([name])
        self.store.delete(earlier)
        return crc

    @contextmanager
    def staged(self, stage: Staging, path: str, sha256: str) -> Iterator[StagedContent]:
        """The parts stay until the commit, so that another node can finish for one that died."""
        with self.leases.wait_for(self.folder, _PATIENCE_SECONDS, fences=True):
            _require_all(files := self._files(), path)
            try:
                content = stage.add(path, self._chunks(filter(None, files)), sha256)
            except ChecksumMismatch:
                self.discard()
                raise
            yield content
            with suppress(OSError):  # they expire
                self.discard()

    def discard(self) -> None:
        self.store.delete([*self.store.walk(self.folder)])

    def _files(self) -> list[str | None]:
        found = {each.split("/")[-2]: each for each in self.store.walk(self.folder)}
        return [found.get(str(number)) for number in range(count_parts(self.size))]

    def _chunks(self, files: Iterable[str]) -> Iterator[bytes]:
        for each in files:
            try:
                with self.store.open(each) as file:
                    yield from iter(partial(file.read, CHUNK_SIZE), b"")
            except FileNotFoundError:
                raise IncompleteUpload("another run has replaced a part meanwhile") from None


def expire_in_folder(folder: Path, seconds: float) -> None:
    """Orphaned drafts too."""

    def is_expired(place: Path) -> bool:
        return time.time() - place.stat().st_mtime > seconds

    for place in folder.glob("*"):
        if place.name.startswith(draft.PREFIX):
            draft.delete_if_orphaned(place)
            continue
        with suppress(FileNotFoundError, IncompleteUpload):
            if is_expired(place):
                with PartFile(place, 0) as file, file.alone():
                    if is_expired(place):
                        place.unlink()


def expire_in_store(store: Store, seconds: float) -> None:
    uploads = defaultdict(list)
    for each in store.walk(PARTS):
        uploads[each.split("/")[1]].append(each)
    for files in uploads.values():
        with suppress(FileNotFoundError):  # it has just been finished
            if all(time.time() - store.stat(each).modified > seconds for each in files):
                store.delete(files)


def _require_all(parts: Sequence[str | None], path: str) -> None:
    if None in parts:
        raise IncompleteUpload(
            f"{path} lacks {parts.count(None)} of its parts, from part {parts.index(None)}"
        )

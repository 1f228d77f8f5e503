"""Uploads in parts. One is known by its user, path and size, and kept in a file of the vault."""

import hashlib
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.bulk import rights
from gridstore.errors import (
    ChecksumMismatch,
    FondsError,
    IncompleteUpload,
    StorageFull,
    Unavailable,
)
from gridstore.grid import Grid
from gridstore.resources import draft
from gridstore.resources.model import CHUNK_SIZE, HEAD_SIZE, StagedContent
from gridstore.resources.part_file import PartFile, count_parts
from gridstore.resources.stores.kinds import FILESYSTEM
from gridstore.resources.vault import NO_ROOM, PARTS
from gridstore.tree import media_types
from gridstore.tree.model import Stored
from gridstore.tree.uploads import Arrival


@dataclass
class PartialUploads:
    grid: Grid
    resume_seconds: float

    def received(self, who: Identity, path: str, size: int) -> list[str | None]:
        """The CRC-32 of each part, or None for one that is still to be sent."""
        with self._place(who, path, size) as place:
            self._require_room(who, path, place, size)
            try:
                with PartFile(place, size) as file:
                    return file.parts()
            except FileNotFoundError:
                return [None] * count_parts(size)

    def add(self, who: Identity, path: str, size: int, number: int, chunks: Iterable[bytes]) -> str:
        """Keep one part, in place of any that was there, and return its CRC-32."""
        with self._place(who, path, size) as place:
            self._require_room(who, path, place, size)
            place.parent.mkdir(mode=0o700, exist_ok=True)
            with PartFile(place, size, create_mode=0o600) as file:
                return file.write(number, chunks, durably=True)

    def finish(
        self,
        who: Identity,
        path: str,
        size: int,
        sha256: str,
        *,
        public: bool = False,
        revision: int | None = None,
    ) -> Stored:
        """Verify the whole and commit it. Parts that add up to another SHA-256 are discarded."""
        with self._place(who, path, size) as place:
            try:
                file = PartFile(place, size)
            except FileNotFoundError:
                raise IncompleteUpload(f"no part of {path} has arrived") from None
            # Held through the commit, so that a repeated request waits for the outcome.
            with file, file.alone(), self.grid.storage.staging() as stage:
                path, found = paths.parse(path), _verified(file, path, sha256)
                head = file.read(0, HEAD_SIZE)
                file.drop_records()
                chunks = (file.read(start, CHUNK_SIZE) for start in range(0, size, CHUNK_SIZE))
                try:
                    content = stage.adopt(path, place, chunks, StagedContent({}, size, found, head))
                finally:
                    place.unlink(missing_ok=True)
                arrival = Arrival(path, content, media_types.detect(path, head), revision)
                [result] = stage.commit(
                    lambda _: self.grid.uploads.commit(who, [arrival], public=public)
                )
        if isinstance(result, FondsError):
            raise result
        return result

    def expire(self) -> None:
        """Delete the uploads to which nothing has been added for too long, and orphaned drafts."""
        storage = self.grid.storage
        on_disk = [leaf.location for leaf in storage.forest().leaves if leaf.kind == FILESYSTEM]
        folders = [storage.home / each / PARTS for each in (*on_disk, "")]
        for place in (each for folder in folders for each in folder.glob("*")):
            if place.name.startswith(draft.PREFIX):
                draft.delete_if_orphaned(place)
                continue
            with suppress(FileNotFoundError, IncompleteUpload):
                if self._is_expired(place):
                    with PartFile(place, 0) as file, file.alone():
                        if self._is_expired(place):
                            place.unlink()

    def _is_expired(self, place: Path) -> bool:
        return time.time() - place.stat().st_mtime > self.resume_seconds

    @contextmanager
    def _place(self, who: Identity, path: str, size: int) -> Iterator[Path]:
        path = rights.require_place(self.grid, who, path, is_collection=False)
        name = hashlib.sha256(f"{who.id} {size} {paths.key(path)}".encode()).hexdigest()
        storage = self.grid.storage
        place = draft.folder_for(storage.placement(), path, storage.home) / PARTS / name
        try:
            yield place
        except OSError as error:
            if error.errno in NO_ROOM:
                place.unlink(missing_ok=True)  # or the parts would keep it full for days
                raise StorageFull(f"the vault is full: {error.strerror}") from error
            raise Unavailable(f"the parts cannot be written: {error.strerror}") from error

    def _require_room(self, who: Identity, path: str, place: Path, size: int) -> None:
        # Only at the start: some filesystems are late to count the blocks that a file holds.
        if place.exists():
            return
        self.grid.quotas.require_room(who, path, size)
        if size > shutil.disk_usage(place.parent.parent).free:
            raise StorageFull(f"the vault has no room for a file of {size} bytes")


def _verified(file: PartFile, path: str, sha256: str) -> str:
    if None in (parts := file.parts()):
        raise IncompleteUpload(
            f"{path} lacks {parts.count(None)} of its parts, from part {parts.index(None)}"
        )
    if (found := file.sha256()) != sha256.lower():
        file.path.unlink()
        raise ChecksumMismatch(f"{path} arrived with SHA-256 {found}, not {sha256}")
    return found

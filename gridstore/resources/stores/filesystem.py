"""A store in a directory."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from gridstore.errors import InvalidInput
from gridstore.resources import durability
from gridstore.resources.stores.model import FileStatus
from gridstore.sizes import parse_size

_CREATE_NEW = os.O_WRONLY | os.O_CREAT | os.O_EXCL
_READ_ONLY = 0o440
_SYNC_SINGLY_UP_TO = 8
# Left to the final sync, a large file would keep every other writer's sync waiting.
_HELD_BYTES = 2 << 20


class FilesystemStore:
    is_offline = False

    def __init__(self, location: str, *, high_water: str = "100%", keep_free: str = "0") -> None:
        """Past the high-water mark, a share of the whole disk, it is given no more files."""
        self.root, self._kept_free = location, parse_size(keep_free)
        try:
            self._share = float(high_water.removesuffix("%")) / 100
        except ValueError:
            self._share = -1
        if not 0 <= self._share <= 1:
            raise InvalidInput(
                f"high_water is a share of the disk, such as 90%, not {high_water!r}"
            )

    def create(self, path: str) -> "_NewFile":
        place = self.locate(path)
        try:
            return _NewFile(place, os.open(place, _CREATE_NEW, _READ_ONLY))
        except FileNotFoundError:
            self._make_folder_for(place)
            return _NewFile(place, os.open(place, _CREATE_NEW, _READ_ONLY))

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        """A new file, which is removed again if the chunks break off."""
        file = self.create(path)
        try:
            for chunk in chunks:
                file.write(chunk)
            file.finish()
        except BaseException:
            file.abort()
            raise

    def adopt(self, source: Path, path: str) -> None:
        """Let a file of the same filesystem take the place of one that was just created."""
        os.utime(source)  # or the sweep might take it for long abandoned
        source.replace(self.locate(path))
        os.chmod(self.locate(path), _READ_ONLY)

    def sync(self, paths: Sequence[str]) -> None:
        if len(paths) > _SYNC_SINGLY_UP_TO and durability.CAN_SYNC_FILESYSTEM:
            durability.sync_filesystem(self.root)
            return
        # Every ancestor, since another writer may have made it and not synced it yet.
        folders = {folder for path in paths for folder in _folders_above(path)}
        for path in (*paths, *folders):
            durability.sync_path(self.locate(path), flush_drive=False)
        durability.sync_path(self.root)

    def open(self, path: str) -> BinaryIO:
        return open(self.locate(path), "rb", buffering=0)

    def stat(self, path: str) -> FileStatus:
        status = os.stat(self.locate(path))
        return FileStatus(status.st_size, status.st_mtime)

    def rename(self, path: str, target: str) -> None:
        """As `move`, but it replaces the target, and is durable only after a sync."""
        self._make_folder_for(self.locate(target))
        os.rename(self.locate(path), self.locate(target))

    def move(self, path: str, target: str) -> None:
        self.rename(path, target)
        for folder in _folders_above(target):
            durability.sync_path(self.locate(folder), flush_drive=False)
        durability.sync_path(self.root)

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(FileNotFoundError):
                os.unlink(self.locate(path))

    def walk(self, folder: str = "") -> Iterator[str]:
        folders = [folder and f"{folder}/"]
        while folders:
            folder = folders.pop()
            # A disk's own lost+found is closed to all but root.
            with suppress(FileNotFoundError, PermissionError):
                for entry in list(os.scandir(self.locate(folder))):
                    if entry.is_dir(follow_symlinks=False):
                        folders.append(f"{folder}{entry.name}/")
                    else:
                        yield folder + entry.name

    def room(self) -> int:
        disk = shutil.disk_usage(self.root)
        return min(
            int((disk.used + disk.free) * self._share) - disk.used, disk.free - self._kept_free
        )

    def locate(self, path: str) -> str:
        return f"{self.root}/{path}"

    def _make_folder_for(self, place: str) -> None:
        os.stat(self.root)  # a vault that is gone must not be made again, empty
        os.makedirs(os.path.dirname(place), exist_ok=True)


class _NewFile:
    def __init__(self, place: str, descriptor: int) -> None:
        self._place, self._descriptor = place, descriptor
        self._size = self._sent = 0

    def write(self, data: bytes) -> None:
        written = os.write(self._descriptor, data)
        while written < len(data):
            written += os.write(self._descriptor, memoryview(data)[written:])
        self._size += written
        if self._size - self._sent >= _HELD_BYTES:
            durability.start_writing(self._descriptor, self._sent, self._size - self._sent)
            self._sent = self._size

    def finish(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        os.close(descriptor)

    def abort(self) -> None:
        with suppress(OSError):
            self.finish()
        with suppress(OSError):
            os.unlink(self._place)


def _folders_above(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path

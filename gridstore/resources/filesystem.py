"""A vault in a directory. Its files can be read with ordinary programs."""

import errno
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Literal

from gridstore.errors import FondsError, StorageFull, Unavailable
from gridstore.resources import durability

Layout = Literal["graft", "random"]

LOST_AND_FOUND = "lost+found"
_PARTS = "upload+parts"
# Folders at the top of a vault that hold no replicas.
_SET_APART = (LOST_AND_FOUND, _PARTS)

_CREATE_NEW = os.O_WRONLY | os.O_CREAT | os.O_EXCL
_READ_ONLY = 0o440
_SYNC_SINGLY_UP_TO = 8
_NAME_BYTES = 200
# The logical path cannot always be mirrored: the filesystem may refuse a name or its length.
_UNUSABLE_NAME = {errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST, errno.EILSEQ, errno.EINVAL}


class FilesystemResource:
    def __init__(self, name: str, root: Path, layout: Layout) -> None:
        self._name = name
        self._root = str(root)
        self._layout = layout
        # Within the vault, so that a finished upload becomes a replica without being copied.
        self.parts_folder = root / _PARTS

    def create(self, logical_path: str, chunks: Iterable[bytes]) -> str:
        try:
            path, descriptor = self._open_new(logical_path)
        except OSError as error:
            raise self.explain(error) from error
        try:
            try:
                for chunk in chunks:
                    self._write(descriptor, chunk)
            finally:
                os.close(descriptor)
        except BaseException:
            with suppress(OSError):
                os.unlink(self.locate(path))
            raise
        return path

    def adopt(self, logical_path: str, source: Path) -> str:
        """As `create`, by moving a file from the folder of parts."""
        os.utime(source)  # or the sweep might take it for long abandoned
        path = self.create(logical_path, ())
        try:
            source.replace(self.locate(path))
            os.chmod(self.locate(path), _READ_ONLY)
        except OSError as error:
            self.delete([path])
            raise self.explain(error) from error
        return path

    def make_durable(self, paths: Sequence[str]) -> None:
        try:
            if len(paths) > _SYNC_SINGLY_UP_TO and durability.CAN_SYNC_FILESYSTEM:
                durability.sync_filesystem(self._root)
                return
            # Every ancestor, since another writer may have made it and not synced it yet.
            folders = {folder for path in paths for folder in _folders_above(path)}
            for path in (*paths, *folders):
                durability.sync_path(self.locate(path), flush_drive=False)
            durability.sync_path(self._root)
        except OSError as error:
            raise self.explain(error) from error

    def refresh(self, paths: Sequence[str]) -> None:
        try:
            for path in paths:
                os.utime(self.locate(path))
        except OSError as error:
            raise self.explain(error) from error

    def open(self, path: str) -> BinaryIO:
        return open(self.locate(path), "rb", buffering=0)

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(FileNotFoundError):
                os.unlink(self.locate(path))

    def locate(self, path: str) -> str:
        return f"{self._root}/{path}"

    def walk(self) -> Iterator[str]:
        folders = [""]
        while folders:
            folder = folders.pop()
            with suppress(FileNotFoundError), os.scandir(self.locate(folder)) as entries:
                for entry in entries:
                    if not entry.is_dir(follow_symlinks=False):
                        yield folder + entry.name
                    elif folder or entry.name not in _SET_APART:
                        folders.append(f"{folder}{entry.name}/")

    def set_aside(self, path: str, untouched_for_seconds: float) -> bool:
        source = Path(self.locate(path))
        target = Path(self._root, LOST_AND_FOUND, path)
        try:
            if time.time() - source.lstat().st_mtime < untouched_for_seconds:
                return False
            target.parent.mkdir(parents=True, exist_ok=True)
            while os.path.lexists(target):
                target = target.with_name(_unique_name(source.name))
            source.rename(target)
        except FileNotFoundError:
            return False
        durability.sync_path(target.parent)
        return True

    def _open_new(self, logical_path: str) -> tuple[str, int]:
        folder, _, name = logical_path[1:].rpartition("/")
        if self._layout == "graft" and folder and not folder.startswith(_SET_APART):
            try:
                return self._open_in(folder, _unique_name(name))
            except OSError as error:
                if error.errno not in _UNUSABLE_NAME:
                    raise
        token = os.urandom(16).hex()
        return self._open_in(f"{token[:2]}/{token[2:4]}", token)

    def _open_in(self, folder: str, name: str) -> tuple[str, int]:
        path = f"{folder}/{name}"
        try:
            return path, os.open(self.locate(path), _CREATE_NEW, _READ_ONLY)
        except FileNotFoundError:
            os.stat(self._root)  # a vault that is gone must not be made again, empty
            os.makedirs(self.locate(folder), exist_ok=True)
            return path, os.open(self.locate(path), _CREATE_NEW, _READ_ONLY)

    def _write(self, descriptor: int, chunk: bytes) -> None:
        try:
            written = os.write(descriptor, chunk)
            while written < len(chunk):
                written += os.write(descriptor, memoryview(chunk)[written:])
        except OSError as error:
            raise self.explain(error) from error

    def explain(self, error: OSError) -> FondsError:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return StorageFull(f"resource {self._name} is full: {error.strerror}")
        return Unavailable(f"resource {self._name} cannot be written: {error.strerror}")


def _unique_name(name: str) -> str:
    """report.pdf becomes report~<token>.pdf, which still opens with a double click."""
    stem, dot, extension = name.rpartition(".")
    if not stem or len(extension) > 10:
        stem, dot, extension = name, "", ""
    stem = stem.encode(errors="replace")[:_NAME_BYTES].decode(errors="ignore")
    return f"{stem}~{os.urandom(6).hex()}{dot}{extension}"


def _folders_above(path: str) -> Iterator[str]:
    while path := path.rpartition("/")[0]:
        yield path

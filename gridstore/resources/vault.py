"""A store as a site uses it: with our names, our folders, and a mark that shows it is there."""

import errno
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, Literal

from gridstore.errors import FondsError, InvalidInput, StorageFull, Unavailable
from gridstore.resources.model import ResourceDown
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.resources.stores.model import FileStatus, NewFile, Store

Layout = Literal["graft", "random"]

# Folders that hold no replicas. No zone's name has a plus.
LOST_AND_FOUND = "lost+found"
DAMAGED = f"{LOST_AND_FOUND}/damaged"
MARKS = "fonds+vault"
JOURNAL = "fonds+journal"
PARTS = "upload+parts"
_SET_APART = tuple(f"{each}/" for each in (LOST_AND_FOUND, MARKS, JOURNAL, PARTS))

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_MARK_TEXT = b"""This is a vault of fonds, a digital-object repository.
Without this file it counts as down. The journal in fonds+journal says what each file here is.
"""
_NAME_BYTES = 200
_TRUSTED_SECONDS = 5
# The logical path cannot always be mirrored: the store may refuse a name or its length.
_UNUSABLE_NAME = {errno.ENAMETOOLONG, errno.ENOTDIR, errno.EEXIST, errno.EILSEQ, errno.EINVAL}


class Vault:
    def __init__(self, name: str, token: str, layout: Layout, opener: Callable[[], Store]) -> None:
        self.name = name
        self.mark = f"{MARKS}/{token}"
        self._layout, self._opener = layout, opener
        self._last_look = (-float("inf"), "")

    @cached_property
    def store(self) -> Store:
        try:
            return self._opener()
        except InvalidInput as error:
            raise ResourceDown(f"resource {self.name} is down: {error}") from error

    def try_options(self) -> None:
        """Raise InvalidInput if the store cannot be opened with them."""
        self.__dict__["store"] = self._opener()

    @property
    def directory(self) -> Path | None:
        return Path(self.store.root) if isinstance(self.store, FilesystemStore) else None

    def require_present(self, *, afresh: bool = False) -> None:
        """An unmounted disk leaves an empty directory, which must not pass for an empty vault."""
        looked, fault = self._last_look
        is_cheap = isinstance(self.store, FilesystemStore)
        if afresh or is_cheap or time.monotonic() - looked > _TRUSTED_SECONDS:
            try:
                self.store.stat(self.mark)
                fault = ""
            except FileNotFoundError:
                fault = f"{self.locate('')} lacks its mark {self.mark}; is it mounted?"
            except OSError as error:
                fault = error.strerror or str(error)
            self._last_look = time.monotonic(), fault
        if fault:
            raise ResourceDown(f"resource {self.name} is down: {fault}")

    def leave_mark(self) -> None:
        try:
            file = self.store.create(self.mark)
            file.write(_MARK_TEXT)
            file.finish()
            self.store.sync([self.mark])
        except OSError as error:
            raise self.explain(error) from error
        self._last_look = time.monotonic(), ""

    def begin(self, logical_path: str) -> tuple[str, NewFile]:
        """A new file, under a name that was never used."""
        folder, _, name = logical_path[1:].rpartition("/")
        if self._layout == "graft" and folder and not self.store.is_offline:
            try:
                return (path := f"{folder}/{_unique_name(name)}"), self.store.create(path)
            except OSError as error:
                if error.errno not in _UNUSABLE_NAME:
                    raise
        token = os.urandom(16).hex()
        return (path := f"{token[:2]}/{token[2:4]}/{token}"), self.store.create(path)

    def begin_at(self, path: str) -> tuple[str, NewFile]:
        return path, self.store.create(path)

    def make_durable(self, paths: Sequence[str]) -> None:
        try:
            self.store.sync(paths)
        except OSError as error:
            raise self.explain(error) from error
        self.require_present()  # or they may have gone into the empty mount point

    def refresh(self, paths: Sequence[str]) -> None:
        """Fail if the sweep has taken a slow writer's file, and keep it from doing so now."""
        try:
            for path in paths:
                os.utime(self.locate(path)) if self.directory else self.store.stat(path)
        except OSError as error:
            raise self.explain(error) from error

    def open(self, path: str) -> BinaryIO:
        try:
            return self.store.open(path)
        except OSError:
            self.require_present(afresh=True)
            raise

    def stat(self, path: str) -> FileStatus:
        try:
            return self.store.stat(path)
        except OSError:
            self.require_present(afresh=True)
            raise

    def locate(self, path: str) -> str:
        try:
            return self.store.locate(path)
        except ResourceDown:
            return f"{self.name}:{path}"

    def replica_paths(self) -> Iterator[str]:
        """Every file that ought to be a replica."""
        try:
            yield from (path for path in self.store.walk() if not path.startswith(_SET_APART))
        except OSError as error:
            raise self.explain(error, "listed") from error

    def set_aside(self, path: str, folder: str = LOST_AND_FOUND) -> bool:
        """Return whether there was such a file."""
        target = f"{folder}/{path}"
        with suppress(FileNotFoundError):
            while self.store.stat(target):
                target += f".{os.urandom(4).hex()}"
        try:
            self.store.move(path, target)
        except FileNotFoundError:
            return False
        return True

    def explain(self, error: OSError, doing: str = "written") -> FondsError:
        if error.errno in NO_ROOM:
            return StorageFull(f"resource {self.name} is full: {error.strerror}")
        return Unavailable(f"resource {self.name} cannot be {doing}: {error.strerror or error}")


def _unique_name(name: str) -> str:
    """report.pdf becomes report~<token>.pdf, which still opens with a double click."""
    stem, dot, extension = name.rpartition(".")
    if not stem or len(extension) > 10:
        stem, dot, extension = name, "", ""
    stem = stem.encode(errors="replace")[:_NAME_BYTES].decode(errors="ignore")
    return f"{stem}~{os.urandom(6).hex()}{dot}{extension}"

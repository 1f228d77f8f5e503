"""Files that stay where their owner keeps them. Nothing here writes, moves or deletes."""

import errno
import hashlib
import io
import os
import stat
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple, Self

from gridstore.resources import unfollowed
from gridstore.resources.model import ChangedByOwner

KIND = "in-place"


class Registration(NamedTuple):
    """What a replica's path says."""

    # Tells apart the replicas of one file, which may be registered at several places.
    token: str
    # While the file has this stamp, it has this SHA-256.
    stamp: str
    sha256: str
    real_path: str

    @classmethod
    def parse(cls, path: str) -> Self:
        return cls(*path.split(":", 3))

    def __str__(self) -> str:
        return ":".join(self)


def stamp_of(status: os.stat_result) -> str:
    """A write changes ctime, which unlike mtime cannot be set back."""
    return f"{status.st_ino:x}-{status.st_size:x}-{status.st_mtime_ns:x}-{status.st_ctime_ns:x}"


class OwnersFile(io.FileIO):
    """A regular file, reached through no link, whose reads fail once it changes."""

    def __init__(self, real_path: str) -> None:
        super().__init__(real_path, opener=lambda path, _flags: unfollowed.open_for_reading(path))
        self.status = os.fstat(self.fileno())
        self.stamp = stamp_of(self.status)
        if not stat.S_ISREG(self.status.st_mode):
            self.close()
            raise OSError(errno.EINVAL, "it is not a regular file")
        # A child process that is given the name gets this file, whatever has its path by then.
        if os.access(pinned := f"/proc/{os.getpid()}/fd/{self.fileno()}", os.R_OK):
            self.name = pinned

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self.require_unchanged()
        return data

    def readinto(self, buffer: Any, /) -> int:
        size = super().readinto(buffer)
        self.require_unchanged()
        return size

    def sha256(self) -> str:
        self.seek(0)
        digest = hashlib.file_digest(self, "sha256").hexdigest()
        self.seek(0)
        return digest

    def require_unchanged(self) -> None:
        if stamp_of(os.fstat(self.fileno())) != self.stamp:
            raise ChangedByOwner(errno.ESTALE, "it changed while it was being read")


class InPlaceResource:
    def __init__(self) -> None:
        self._sha256_at = lru_cache(maxsize=4096)(_sha256_at)

    def open(self, path: str) -> BinaryIO:
        """Never gives other bytes than those registered, even to a reader of a range."""
        known = Registration.parse(path)
        try:
            file = OwnersFile(known.real_path)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ELOOP, errno.EISDIR, errno.EINVAL):
                raise _changed("removed or replaced") from error
            raise
        try:
            # A file that was only touched, or restored from a backup, is still good.
            if file.stamp != known.stamp and (
                self._sha256_at(known.real_path, file.stamp) != known.sha256
            ):
                raise _changed("changed")
        except BaseException:
            file.close()
            raise
        return file

    def locate(self, path: str) -> str:
        return path and Registration.parse(path).real_path


def _sha256_at(real_path: str, stamp: str) -> str | None:
    with OwnersFile(real_path) as file:
        return file.sha256() if file.stamp == stamp else None


def _changed(how: str) -> ChangedByOwner:
    return ChangedByOwner(errno.ESTALE, f"it was registered in place, and has since been {how}")

"""What was made from files, kept by their SHA-256. Any of it may be deleted at any time."""

import fcntl
import logging
import os
import tempfile
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from gridstore.errors import Unavailable

log = logging.getLogger(__name__)

_BLOCK = 4096
# Trimming reads every folder, so it makes room for a good while.
_KEPT_SHARE = 0.8
_ABANDONED_SECONDS = 3600
# The Cache Directory Tagging convention, by which tar, borg and restic can leave a folder out.
_TAG = "Signature: 8a477f597d28d172789f06886806bc55\n# fonds makes these previews again.\n"


class Key(NamedTuple):
    sha256: str
    name: str


@dataclass(frozen=True)
class Cache:
    """Processes share it: an entry appears by a rename, and the total is counted under a lock."""

    folder: Path
    room: int

    def get(self, key: Key) -> bytes | None:
        if (file := self.open(key)) is None:
            return None
        with file:
            checksum, content = file.read(4), file.read()
        return content if checksum == _checksum(content) else None

    def put(self, key: Key, content: bytes) -> None:
        """Not synced: the checksum shows what a power cut has left incomplete."""
        try:
            with self._draft(key) as file:
                file.write(_checksum(content) + content)
            file.close()
        except OSError as error:
            log.warning("a preview cannot be kept in %s: %s", self.folder, error)

    def open(self, key: Key) -> IO[bytes] | None:
        try:
            os.utime(self._path(key))
            return self._path(key).open("rb")
        except OSError:
            return None

    def put_file(self, key: Key, write: Callable[[IO[bytes]], object]) -> IO[bytes]:
        """Gives the file open for reading, even if there is no room to keep it."""
        try:
            with self._draft(key) as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise Unavailable(f"previews cannot be written: {error.strerror}") from error
        return file

    @contextmanager
    def making(self, key: Key) -> Iterator[None]:
        """Others who want the same wait here. Where the lock fails, they only repeat the work."""
        path, descriptor = self.folder / "drafts" / self._path(key).name, None
        try:
            with suppress(OSError):
                self._prepare()
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            if descriptor is not None:
                path.unlink(missing_ok=True)
                os.close(descriptor)

    def hashes(self) -> set[str]:
        return {_hash_of(path) for path, _ in self._files("??")}

    def sweep(self, gone: Collection[str]) -> None:
        """Remove what was made from these, what a killed process left, and what has no room."""
        if not self.folder.exists():
            return
        for path, status in self._files("drafts"):
            if status.st_mtime < time.time() - _ABANDONED_SECONDS:
                path.unlink(missing_ok=True)
        with self._ledger() as ledger:
            _note(ledger, self._trim(self.room, gone))

    def _path(self, key: Key) -> Path:
        return self.folder.joinpath(key.sha256[:2], f"{key.sha256}.{key.name}")

    def _prepare(self) -> None:
        if not (drafts := self.folder / "drafts").exists():
            drafts.mkdir(parents=True, exist_ok=True)
            (self.folder / "CACHEDIR.TAG").write_text(_TAG)

    @contextmanager
    def _draft(self, key: Key) -> Iterator[IO[bytes]]:
        """The file is left open unless something fails."""
        self._prepare()
        descriptor, draft = tempfile.mkstemp(dir=self.folder / "drafts")
        file = os.fdopen(descriptor, "w+b")
        try:
            yield file
            file.flush()
            if (size := _on_disk(os.fstat(descriptor))) <= self.room * _KEPT_SHARE:
                self._admit(draft, self._path(key), size)
        except BaseException:
            file.close()
            raise
        finally:
            Path(draft).unlink(missing_ok=True)

    def _admit(self, draft: str, path: Path, size: int) -> None:
        with self._ledger() as ledger:
            used = int.from_bytes(os.pread(ledger, 8, 0))
            if used + size > self.room:
                used = self._trim(self.room * _KEPT_SHARE - size)
            _note(ledger, used + size)
            path.parent.mkdir(exist_ok=True)
            os.replace(draft, path)

    @contextmanager
    def _ledger(self) -> Iterator[int]:
        descriptor = os.open(self.folder / "used", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield descriptor
        finally:
            os.close(descriptor)

    def _trim(self, room: float, gone: Collection[str] = ()) -> int:
        """Keep what was used last. Gives the room that it takes."""
        kept = seen = 0
        for path, status in sorted(self._files("??"), key=lambda each: -each[1].st_mtime):
            if _hash_of(path) not in gone and (seen := seen + _on_disk(status)) <= room:
                kept = seen
            else:
                path.unlink(missing_ok=True)
        return kept

    def _files(self, folders: str) -> Iterator[tuple[Path, os.stat_result]]:
        for path in self.folder.glob(f"{folders}/*"):
            with suppress(FileNotFoundError):
                yield path, path.stat()


def _hash_of(path: Path) -> str:
    return path.name.partition(".")[0]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content, 1).to_bytes(4)


def _on_disk(status: os.stat_result) -> int:
    return -(-status.st_size // _BLOCK) * _BLOCK


def _note(ledger: int, used: int) -> None:
    os.pwrite(ledger, used.to_bytes(8), 0)

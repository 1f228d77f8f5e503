"""Bytes that are written at any offset, until they are staged as a whole.

A small draft stays in memory. A larger one is a file in the vault that is to hold it, so that it
need not be copied. Bytes are hashed as they arrive for as long as they arrive in order.
"""

import fcntl
import hashlib
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from gridstore.resources import durability
from gridstore.resources.composition import ARCHIVE, Resource
from gridstore.resources.model import CHUNK_SIZE, HEAD_SIZE, StagedContent
from gridstore.resources.placement import Placement
from gridstore.resources.staging import Staging
from gridstore.resources.vault import PARTS
from gridstore.resources.voting import Ballot

IN_MEMORY_UP_TO = 1 << 20
PREFIX = "draft-"

# Left to the final sync, a large file would keep every other writer's sync waiting.
_HELD_BYTES = 8 << 20
# A draft's file is locked only after it is made.
_SECONDS_TO_LOCK = 60


class Draft:
    """For one thread at a time. A failure of the disk is an OSError."""

    def __init__(self, folder: Callable[[], Path]) -> None:
        self.size = 0
        self._folder = folder
        self._memory = bytearray()
        self._file: Path | None = None
        self._descriptor = -1
        self._digest, self._hashed = hashlib.sha256(), 0

    def write(self, position: int, data: bytes) -> None:
        end = position + len(data)
        self._make_room(end)
        if self._file is None:
            self._memory[position:end] = data
            return
        self._forget_from(position)
        self._write_to_file(position, data)
        self.size = max(self.size, end)
        if position == self._hashed:
            self._digest.update(data)
            self._hashed = end
        if (stop := end - end % _HELD_BYTES) > position:
            start = position - position % _HELD_BYTES
            durability.start_writing(self._descriptor, start, stop - start)

    def resize(self, size: int) -> None:
        self._make_room(size)
        self._forget_from(size)
        if self._file is None:
            del self._memory[size:]
        else:
            os.ftruncate(self._descriptor, size)
        self.size = size

    def read(self, position: int, length: int) -> bytes:
        if self._file is None:
            return bytes(self._memory[position : position + length])
        return os.pread(self._descriptor, length, position)

    def chunks(self, start: int = 0) -> Iterator[bytes]:
        return (self.read(at, CHUNK_SIZE) for at in range(start, self.size, CHUNK_SIZE))

    def sha256(self) -> str:
        for chunk in self.chunks(self._hashed):
            self._digest.update(chunk)
            self._hashed += len(chunk)
        return self._digest.hexdigest()

    def stage(self, stage: Staging, logical_path: str) -> StagedContent:
        """Its file may become the replica, so nothing may be written afterwards."""
        if self._file is None:
            return stage.add(logical_path, self.chunks())
        content = StagedContent({}, self.size, self.sha256(), self.read(0, HEAD_SIZE))
        return stage.adopt(logical_path, self._file, self.chunks(), content)

    def discard(self) -> None:
        file, self._file, self._memory = self._file, None, bytearray()
        if file is not None:
            with suppress(OSError):
                file.unlink()
            with suppress(OSError):
                os.close(self._descriptor)

    def _make_room(self, size: int) -> None:
        if self._file is not None or size <= self.size:
            return
        if size <= IN_MEMORY_UP_TO:
            self._memory += bytes(size - self.size)
            self.size = size
            return
        (folder := self._folder() / PARTS).mkdir(mode=0o700, exist_ok=True)
        file = folder / f"{PREFIX}{secrets.token_hex(16)}"
        self._descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        self._file = file
        fcntl.flock(self._descriptor, fcntl.LOCK_EX)
        held, self._memory = bytes(self._memory), bytearray()
        self._digest, self._hashed = hashlib.sha256(held), len(held)
        self._write_to_file(0, held)

    def _write_to_file(self, position: int, data: bytes) -> None:
        written = 0
        while written < len(data):
            written += os.pwrite(self._descriptor, memoryview(data)[written:], position + written)

    def _forget_from(self, position: int) -> None:
        if position < self._hashed:
            self._digest, self._hashed = hashlib.sha256(), 0


def folder_for(placement: Placement, logical_path: str, home: Path) -> Path:
    """A vault that may get the file, so that the whole need not be copied; else the home."""
    able = able_leaves(placement, logical_path)
    return next(filter(None, (leaf.vault.directory for leaf in able)), home)


def able_leaves(placement: Placement, logical_path: str) -> Iterator[Resource]:
    """In the same order for every process."""
    root, ballot = placement.root_for(logical_path), Ballot(placement.turns)
    if not ballot.vote(root):
        raise ballot.refusal(root)
    return (leaf for leaf in root.leaves if leaf.role != ARCHIVE and ballot.vote(leaf))


def delete_if_orphaned(file: Path) -> None:
    """Its lock ends with the process that was writing it."""
    with suppress(FileNotFoundError, BlockingIOError), file.open("rb") as opened:
        if time.time() - os.fstat(opened.fileno()).st_mtime > _SECONDS_TO_LOCK:
            fcntl.flock(opened, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.unlink()

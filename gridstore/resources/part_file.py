"""A large file that arrives in parts: in any order, from several processes, over several runs.

Each part is written at its own offset, so the whole is never copied. After the file's last byte
comes a record for each part, which holds its CRC-32 once the part is there.
"""

import fcntl
import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from gridstore.errors import IncompleteUpload, InvalidInput
from gridstore.resources.model import CHUNK_SIZE

PART_SIZE = 8 << 20

_RECORD_SIZE = 8
_ABSENT = bytes(_RECORD_SIZE)


def count_parts(size: int) -> int:
    return -(-size // PART_SIZE)


def span(number: int, size: int) -> range:
    return range(number * PART_SIZE, min((number + 1) * PART_SIZE, size))


def crc_of(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


class PartFile:
    """One for each thread, since a lock belongs to the descriptor."""

    def __init__(self, path: Path, size: int, *, create_mode: int | None = None) -> None:
        self.path = path
        self._size = size
        self._count = count_parts(size)
        flags = os.O_RDWR | os.O_NOFOLLOW | (0 if create_mode is None else os.O_CREAT)
        self._descriptor = os.open(path, flags, create_mode or 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        os.close(self._descriptor)

    def parts(self) -> list[str | None]:
        """The CRC-32 of each part, or None for one that is missing."""
        length = self._count * _RECORD_SIZE
        table = os.pread(self._descriptor, length, self._size).ljust(length, b"\0")
        records = (table[at : at + _RECORD_SIZE] for at in range(0, length, _RECORD_SIZE))
        return [each.decode() if each.isalnum() else None for each in records]

    def write(self, number: int, chunks: Iterable[bytes], *, durably: bool = False) -> str:
        """Write or replace one part, and return its CRC-32."""
        if number >= self._count:
            raise InvalidInput(f"a file of {self._size} bytes has no part {number}")
        place, record = span(number, self._size), self._size + number * _RECORD_SIZE
        position, stop = place.start, place.stop
        wrong_length = f"part {number} must have {stop - position} bytes"
        self._write_at(record, _ABSENT)
        crc = 0
        for chunk in chunks:
            if position + len(chunk) > stop:
                raise InvalidInput(wrong_length)
            self._write_at(position, chunk)
            position, crc = position + len(chunk), zlib.crc32(chunk, crc)
        if position < stop:
            raise IncompleteUpload(wrong_length)
        if durably:
            os.fsync(self._descriptor)
        self._write_at(record, b"%08x" % crc)
        return f"{crc:08x}"

    @contextmanager
    def alone(self) -> Iterator[None]:
        """Keep writers out. If the block moves or deletes the file, they stay out."""
        with self._locked(fcntl.LOCK_EX):
            yield

    def read(self, start: int, length: int) -> bytes:
        return os.pread(self._descriptor, min(length, self._size - start), start)

    def sha256(self) -> str:
        digest = hashlib.sha256()
        for start in range(0, self._size, CHUNK_SIZE):
            digest.update(self.read(start, CHUNK_SIZE))
        return digest.hexdigest()

    def drop_records(self) -> None:
        """Leave just the file's own bytes."""
        os.ftruncate(self._descriptor, self._size)

    def _write_at(self, position: int, data: bytes) -> None:
        # Locked for one piece at a time, so that a stalled sender holds up nobody.
        with self._locked(fcntl.LOCK_SH):
            written = 0
            while written < len(data):
                written += os.pwrite(
                    self._descriptor, memoryview(data)[written:], position + written
                )

    @contextmanager
    def _locked(self, kind: int) -> Iterator[None]:
        fcntl.flock(self._descriptor, kind)
        try:
            is_in_place = False
            with suppress(FileNotFoundError):
                is_in_place = os.path.samestat(os.fstat(self._descriptor), self.path.lstat())
            if not is_in_place:
                raise IncompleteUpload("another run has finished or discarded this transfer")
            yield
        finally:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)

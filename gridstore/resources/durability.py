"""Getting bytes onto the disk. The guarantee ends at hardware that lies about its cache."""

import ctypes
import fcntl
import os
import secrets
import sys
from pathlib import Path

_syncfs = getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)

CAN_SYNC_FILESYSTEM = sys.platform == "linux" and _syncfs is not None


def sync_path(path: str | Path, *, flush_drive: bool = True) -> None:
    """Sync a file or a directory.

    On macOS fsync stops at the drive's cache. Flushing that is slow, but covers every earlier
    sync too, so a batch asks for it only on its last.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if flush_drive and (full_sync := getattr(fcntl, "F_FULLFSYNC", None)):
            fcntl.fcntl(descriptor, full_sync)
    finally:
        os.close(descriptor)


def sync_filesystem(path: str | Path) -> None:
    """Sync the whole filesystem that holds the path: one wait in place of one for each file."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if _syncfs is None or _syncfs(descriptor) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    finally:
        os.close(descriptor)


def start_writing(descriptor: int, offset: int, length: int) -> None:
    """Have the disk begin on these bytes, where the platform can be told to. No promise."""
    if sys.platform == "linux":
        os.posix_fadvise(descriptor, offset, length, os.POSIX_FADV_DONTNEED)


def write_private_file(path: Path, text: str) -> None:
    """Replace a small file atomically and durably, readable by its owner alone."""
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(text.encode())
        sync_path(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_path(path.parent)

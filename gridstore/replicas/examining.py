"""Comparing one replica with the checksum that was taken when its bytes came in."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from gridstore.errors import Unavailable
from gridstore.resources.content import open_sized
from gridstore.resources.model import CHUNK_SIZE, Source, damage
from gridstore.resources.vault import Vault


def examine(
    source: Source,
    path: str,
    size: int,
    sha256: str | None,
    *,
    uncached: bool = False,
    on_bytes: Callable[[int], None] | None = None,
) -> OSError | Unavailable | None:
    """What kept it from passing. Without a checksum, only its size is compared."""
    try:
        if sha256 is None and isinstance(source, Vault):
            if (found := source.stat(path).size) != size:
                return damage(f"has {found} bytes, not {size}")
            return None
        with open_sized(source, path, size) as file:
            if sha256 is not None and _hashed(file, uncached, on_bytes) != sha256:
                return damage("fails its SHA-256")
    except (OSError, Unavailable) as error:
        return error
    return None


def is_offline(source: Source) -> bool:
    try:
        return isinstance(source, Vault) and source.store.is_offline
    except Unavailable:
        return False


def _hashed(file: BinaryIO, uncached: bool, on_bytes: Callable[[int], None] | None) -> str:
    digest = hashlib.sha256()
    if uncached and hasattr(os, "posix_fadvise"):
        with suppress(OSError):  # it is no local file
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    while chunk := file.read(CHUNK_SIZE):
        digest.update(chunk)
        if on_bytes:
            on_bytes(len(chunk))
    return digest.hexdigest()

"""Replicas, and bytes on their way to becoming some."""

import errno
from dataclasses import dataclass
from typing import BinaryIO, Protocol

from gridstore.errors import Unavailable

# Large pieces matter: uploads read in 64 KB pieces ran at a third of the speed.
CHUNK_SIZE = 1 << 20

# How much of a file's start its media type is told from.
HEAD_SIZE = 512

GOOD, BAD = "good", "bad"

# Kinds of job. The subject of the first is a content, and of the second a row of `doomed_files`.
UPKEEP_JOB = "replicas"
DISPOSAL_JOB = "delete"
RECLAIM_JOB = "reclaim"

_DAMAGE = (errno.ENOENT, errno.EIO, errno.EISDIR, errno.ENOTDIR, errno.EBADMSG)


class ChangedByOwner(OSError):
    """A file that fonds only points to no longer holds the bytes that were recorded."""


class ResourceDown(Unavailable):
    """It is switched off, unmounted or out of reach. That says nothing about its files."""


def damage(fault: str) -> OSError:
    return OSError(errno.EBADMSG, fault)


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the machine's present state."""
    return isinstance(error, ChangedByOwner) or getattr(error, "errno", None) in _DAMAGE


class Source(Protocol):
    """Where replicas are read from: a vault, or a place whose files fonds does not own."""

    def open(self, path: str) -> BinaryIO: ...

    def locate(self, path: str) -> str:
        """Where an operator finds the file."""


@dataclass(frozen=True)
class Replica:
    resource: str
    path: str
    status: str
    # When it last proved to match its checksum, or not to.
    checked: int


@dataclass(slots=True)
class StagedContent:
    """Bytes in vaults that the catalog does not know yet."""

    # The path on each resource that has them, by its id.
    copies: dict[int, str]
    size: int
    sha256: str
    # The first bytes, from which the media type can be told.
    head: bytes
    # Whether its tree of resources calls for more copies.
    needs_upkeep: bool = False
    is_recorded: bool = False
    # Whether it goes where the caller says, whatever its tree would want.
    is_directed: bool = False

"""The interface of a storage resource, and what passes through it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Protocol

# Large pieces matter: uploads read in 64 KB pieces ran at a third of the speed.
CHUNK_SIZE = 1 << 20

# How much of a file's start its media type is told from.
HEAD_SIZE = 512

GOOD = "good"


class ChangedByOwner(OSError):
    """A file that fonds only points to no longer holds the bytes that were recorded."""


@dataclass(frozen=True)
class Replica:
    resource: str
    path: str
    status: str


@dataclass(slots=True)
class StagedContent:
    """Bytes in a vault that the catalog does not know yet."""

    resource_id: int
    path: str
    size: int
    sha256: str
    # The first bytes, from which the media type can be told.
    head: bytes
    is_recorded: bool = False


class Resource(Protocol):
    """A place for files that are written once. Paths are relative to it."""

    def create(self, logical_path: str, chunks: Iterable[bytes]) -> str:
        """Write a new file under a name never used before. On failure, leave nothing."""

    def make_durable(self, paths: Sequence[str]) -> None:
        """Return once the files would survive a power cut."""

    def refresh(self, paths: Sequence[str]) -> None:
        """Show the sweep that a slow writer still wants these files. Fail if one is gone."""

    def open(self, path: str) -> BinaryIO: ...

    def delete(self, paths: Sequence[str]) -> None:
        """A file that is already gone is no error."""

    def locate(self, path: str) -> str:
        """Where an operator finds the file."""

    def walk(self) -> Iterator[str]:
        """Every file, except those in lost+found."""

    def set_aside(self, path: str, untouched_for_seconds: float) -> bool:
        """Move a file to lost+found if it is that old. Return whether it was moved."""

"""What a kind of storage has to do. Naming, checksums, voting and repair are done above it."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple, Protocol


class FileStatus(NamedTuple):
    size: int
    # In seconds since 1970.
    modified: float


class NewFile(Protocol):
    def write(self, data: bytes) -> None: ...

    def finish(self) -> None:
        """From now on the file can be read."""

    def abort(self) -> None:
        """Leave nothing behind. It may follow a failed call, and raises nothing."""


class Store(Protocol):
    """A place for files that are written once. Several threads use one store at a time.

    A path is relative, with slashes. Every failure is an OSError: ENOENT for a file that is not
    there, EIO for one that is damaged, ENOSPC when full, and EAGAIN for an outage.
    """

    # Whether reading is so costly, as from tape, that fonds reads only what it has to.
    is_offline: bool

    def create(self, path: str) -> NewFile:
        """The path is new. ENAMETOOLONG or EINVAL asks for a short one of ASCII letters."""

    def sync(self, paths: Sequence[str]) -> None:
        """Return once these finished files would survive a power cut."""

    def open(self, path: str) -> BinaryIO:
        """For reading and seeking."""

    def stat(self, path: str) -> FileStatus: ...

    def move(self, path: str, target: str) -> None:
        """To a path that is free."""

    def delete(self, paths: Sequence[str]) -> None:
        """A file that is already gone is no error."""

    def walk(self, folder: str = "") -> Iterator[str]:
        """The path of every file below the folder. One that is not there is empty."""

    def room(self) -> int | None:
        """How many more bytes it should be given, or None if there is no telling."""

    def locate(self, path: str) -> str:
        """Where an operator finds the file."""

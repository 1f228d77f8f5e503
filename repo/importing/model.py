"""Where objects come from, and what became of each."""

from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple, Protocol

from gridstore.errors import FondsError
from repo.formats.draft import DraftVersion


class Outcome(StrEnum):
    CREATED = "created"
    # It is here already, as an earlier run left it.
    UNCHANGED = "unchanged"
    SKIPPED = "skipped"
    FAILED = "failed"


class Imported(NamedTuple):
    # A path within the source's folder, or a PID on its server.
    name: str
    outcome: Outcome
    pid: str | None = None
    versions: int = 0
    size: int = 0
    error: FondsError | None = None
    notes: Sequence[str] = ()


class Source(Protocol):
    """It is only read. Whatever cannot be read is a FondsError."""

    @property
    def total(self) -> int: ...

    def names(self) -> Iterator[str]: ...

    def pid_of(self, name: str) -> str | None:
        """As far as the name tells."""

    def document(self, name: str) -> Iterable[bytes]: ...

    def attach(self, pid: str, dsid: str, version: DraftVersion) -> None:
        """Give a managed version its content, which lies apart, and its true size or 0."""

    def leftovers(self) -> Iterator[Imported]:
        """What it holds that no object has taken along. Asked last."""

    def close(self) -> None: ...

"""What an import reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Imported:
    """What became of one object, or of a file of the source that belongs to none."""

    # A path within the source's folder, or a PID on its server.
    name: str
    outcome: Literal["created", "unchanged", "skipped", "failed"]
    pid: str | None = None
    # Of the datastreams or files that were stored, and their bytes.
    versions: int = 0
    size: int = 0
    error: str | None = None
    error_code: str | None = None
    notes: tuple[str, ...] = ()

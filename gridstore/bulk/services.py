"""The services for bulk ingest, assembled on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore


@dataclass(frozen=True)
class BulkOptions:
    home: Path
    in_place_folders: Sequence[str]
    # Limits on unpacking one archive.
    expansion: int
    unpacked_bytes: int
    unpacked_files: int
    resume_seconds: float


class Bulk:
    def __init__(self, grid: Grid, options: BulkOptions) -> None:
        self.grid = grid
        self.options = options
        self.chores: list[Chore] = []

"""What bulk ingest is told, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridstore.tree.model import PutResult


@dataclass(frozen=True)
class BulkOptions:
    home: Path
    in_place_folders: Sequence[str]
    # Limits on unpacking one archive.
    expansion: int
    unpacked_bytes: int
    unpacked_files: int
    resume_seconds: float


class Skipped(NamedTuple):
    """Left out on purpose, which is no failure."""

    reason: str


class Step(NamedTuple):
    """What became of one file or folder."""

    path: str
    result: PutResult | Skipped
    is_collection: bool = False

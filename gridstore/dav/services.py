"""WebDAV's services, assembled on a grid."""

from dataclasses import dataclass

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore


@dataclass(frozen=True)
class DavOptions:
    save_seconds: float
    longest_lock_seconds: int
    request_bytes: int


class Dav:
    def __init__(self, grid: Grid, options: DavOptions) -> None:
        self.grid = grid
        self.options = options
        self.chores: list[Chore] = []

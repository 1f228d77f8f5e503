"""The services for bulk ingest, assembled on a grid."""

from gridstore.bulk.archives import Archives
from gridstore.bulk.model import BulkOptions
from gridstore.grid import Grid
from gridstore.jobs.worker import Chore

__all__ = ["Bulk", "BulkOptions"]


class Bulk:
    def __init__(self, grid: Grid, options: BulkOptions) -> None:
        self.archives = Archives(grid, options)
        self.chores: list[Chore] = []

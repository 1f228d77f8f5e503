"""The services for bulk ingest, assembled on a grid."""

from gridstore.bulk.archives import Archives
from gridstore.bulk.in_place import InPlace
from gridstore.bulk.mirroring import Mirroring
from gridstore.bulk.model import BulkOptions
from gridstore.bulk.parts import PartialUploads
from gridstore.bulk.selections import Selections
from gridstore.bulk.zipping import Zips
from gridstore.grid import Grid
from gridstore.jobs.worker import Chore

__all__ = ["Bulk", "BulkOptions"]


class Bulk:
    def __init__(self, grid: Grid, options: BulkOptions) -> None:
        self.archives = Archives(grid, options)
        self.in_place = InPlace(grid, options)
        self.parts = PartialUploads(grid, options.resume_seconds)
        self.mirroring = Mirroring(grid.catalog, grid.trash)
        self.selections = Selections(grid.catalog)
        self.zips = Zips(grid.browsing, grid.storage)
        self.chores = [Chore("expire uploads in parts", self.parts.expire)]

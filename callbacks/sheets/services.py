"""The services, assembled."""

from callbacks.sheets.exporting import Exporting
from callbacks.sheets.importing import Importing
from callbacks.sheets.landing import noticing
from callbacks.sheets.landing.examining import Examining
from callbacks.sheets.landing.landing import Landing
from callbacks.sheets.landing.zones import Zones
from gridstore.grid import Grid
from gridstore.jobs.worker import Chore
from repo.repository import Repository
from repo.text.extraction import ExtractionLimits


class Sheets:
    def __init__(self, grid: Grid, repository: Repository, limits: ExtractionLimits) -> None:
        catalog = grid.catalog
        self.importing = importing = Importing(catalog, grid.avus, repository.statements, limits)
        self.exporting = Exporting(catalog, grid.avus, repository.guard)
        self.zones = Zones(catalog, grid.uploads)
        self.noticing = noticing.Noticing(catalog)
        self.job_handlers = [Landing(grid, importing, Examining(grid, importing)).job_handler]
        grid.events.subscribers.append(noticing.on_grid_event)
        grid.storage.meter_for = self.noticing.metering(grid.storage.meter_for)
        grid.chores.append(Chore("take up deposits", self.noticing.take_up_quiet, 5))

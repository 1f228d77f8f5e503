"""The services, assembled."""

from functools import partial

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore
from gridstore.tickets import listing
from gridstore.tickets.by_path import ByPath
from gridstore.tickets.issuing import Issuing
from gridstore.tickets.reading import Reading
from gridstore.tickets.writing import Writing


class Tickets:
    def __init__(self, grid: Grid) -> None:
        self.issuing = Issuing(grid.catalog, grid.seal)
        self.reading = Reading(grid.catalog, grid.browsing)
        self.writing = Writing(grid.catalog, grid.uploads)
        parts = self.issuing, self.reading, self.writing
        self.by_path = ByPath(grid.catalog, grid.sign_in.throttle, *parts, grid.open_files)
        self.as_rows = partial(listing.as_rows, self.issuing)
        grid.catalog.listeners.append(self.issuing.follow_removal)
        self.chores = [Chore("forget old tickets", self.issuing.forget_old)]

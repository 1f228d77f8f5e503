"""The services, assembled."""

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore
from gridstore.tickets.issuing import Issuing
from gridstore.tickets.reading import Reading
from gridstore.tickets.writing import Writing


class Tickets:
    def __init__(self, grid: Grid) -> None:
        self.issuing = Issuing(grid.catalog, grid.seal)
        self.reading = Reading(grid.catalog, grid.browsing)
        self.writing = Writing(grid.catalog, grid.uploads)
        self.chores = [Chore("forget old tickets", self.issuing.forget_old)]

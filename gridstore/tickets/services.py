"""The services, assembled."""

from gridstore.grid import Grid
from gridstore.jobs.worker import Chore


class Tickets:
    def __init__(self, grid: Grid) -> None:
        self.chores: list[Chore] = []

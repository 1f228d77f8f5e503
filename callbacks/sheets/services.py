"""The services, assembled."""

from gridstore.grid import Grid
from gridstore.jobs.worker import Handler
from repo.repository import Repository
from repo.text.extraction import ExtractionLimits


class Sheets:
    def __init__(self, grid: Grid, repository: Repository, limits: ExtractionLimits) -> None:
        self.job_handlers: list[Handler] = []

"""The services, assembled."""

from collections.abc import Iterator

from gridstore.access.model import Identity
from gridstore.grid import Grid
from gridstore.query import parsing
from gridstore.query.avu_editing import AvuEditing
from gridstore.query.finding import Finding
from gridstore.query.running import Running
from gridstore.query.sources import Source
from gridstore.query.subject_avus import SubjectAvus


class Queries:
    def __init__(self, grid: Grid, seconds: float) -> None:
        running = Running(grid.storage, grid.zone.name, seconds)
        self.answer, self.as_sql, self.listings = running.answer, running.as_sql, running.listings
        self.listings[Source.QUOTA] = grid.quotas.as_rows
        self.find = Finding(grid.catalog, running).find
        self.subject_avus = SubjectAvus(grid.catalog, grid.storage)
        self.avu_editing = AvuEditing(grid.catalog, grid.avus, self.subject_avus, running)

    def rows(
        self, who: Identity, text: str, seconds: float | None = None
    ) -> Iterator[dict[str, str]]:
        """By column. The query has run when this returns, so later changes do not show."""
        answer = self.answer(who, parsing.parse(text), seconds)
        return (dict(zip(answer.labels, row, strict=True)) for row in answer)

"""The services, assembled."""

from gridstore.grid import Grid
from repo.handles.keeping import Keeping
from repo.objects.statements import Statements
from repo.sites import noticing
from repo.sites.administration import Administration
from repo.sites.model import Connect
from repo.sites.offers import Metadata
from repo.sites.pulling import Pulling
from repo.sites.receiving import Receiving
from repo.sites.sending import Sending


class Sites:
    def __init__(
        self, grid: Grid, statements: Statements, keeping: Keeping, connect: Connect
    ) -> None:
        catalog, metadata = grid.catalog, Metadata(grid, statements)
        self.administration = others = Administration(
            catalog, grid.seal, grid.outbox, connect, keeping.has_grid
        )
        self.receiving = Receiving(catalog, grid, keeping, metadata)
        self.pulling = Pulling(grid, keeping, metadata, others)
        grid.events.subscribers += [noticing.on_grid_event, self.receiving.on_grid_event]
        catalog.listeners.append(noticing.on_news)
        self.job_handlers = [Sending(catalog, grid.storage, keeping, metadata, others).job_handler]

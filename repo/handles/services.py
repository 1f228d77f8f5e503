"""The services, assembled."""

from gridstore.grid import Grid
from repo.handles.editing import Editing
from repo.handles.keeping import Keeping
from repo.handles.model import HandleOptions
from repo.handles.registering import Registering


class Handles:
    def __init__(self, grid: Grid, options: HandleOptions, *, has_grid: bool) -> None:
        self.keeping = Keeping(grid.catalog, options, has_grid)
        self.editing = Editing(grid.catalog, options)
        registering = Registering(grid.catalog, options)
        grid.events.subscribers.append(self.keeping.on_grid_event)
        grid.catalog.listeners.append(self.keeping.on_news)
        self.job_handlers, self.chores = [registering.job_handler], [registering.chore]

"""The services, assembled."""

from gridstore.grid import Grid


class Queries:
    def __init__(self, grid: Grid, seconds: float) -> None:
        pass

"""The forward: does in the grid what was asked of the repository, with the caller's own rights."""

from dataclasses import dataclass

from gridstore.access.model import Identity, Level
from gridstore.grid import Grid
from gridstore.tree import lookup


@dataclass
class LocalForward:
    grid: Grid

    def remove(self, who: Identity, node_id: int) -> None:
        self.grid.trash.remove(who, self._path(node_id), recursive=True)

    def grant(
        self, who: Identity, node_id: int, principal: str, level: Level, recursive: bool
    ) -> int:
        return self.grid.sharing.grant(
            who, self._path(node_id), principal, level, recursive=recursive
        )

    def _path(self, node_id: int) -> str:
        with self.grid.catalog.read() as db:
            return lookup.by_ids(db, [node_id])[node_id].path

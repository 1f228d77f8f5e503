"""How the repository asks the grid to act on a file or directory that an object stands for."""

from typing import Protocol

from gridstore.access.model import Identity, Level


class Forward(Protocol):
    """Each call runs in the caller's transaction, and the grid's callback then does the rest."""

    def remove(self, who: Identity, node_id: int) -> None: ...

    def grant(
        self, who: Identity, node_id: int, principal: str, level: Level, recursive: bool
    ) -> int: ...

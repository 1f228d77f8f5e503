"""How the repository asks the grid to act on a file or directory that an object stands for."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from gridstore.access.model import Identity, Level


class Forward(Protocol):
    """The grid checks the caller's rights itself, and its callback then does the rest.

    The grid may be on another server, so none of this is called within a transaction.
    """

    def remove_object(self, who: Identity, node_id: int) -> None:
        """To the trash, with all that is in it, and if it is a package, with its files."""

    def remove_versions(self, who: Identity, node_id: int, numbers: Sequence[int] | None) -> None:
        """To the trash. None stands for the whole file."""

    def write(
        self,
        who: Identity,
        node_id: int,
        content: Iterable[bytes] | None,
        media_type: str | None,
        unmodified_since: int | None,
    ) -> None:
        """Give the file a new version, if content or type differ from the present ones."""

    def grant(
        self, who: Identity, node_id: int, principal: str, level: Level, recursive: bool
    ) -> int: ...

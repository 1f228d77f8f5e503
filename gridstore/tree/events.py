"""What the grid tells its subscribers, inside the writer's transaction."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.catalog.transaction import Transaction
from gridstore.points import Points
from gridstore.tree.model import Node


class Change(Enum):
    CREATED = auto()
    OVERWRITTEN = auto()
    # An earlier version may be the current one now.
    VERSIONS_REMOVED = auto()
    # Its path changed: also by the move of an ancestor, and into or out of the trash.
    MOVED = auto()
    ACCESS_CHANGED = auto()
    METADATA_CHANGED = auto()
    # Its rows are about to be deleted for good.
    DESTROYING = auto()


@dataclass(frozen=True)
class Event:
    who: Identity
    change: Change
    # A collection is announced before anything in it.
    nodes: Sequence[Node]
    # For a move: the old and the new path of the top of what was moved.
    route: tuple[str, str] = ("", "")

    def former_path(self, node: Node) -> str:
        return self.route[0] + node.path[len(self.route[1]) :]


@dataclass
class Events:
    """A subscriber that raises undoes the whole change."""

    subscribers: list[Callable[[Transaction, Event], None]] = field(default_factory=list)
    points: Points = field(default_factory=Points)

    def announce(
        self,
        tx: Transaction,
        who: Identity,
        change: Change,
        nodes: Iterable[Node],
        route: tuple[str, str] = ("", ""),
    ) -> None:
        for some in batched(nodes):
            for subscriber in self.subscribers:
                subscriber(tx, Event(who, change, some, route))

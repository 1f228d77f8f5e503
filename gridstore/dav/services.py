"""WebDAV's services, assembled on a grid."""

from dataclasses import dataclass

from gridstore.access.model import Removed
from gridstore.catalog.transaction import Transaction
from gridstore.dav import tables
from gridstore.dav.changes import Changes
from gridstore.dav.locks import Locks
from gridstore.dav.properties import Properties
from gridstore.dav.saves import Saves
from gridstore.dav.steps import Steps
from gridstore.grid import Grid
from gridstore.jobs.worker import Chore
from gridstore.tree.events import Change, Event


@dataclass(frozen=True)
class DavOptions:
    save_seconds: float
    longest_lock_seconds: int
    request_bytes: int


class Dav:
    def __init__(self, grid: Grid, options: DavOptions) -> None:
        self.grid = grid
        self.options = options
        steps = Steps(grid.catalog, int(options.save_seconds * 1000))
        self.locks = Locks(grid.catalog, options.longest_lock_seconds)
        self.properties = Properties(grid.catalog, grid.browsing, options.request_bytes)
        self.changes = Changes(grid.catalog, grid, Saves(grid, steps))
        self.chores = [
            Chore("expire locks", self.locks.expire),
            Chore("forget saves", steps.expire),
        ]
        grid.events.subscribers.append(_follow)
        grid.catalog.listeners.append(_release_locks)


def _release_locks(tx: Transaction, news: object) -> None:
    if isinstance(news, Removed):
        tx.delete(tables.locks.c.user_id, [news.id])


def _follow(tx: Transaction, event: Event) -> None:
    """Properties go where their node goes. A lock never does, by whichever route it is moved."""
    if event.change == Change.MOVED:
        tx.delete(tables.locks.c.node_id, [node.id for node in event.nodes])
    elif event.change == Change.DESTROYING:
        for table in (tables.locks, tables.properties, tables.steps):
            tx.delete(table.c.node_id, [node.id for node in event.nodes])

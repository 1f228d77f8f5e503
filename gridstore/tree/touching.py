"""Setting the time of last change, which programs that synchronise folders rely on."""

from dataclasses import dataclass

from gridstore import audit, timestamps
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import InvalidInput
from gridstore.tables import nodes
from gridstore.tree import permissions
from gridstore.tree.events import Change, Events

_LATEST = 253_370_764_800_000  # the year 9999


@dataclass
class Touching:
    catalog: Catalog
    events: Events

    @writes
    def touch(self, tx: Transaction, who: Identity, path: str, time: int | None = None) -> None:
        """Versions and the audit log keep the times at which things really happened."""
        if not 0 <= (time := tx.now if time is None else time) < _LATEST:
            raise InvalidInput("the time must lie between the years 1970 and 9999")
        node = permissions.find(tx, who, path, Level.WRITE)
        node = node._replace(modified=time, revision=node.revision + 1)
        tx.execute(nodes.update().filter_by(id=node.id), modified=time, revision=node.revision)
        audit.record(tx, who, "touch", [(node.id, node.path)], timestamps.to_iso(time))
        self.events.announce(tx, who, Change.METADATA_CHANGED, [node])

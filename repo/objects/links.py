"""Which object and datastream a node of the grid is, and the reverse."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.tree import lookup as tree_lookup
from repo.objects import lookup
from repo.objects.model import PRESENT
from repo.tables import datastreams, objects

_OF_FILES = (
    select(datastreams.c.node_id, objects.c.pid, datastreams.c.dsid)
    .join_from(datastreams, objects)
    .where(datastreams.c.node_id.in_(KEYS))
)


def of_nodes(db: Reader, node_ids: Collection[int]) -> dict[int, tuple[str, str | None]]:
    """(PID, datastream id) for those that are in the repository."""
    found: dict[int, tuple[str, str | None]] = {
        row.node_id: (row.pid, row.dsid) for row in db.rows_for(_OF_FILES, node_ids)
    }
    for node_id, obj in lookup.by_nodes(
        db, [each for each in node_ids if each not in found]
    ).items():
        if obj.presence == PRESENT:
            found[node_id] = obj.pid, None
    return found


@dataclass
class Links:
    catalog: Catalog

    @reads
    def of_nodes(self, db: Reader, node_ids: Collection[int]) -> dict[int, tuple[str, str | None]]:
        """For nodes that the caller has been found to be allowed to read."""
        return of_nodes(db, node_ids)

    @reads
    def is_object(self, db: Reader, node_id: int) -> bool:
        return any(obj.presence == PRESENT for obj in lookup.by_nodes(db, [node_id]).values())

    @reads
    def path_of(self, db: Reader, who: Identity, pid: str) -> str | None:
        node_id = lookup.find(db, who, pid).node_id
        return None if node_id is None else tree_lookup.by_ids(db, [node_id])[node_id].path

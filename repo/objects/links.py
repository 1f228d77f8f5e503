"""Which object and datastream a node of the grid is, and the reverse.

The AVUs tell, since they are there on a site whose repository is on another server too.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import select

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.errors import NotFound
from gridstore.tables import avus
from gridstore.tree import lookup as tree_lookup
from gridstore.tree import permissions
from repo.identifiers import DSID_ATTRIBUTE, LINK_ATTRIBUTES, PID_ATTRIBUTE, parse_pid
from repo.objects import lookup
from repo.objects.model import PRESENT

# Comparing an expression keeps the planner off the attribute's index, which spans the site.
_OF_NODES = select(avus.c.node_id, avus.c.attribute, avus.c.value).where(
    avus.c.node_id.in_(KEYS), (avus.c.attribute + "").in_(LINK_ATTRIBUTES)
)


class Link(NamedTuple):
    pid: str
    dsid: str | None = None


def of_nodes(db: Reader, node_ids: Collection[int]) -> dict[int, Link]:
    """For those that are in the repository."""
    shown: dict[int, dict[str, str]] = defaultdict(dict)
    for node_id, attribute, value in db.rows_for(_OF_NODES, node_ids):
        shown[node_id][attribute] = value
    return {
        node_id: Link(values.get(PID_ATTRIBUTE, ""), values.get(DSID_ATTRIBUTE))
        for node_id, values in shown.items()
    }


@dataclass
class Links:
    catalog: Catalog

    @reads
    def of_nodes(self, db: Reader, node_ids: Collection[int]) -> dict[int, Link]:
        """For nodes that the caller has been found to be allowed to read."""
        return of_nodes(db, node_ids)

    @reads
    def is_object(self, db: Reader, node_id: int) -> bool:
        return any(obj.presence == PRESENT for obj in lookup.by_nodes(db, [node_id]).values())

    @reads
    def path_of(self, db: Reader, who: Identity, pid: str) -> str | None:
        """None unless the object stands for something in this site's own grid."""
        try:
            node_id = lookup.find(db, who, pid).node_id
        except NotFound:
            if path := _showing(db, who, parse_pid(pid)):
                return path
            raise
        node = tree_lookup.by_ids(db, [node_id])[node_id] if node_id else None
        return node.path if node and tree_lookup.by_path(db, node.path) == node else None


def _showing(db: Reader, who: Identity, pid: str) -> str | None:
    """The highest node that shows the PID: a directory, or else one of the object's files."""
    query = select(avus.c.node_id).where(avus.c.attribute == PID_ATTRIBUTE, avus.c.value == pid)
    found = tree_lookup.by_ids(db, [row.node_id for row in db.rows(query)]).values()
    readable = [
        node.path
        for node in found
        if not node.is_in_trash and permissions.allows(db, who, node, Level.READ)
    ]
    return min(readable, key=lambda path: (path.count("/"), paths.key(path)), default=None)

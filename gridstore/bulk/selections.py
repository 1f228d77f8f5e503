"""The files that share an AVU, wherever in the tree they lie."""

import posixpath
from dataclasses import dataclass
from typing import Any

from sqlalchemy import func, or_, select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.tables import avus, nodes
from gridstore.tree import lookup
from gridstore.tree.avus import of_nodes
from gridstore.tree.model import Avu, Node

# No path of the trash begins with a slash.
_IS_IN_TREE = func.substr(lookup.parents.c.path, 1, 1) == paths.ROOT


@dataclass
class Selections:
    catalog: Catalog

    @reads
    def files(
        self, db: Reader, who: Identity, *wanted: Avu, after: int, limit: int
    ) -> list[tuple[Node, list[Avu]]]:
        """The readable files that have all these AVUs, by id, each with all of its own."""
        query = _having(lookup.NODES, wanted[0]).where(
            avus.c.node_id > after, nodes.c.path.is_(None), acls.readable_by(who, nodes.c.acl_id)
        )
        for each in wanted[1:]:
            other = avus.alias()
            query = query.join(other, other.c.node_id == nodes.c.id).where(
                other.c.attribute == each.attribute, other.c.value == each.value
            )
        found = [*map(lookup.to_node, db.rows(query.order_by(avus.c.node_id).limit(limit)))]
        metadata = of_nodes(db, [node.id for node in found])
        return [(node, metadata[node.id]) for node in found]

    @reads
    def folder(self, db: Reader, who: Identity, wanted: Avu) -> str | None:
        """The deepest collection around all that has the AVU; None if none of it is readable."""
        is_readable = acls.readable_by(who, nodes.c.acl_id)
        places = (
            select(func.coalesce(nodes.c.path_key, lookup.parents.c.path_key), is_readable)
            .distinct()
            .join_from(nodes, lookup.parents, lookup.parents.c.id == nodes.c.parent_id)
            # A collection counts even if closed, since the paths of its files show it anyway.
            .where(or_(is_readable, nodes.c.path.is_not(None)))
        )
        rows = db.rows(_having(places, wanted))
        if not any(readable for _, readable in rows):
            return None
        return posixpath.commonpath([str(place) for place, _ in rows])


def _having(query: Any, avu: Avu) -> Any:
    return query.join(avus, avus.c.node_id == nodes.c.id).where(
        avus.c.attribute == avu.attribute, avus.c.value == avu.value, _IS_IN_TREE
    )

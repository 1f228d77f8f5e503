"""The properties that clients store, and the reading of all properties of a collection at once."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import ColumnElement, func, or_, select

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction, Values
from gridstore.dav import locks
from gridstore.dav.model import AVU_NAMESPACE, CHECKSUMS, OWN_NAMESPACE, Entry
from gridstore.dav.tables import properties
from gridstore.errors import TooLarge
from gridstore.tables import avus, nodes
from gridstore.tree import freezing, lookup, permissions
from gridstore.tree.browsing import Browsing
from gridstore.tree.model import Avu, Node

# A name is an index key, and PostgreSQL's hold about 2,700 bytes.
_LONGEST_NAME_BYTES = 2600
_ALL = 2**31 - 2
_REPLACE = " ON CONFLICT (node_id, name) DO UPDATE SET xml = excluded.xml, sha256 = excluded.sha256"
_WITH_NODES = select(properties).join(nodes, nodes.c.id == properties.c.node_id)


def is_protected(name: str) -> bool:
    """Whether the property is one that fonds works out, and no client sets."""
    return name == CHECKSUMS or name.startswith(
        ("{DAV:}", f"{{{OWN_NAMESPACE}}}", f"{{{AVU_NAMESPACE}}}")
    )


def keep_checksums(tx: Transaction, file: Node, xml: str) -> None:
    tx.insert(properties, [_row(file.id, CHECKSUMS, xml, file.sha256)], _REPLACE)


def clear(tx: Transaction, node: Node) -> None:
    tx.delete(properties.c.node_id, [node.id])


def copy(tx: Transaction, source: Node, target: Node, *, deep: bool = False) -> None:
    """Give the target the source's properties; if `deep`, also each copy that lies in it."""
    rows = tx.rows(_WITH_NODES.where(nodes.c.id == source.id))
    tx.insert(properties, [_row(target.id, *row[1:]) for row in rows], _REPLACE)
    if not (deep and source.is_collection):
        return
    for batch in lookup.subtree(tx, source):
        places = {
            node.id: paths.key(target.path + node.path[len(source.path) :])
            for node in batch
            if node.id != source.id
        }
        rows = tx.rows_for(_WITH_NODES.where(nodes.c.id.in_(KEYS)), places)
        # What the caller could not read has no copy.
        copies = lookup.by_paths(tx, {places[row.node_id] for row in rows})
        tx.insert(
            properties,
            [_row(made.id, *row[1:]) for row in rows if (made := copies.get(places[row.node_id]))],
        )


@dataclass
class Properties:
    catalog: Catalog
    browsing: Browsing
    most_characters: int

    @reads
    def describe(
        self, db: Reader, who: Identity, path: str, *, members: bool, with_avus: bool
    ) -> list[Entry]:
        """The node, then its readable members, in a number of queries that does not grow."""
        top = self.browsing.find(who, path)
        shown, scope = [top], nodes.c.id == top.id
        members = members and top.is_collection
        if members:
            shown += self.browsing.children(who, path, after="", limit=_ALL)
            scope = or_(scope, nodes.c.parent_id == top.id)
        if self.browsing.is_in_view(top):
            return [Entry(node, (), {}, ()) for node in shown]
        metadata = _avus(db, scope) if with_avus else {}
        digests = {node.id: node.sha256 for node in shown}
        stored: dict[int, dict[str, str]] = defaultdict(dict)
        for node_id, name, xml, sha256 in db.rows(_WITH_NODES.where(scope)):
            if sha256 in (None, digests.get(node_id)):
                stored[node_id][name] = xml
        on_top = locks.covering(db, top.path)
        inherited = [lock for lock in on_top if lock.is_deep]
        locked = {top.id: on_top}
        for lock in locks.on_members(db, top.id) if members else ():
            locked.setdefault(lock.node_id, [*inherited]).append(lock)
        return [
            Entry(n, metadata.get(n.id, ()), stored.get(n.id, {}), locked.get(n.id, inherited))
            for n in shown
        ]

    @writes
    def change(
        self, tx: Transaction, who: Identity, path: str, changes: Mapping[str, str | None]
    ) -> None:
        """Set each property to its element, or remove it; all of it or none."""
        node = permissions.find(tx, who, path, Level.WRITE)
        freezing.require_thawed(tx, node.path)
        for name in changes:
            if is_protected(name):
                raise who.refusal(f"change the property {name}")
            if len(name.encode()) > _LONGEST_NAME_BYTES:
                raise TooLarge(f"a property's name is longer than {_LONGEST_NAME_BYTES} bytes")
        of_node = properties.c.node_id == node.id
        tx.execute_for(properties.delete().where(of_node, properties.c.name.in_(KEYS)), changes)
        tx.insert(properties, [_row(node.id, name, xml) for name, xml in changes.items() if xml])
        size = tx.scalar(select(func.sum(func.length(properties.c.xml))).where(of_node))
        if (size or 0) > self.most_characters:
            raise TooLarge(
                f"the properties of {node.path} would be over {self.most_characters} characters"
            )


def _avus(db: Reader, scope: ColumnElement[bool]) -> dict[int, list[Avu]]:
    found = defaultdict(list)
    for node_id, *avu in db.rows(select(*avus.primary_key).join(nodes).where(scope)):
        found[node_id].append(Avu(*avu))
    return found


def _row(node_id: int, name: str, xml: str, sha256: str | None = None) -> Values:
    return {"node_id": node_id, "name": name, "xml": xml, "sha256": sha256}

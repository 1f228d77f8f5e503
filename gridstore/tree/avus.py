"""Metadata as attribute, value and unit. It stays with a node through overwrites and moves."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from sqlalchemy import bindparam, select

from gridstore import audit, paths, points
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, TooLarge
from gridstore.tables import avus, nodes
from gridstore.tree import avu_rows, permissions
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Avu, Node

# An AVU is an index key, and PostgreSQL's hold about 2,700 bytes.
LONGEST_AVU_BYTES = 2600

_OF_NODES = Prepared(
    select(*avus.primary_key).where(avus.c.node_id.in_(KEYS)).order_by(*avus.primary_key)
)
# Comparing an expression keeps the planner off the attribute's index, which spans the site.
_CLEAR = avus.delete().where(
    avus.c.node_id.in_(KEYS), (avus.c.attribute + "").in_(bindparam("reserved", expanding=True))
)


def of_nodes(db: Reader, node_ids: Iterable[int]) -> dict[int, list[Avu]]:
    found = defaultdict(list)
    for node_id, *avu in db.rows_for(_OF_NODES, node_ids):
        found[node_id].append(Avu(*avu))
    return found


@dataclass
class Avus:
    catalog: Catalog
    events: Events
    # Attributes that a subscriber keeps. Users cannot change them, and copies do not get them.
    reserved: set[str] = field(default_factory=set)

    @reads
    def of_path(self, db: Reader, who: Identity, path: str) -> list[Avu]:
        """None if it is missing or unreadable."""
        try:
            node = permissions.find(db, who, path)
        except NotFound:
            return []
        return of_nodes(db, [node.id])[node.id]

    @writes
    def change(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        *,
        clear: Sequence[str] = (),
        remove: Sequence[Avu] = (),
        add: Sequence[Avu] = (),
        revision: int | None = None,
    ) -> None:
        """Clear whole attributes, remove single AVUs, then add; all of it or none."""
        node = permissions.find(tx, who, path, Level.WRITE)
        permissions.require_revision(node, path, revision)
        for avu in (*(Avu(attribute, "-") for attribute in clear), *remove, *add):
            self.validate(avu)
        if self.events.points.watch(points.META):
            cleared = [e for e in of_nodes(tx, [node.id])[node.id] if e.attribute in clear]
            cases = [_facts(node, "rm", each) for each in (*cleared, *remove)]
            self.events.points.around(
                who, points.META, *cases, *(_facts(node, "add", e) for e in add)
            )
        steps = avu_rows.rewrite(tx, avus, (node.id, node.path), clear, remove, add)
        tx.execute(nodes.update().where(nodes.c.id == node.id), revision=node.revision + 1)
        audit.record(tx, who, "meta", [(node.id, node.path)], steps)
        self.events.announce(tx, who, Change.METADATA_CHANGED, [node])

    def copy(self, tx: Transaction, targets: Mapping[int, int]) -> None:
        """Give each target the AVUs of the source that it is listed under."""
        rows = [
            avu_rows.new(tx, targets[source_id], avu)
            for source_id, found in of_nodes(tx, targets).items()
            for avu in found
            if avu.attribute not in self.reserved
        ]
        tx.insert(avus, rows, on_conflict=avu_rows.KEEP_EXISTING)

    def clear_reserved(self, tx: Transaction, node_ids: Iterable[int]) -> None:
        tx.execute_for(_CLEAR, node_ids, reserved=[*self.reserved])

    def add_reserved(self, tx: Transaction, entries: Iterable[tuple[int, Avu]]) -> None:
        tx.insert(avus, [avu_rows.new(tx, node_id, avu) for node_id, avu in entries])

    def validate(self, avu: Avu) -> None:
        if avu.attribute in self.reserved:
            raise PermissionDenied(f"the attribute {avu.attribute} is kept by fonds itself")
        check_form(avu)


def check_form(avu: Avu) -> None:
    if not (avu.attribute and avu.value):
        raise InvalidInput("an AVU needs an attribute and a value")
    paths.check_text(avu.attribute, "the attribute")
    paths.check_text(" ".join(avu.value.split()), "the value")
    paths.check_text(avu.unit, "the unit")
    if len("".join(avu).encode()) > LONGEST_AVU_BYTES:
        raise TooLarge(f"the AVU {avu.attribute[:40]} is longer than {LONGEST_AVU_BYTES} bytes")


def _facts(node: Node, option: str, avu: Avu) -> points.Facts:
    return points.of_node(
        node,
        option=option,
        itemType="-C" if node.is_collection else "-d",
        attributeName=avu.attribute,
        attributeValue=avu.value,
        attributeUnit=avu.unit,
    )

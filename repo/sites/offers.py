"""Metadata on its way between sites: gathered into an offer, and taken from one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec
from sqlalchemy import select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.grid import Grid
from gridstore.tree import avus, media_types
from gridstore.tree.model import Avu, Node
from repo import identifiers, namespaces
from repo.handles import model as handles
from repo.handles.model import Record
from repo.metadata import dublin_core, relations, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.model import PRESENT
from repo.objects.statements import Statements
from repo.sites.model import Offer, Policy, Said
from repo.sites.tables import received_copies

_RECEIVED = select(received_copies).where(received_copies.c.node_id.in_(KEYS))
_NOT_OFFERED = (handles.URL, handles.CHECKSUM, handles.CHECKSUM_TIME, handles.REPLICA)


def received(db: Reader, node_ids: Sequence[int]) -> dict[int, Offer]:
    rows = db.rows_for(_RECEIVED, node_ids)
    return {row.node_id: msgspec.json.decode(row.offer, type=Offer) for row in rows}


@dataclass
class Metadata:
    grid: Grid
    statements: Statements

    def offers(
        self, db: Reader, policy: Policy, nodes: Sequence[Node], records: Mapping[int, Record]
    ) -> dict[int, Offer]:
        """By node id. `records` has those of the nodes' collections too."""
        ids = [each.id for each in nodes]
        metadata, originals = avus.of_nodes(db, ids), received(db, ids)
        described, related = _statements(db, ids)
        found = {}
        for node in nodes:
            record, original = records[node.id], originals.get(node.id)
            is_top = paths.key(node.path) == policy.path
            found[node.id] = Offer(
                handle=record.name,
                name=node.name,
                parent=None if is_top else records[node.parent_id or 0].name,
                sha256=node.sha256 or None,
                size=node.size,
                media_type=node.media_type,
                originals=(*original.originals, original.handle) if original else (),
                record={
                    each.type: each.value
                    for each in record.values
                    if each.format == handles.STRING and each.type not in _NOT_OFFERED
                },
                avus=tuple(e for e in metadata[node.id] if e[0] not in self.grid.avus.reserved),
                description=described.get(node.id, ()),
                relations=related.get(node.id, ()),
                access={e.principal: int(e.level) for e in acls.grants(db, node.acl_id)},
                inherits=node.inherits,
            )
        return found

    def apply(
        self, db: Reader, who: Identity, node: Node, offer: Offer, former: Offer | None = None
    ) -> None:
        """AVUs that this site has added stay. A description needs an object to go to."""
        if offer.sha256 and offer.media_type:
            self.grid.history.retype(who, node.path, media_types.check(offer.media_type))
        held = set(avus.of_nodes(db, [node.id])[node.id])
        wanted = {Avu(*each) for each in offer.avus}
        dropped = {Avu(*each) for each in former.avus} - wanted if former else set()
        if (remove := dropped & held) | (add := wanted - held):
            self.grid.avus.change(who, node.path, remove=sorted(remove), add=sorted(add))
        self.state(db, who, node, identifiers.DC, offer.description)

    def state(self, db: Reader, who: Identity, node: Node, dsid: str, said: Sequence[Said]) -> None:
        obj = lookup.by_nodes(db, [node.id]).get(node.id) if said else None
        if obj and obj.presence == PRESENT:
            stated = [Triple(namespaces.FEDORA_URI + obj.pid, *each) for each in said]
            fixed = self.statements.read(who, obj.pid, dsid).fixed
            self.statements.replace(who, obj.pid, dsid, [*stated, *fixed], None)


def _statements(
    db: Reader, node_ids: Sequence[int]
) -> tuple[dict[int, tuple[Said, ...]], dict[int, tuple[Said, ...]]]:
    """DC and RELS-EXT by node id, without what follows from an object's PID or its place."""
    objects = {k: e for k, e in lookup.by_nodes(db, node_ids).items() if e.presence == PRESENT}
    ids = [each.id for each in objects.values()]
    records = triples.stated(db, ids, identifiers.DC)
    links = triples.stated(db, ids, identifiers.RELS_EXT)
    described, related = {}, {}
    for node_id, obj in objects.items():
        own = dublin_core.statement(obj.pid, "identifier", obj.pid)
        described[node_id] = tuple(each[1:] for each in records[obj.id] if each != own)
        fixed = relations.membership(obj.pid, obj.member_of)
        related[node_id] = tuple(each[1:] for each in links[obj.id] if each not in fixed)
    return described, related

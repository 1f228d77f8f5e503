"""Objects that stand for a directory or a file in the grid."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from repo import identifiers
from repo.metadata import dublin_core, relations, triples
from repo.metadata.triples import Triple
from repo.objects import checksums, erasure, lookup, pids
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, LONGEST_LABEL, PRESENT, WITHDRAWN, DigitalObject
from repo.objects.stores import Stores


class Counterpart(NamedTuple):
    node_id: int
    name: str
    owner: str
    acl_id: int
    # The directory whose object this one is a member of. It is known already, or comes earlier.
    parent_node_id: int | None


@dataclass
class Counterparts:
    """Each method brings about a state, so calling it again changes nothing."""

    catalog: Catalog
    stores: Stores
    namespace: str

    @writes
    def ingest(
        self, tx: Transaction, who: Identity, wanted: Sequence[Counterpart]
    ) -> dict[int, str]:
        """Make, revive or update each one's object. Return the PIDs by node id."""
        parent_ids = {each.parent_node_id for each in wanted if each.parent_node_id}
        known = lookup.by_nodes(tx, parent_ids | {each.node_id for each in wanted})
        fresh = iter(
            pids.mint(tx, self.namespace, sum(each.node_id not in known for each in wanted))
        )
        edits = Edits(tx, who)
        for each in wanted:
            member_of = known[each.parent_node_id].pid if each.parent_node_id else None
            if each.node_id in known:
                _update(edits, known[each.node_id], each.name[:LONGEST_LABEL], member_of)
            else:
                known[each.node_id] = _create(edits, next(fresh), each, member_of)
        edits.save()
        return {each.node_id: known[each.node_id].pid for each in wanted}

    @writes
    def withdraw(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """Hide the objects, keeping all that was said about them for the day they come back."""
        edits = Edits(tx, who)
        for obj in lookup.by_nodes(tx, node_ids).values():
            if obj.presence == PRESENT:
                edits.update_object(obj.id, presence=WITHDRAWN)
                edits.note_access_change(obj.id)
                edits.audit(obj.id, "purgeObject", why="Removed in the grid")
        edits.save()

    @writes
    def note_access_change(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        edits = Edits(tx, who)
        for obj in lookup.by_nodes(tx, node_ids).values():
            if obj.presence == PRESENT:
                edits.note_access_change(obj.id)
        edits.save()

    @writes
    def forget(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """The nodes are being destroyed, and their objects with them."""
        if doomed := list(lookup.by_nodes(tx, node_ids).values()):
            edits = Edits(tx, who)
            erasure.erase_objects(edits, self.stores, doomed)
            edits.save()


def _create(edits: Edits, pid: str, source: Counterpart, member_of: str | None) -> DigitalObject:
    now, label = edits.tx.now, source.name[:LONGEST_LABEL]
    obj = DigitalObject(
        edits.tx.new_id(),
        pid,
        label,
        source.owner,
        ACTIVE,
        now,
        now,
        source.acl_id,
        source.node_id,
        label,
        member_of,
    )
    edits.add_object(obj)
    record = dublin_core.generate(pid, label)
    edits.add_inline(obj.id, identifiers.DC, dublin_core.first_version(record, now))
    edits.set_triples(obj.id, identifiers.DC, record)
    related = relations.membership(pid, member_of)
    rels_ext = relations.first_version(pid, identifiers.RELS_EXT, related, now)
    edits.add_inline(obj.id, identifiers.RELS_EXT, rels_ext)
    edits.set_triples(obj.id, identifiers.RELS_EXT, related)
    edits.audit(obj.id, "ingest", why="Created in the grid")
    return obj


def _update(edits: Edits, obj: DigitalObject, name: str, member_of: str | None) -> None:
    if obj.presence != PRESENT:
        edits.update_object(obj.id, presence=PRESENT)
        edits.note_access_change(obj.id)
        edits.audit(obj.id, "ingest", why="Restored in the grid")
    if name != obj.source_name:
        _rename(edits, obj, name)
    if member_of != obj.member_of:
        former = relations.membership(obj.pid, obj.member_of)
        stated = triples.stated(edits.tx, [obj.id], identifiers.RELS_EXT)[obj.id]
        kept = [each for each in stated if each not in former]
        related = list(dict.fromkeys(kept + relations.membership(obj.pid, member_of)))
        document = relations.render(obj.pid, identifiers.RELS_EXT, related)
        _rewrite(edits, obj, identifiers.RELS_EXT, document, related, "Moved in the grid")
        edits.update_object(obj.id, member_of=member_of)


def _rename(edits: Edits, obj: DigitalObject, name: str) -> None:
    """The label and the title follow the name, unless someone has given them better ones."""
    label = name if obj.label == obj.source_name else obj.label
    edits.update_object(obj.id, label=label, source_name=name)
    edits.audit(obj.id, "modifyObject", why="Renamed in the grid")
    record = triples.stated(edits.tx, [obj.id], identifiers.DC)[obj.id]
    generated = dublin_core.statement(obj.pid, "title", obj.source_name or "")
    if generated in record:
        record[record.index(generated)] = dublin_core.statement(obj.pid, "title", name)
        _rewrite(
            edits, obj, identifiers.DC, dublin_core.render(record), record, "Renamed in the grid"
        )


def _rewrite(
    edits: Edits, obj: DigitalObject, dsid: str, document: str, stated: list[Triple], why: str
) -> None:
    stream = lookup.datastream(edits.tx, obj.id, dsid)
    assert stream is not None  # neither DC nor RELS-EXT of such an object can be purged
    old, content = stream.version, document.encode()
    if not stream.is_versionable:
        erasure.erase_version_rows(edits.tx, [stream])
    version = old._replace(
        number=old.number + 1,
        given_id=None,
        created=max(edits.tx.now, old.created + 1),
        size=len(content),
        checksum=checksums.of_inline(old.checksum_type, content) if old.checksum_type else None,
        xml=content,
    )
    edits.add_version(stream.id, version)
    edits.set_triples(obj.id, dsid, stated)
    edits.audit(obj.id, "modifyDatastreamByValue", dsid, why)

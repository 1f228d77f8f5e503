"""Objects that stand for a directory or a file in the grid."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from repo import identifiers
from repo.metadata import dublin_core, relations, reserved, triples
from repo.metadata.triples import Triple
from repo.objects import checksums, described, erasure, lookup, pids
from repo.objects.described import Applied, Described
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, LONGEST_LABEL, PRESENT, WITHDRAWN, DigitalObject
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores


class Counterpart(NamedTuple):
    node_id: int
    name: str
    owner: str
    acl_id: int
    # The directory whose object this one is a member of. It is known already, or comes earlier.
    parent_node_id: int | None
    description: Described | None = None
    # The PID that the grid knows it by. If the repository has lost the object, it gets that again.
    former_pid: str | None = None


@dataclass
class Counterparts:
    """Each method brings about a state, so calling it again changes nothing."""

    catalog: Catalog
    stores: Stores
    reading: DatastreamReading
    namespace: str

    @writes
    def ingest(
        self, tx: Transaction, who: Identity, wanted: Sequence[Counterpart]
    ) -> dict[int, str]:
        """Make, revive or update each one's object. Return the PIDs by node id."""
        if not wanted:
            return {}
        parent_ids = {each.parent_node_id for each in wanted if each.parent_node_id}
        known = lookup.by_nodes(tx, parent_ids | {each.node_id for each in wanted})
        old_ids = [known[each.node_id].id for each in wanted if each.node_id in known]
        applied = described.applied(tx, old_ids)
        related = triples.stated(tx, old_ids, identifiers.RELS_EXT)
        new_pids = self._pids_for(tx, [each for each in wanted if each.node_id not in known])
        edits = Edits(tx, who)
        for each in wanted:
            member_of = known[each.parent_node_id].pid if each.parent_node_id else None
            if obj := known.get(each.node_id):
                _update(edits, obj, each, applied.get(obj.id, Applied()))
                _relate(edits, obj, member_of, related[obj.id])
            else:
                known[each.node_id] = _create(edits, new_pids[each.node_id], each, member_of)
        edits.save()
        edits = Edits(tx, who)
        for each in wanted:
            object_id = known[each.node_id].id
            if each.description or object_id in applied:
                before, now = applied.get(object_id, Applied()), each.description or Described()
                described.apply_references(edits, self.stores, object_id, before, now)
        edits.save()
        return {each.node_id: known[each.node_id].pid for each in wanted}

    @writes
    def set_parent(
        self, tx: Transaction, who: Identity, node_id: int, parent_node_id: int | None
    ) -> None:
        known = lookup.by_nodes(tx, filter(None, [node_id, parent_node_id]))
        obj, edits = known[node_id], Edits(tx, who)
        related = triples.stated(tx, [obj.id], identifiers.RELS_EXT)[obj.id]
        _relate(edits, obj, known[parent_node_id].pid if parent_node_id else None, related)
        edits.save()

    @writes
    def read_again(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """Derive the objects' triples afresh from their DC and RELS-EXT."""
        edits = Edits(tx, who)
        for obj in lookup.by_nodes(tx, node_ids).values():
            for dsid in (identifiers.DC, identifiers.RELS_EXT):
                if document := self.reading.document(tx, obj, dsid):
                    read = reserved.interpret(obj._replace(member_of=None), dsid, document)
                    edits.set_meaning(obj.id, dsid, read.meaning)
        edits.save()

    def _pids_for(self, tx: Transaction, new: Sequence[Counterpart]) -> dict[int, str]:
        asked = {each.former_pid: each.node_id for each in reversed(new) if each.former_pid}
        chosen = {asked[pid]: pid for pid in pids.claim(tx, asked)}
        others = [each.node_id for each in new if each.node_id not in chosen]
        return chosen | dict(zip(others, pids.mint(tx, self.namespace, len(others)), strict=True))

    @writes
    def withdraw(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """Hide the objects, keeping all that was said about them for the day they come back."""
        if not node_ids:
            return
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
    now, name, description = edits.tx.now, source.name[:LONGEST_LABEL], source.description
    obj = DigitalObject(
        edits.tx.new_id(),
        pid,
        (description and description.title) or name,
        source.owner,
        ACTIVE,
        now,
        now,
        source.acl_id,
        source.node_id,
        name,
        member_of,
    )
    edits.add_object(obj)
    record = description.dublin_core(pid, name) if description else dublin_core.generate(pid, name)
    edits.add_inline(obj.id, identifiers.DC, dublin_core.first_version(record, now))
    edits.set_triples(obj.id, identifiers.DC, record)
    related = relations.membership(pid, member_of)
    rels_ext = relations.first_version(pid, identifiers.RELS_EXT, related, now)
    edits.add_inline(obj.id, identifiers.RELS_EXT, rels_ext)
    edits.set_triples(obj.id, identifiers.RELS_EXT, related)
    edits.audit(obj.id, "ingest", why="Created in the grid")
    return obj


def _update(edits: Edits, obj: DigitalObject, source: Counterpart, before: Applied) -> None:
    """The label and the title follow the grid, unless someone has given them better ones."""
    if obj.presence != PRESENT:
        edits.update_object(obj.id, presence=PRESENT)
        edits.note_access_change(obj.id)
        edits.audit(obj.id, "ingest", why="Restored in the grid")
    name, description = source.name[:LONGEST_LABEL], source.description or Described()
    is_redescribed = bool(description.record) and description.fingerprint != before.fingerprint
    if name == obj.source_name and not is_redescribed:
        return
    why = "Described anew in the grid" if is_redescribed else "Renamed in the grid"
    is_plain = obj.label in (obj.source_name, before.title)
    label = (description.title or name) if is_plain else obj.label
    edits.update_object(obj.id, label=label, source_name=name)
    edits.audit(obj.id, "modifyObject", why=why)
    record = triples.stated(edits.tx, [obj.id], identifiers.DC)[obj.id]
    generated = dublin_core.statement(obj.pid, "title", obj.source_name or "")
    if is_redescribed:
        record = description.dublin_core(obj.pid, name)
    elif generated in record and not description.title:
        record[record.index(generated)] = dublin_core.statement(obj.pid, "title", name)
    else:
        return
    _rewrite(edits, obj, identifiers.DC, dublin_core.render(record), record, why)


def _relate(edits: Edits, obj: DigitalObject, member_of: str | None, stated: list[Triple]) -> None:
    wanted = relations.membership(obj.pid, member_of)
    if member_of == obj.member_of and all(each in stated for each in wanted):
        return
    former = relations.membership(obj.pid, obj.member_of)
    related = list(dict.fromkeys([each for each in stated if each not in former] + wanted))
    document = relations.render(obj.pid, identifiers.RELS_EXT, related)
    _rewrite(edits, obj, identifiers.RELS_EXT, document, related, "Moved in the grid")
    edits.update_object(obj.id, member_of=member_of)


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

"""Gathers changes to objects, and writes them with their audit records, triples and jobs."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import bindparam, select

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Transaction, Values
from gridstore.jobs import outbox
from repo import identifiers, jobs
from repo.changes import log
from repo.changes.log import Call
from repo.harvest import trail
from repo.metadata.reserved import Meaning
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.model import (
    ACTIVE,
    INLINE,
    PRESENT,
    AuditRecord,
    Datastream,
    DatastreamVersion,
    DigitalObject,
)
from repo.objects.news import Rewritten
from repo.policy import storage
from repo.tables import audit_records, datastream_versions, datastreams, objects, triples

VALUE_START_LENGTH = 200

_UPDATE_OBJECT = objects.update().where(objects.c.id == bindparam("object_id"))
_UPDATE_DATASTREAM = datastreams.update().where(datastreams.c.id == bindparam("datastream_id"))
_STANDING = lookup.OBJECTS.add_columns(objects.c.audit_count, objects.c.was_public).where(
    objects.c.id.in_(KEYS)
)
_OWN_DATASTREAMS = select(datastreams.c.id).where(
    datastreams.c.object_id.in_(KEYS), datastreams.c.node_id.is_(None)
)
_DELETE_TRIPLES = triples.delete().where(
    triples.c.object_id == bindparam("of_object"), triples.c.source == bindparam("of_source")
)


class Edits:
    """Nothing is written until `save`, which then costs a few statements however much there is."""

    def __init__(self, tx: Transaction, who: Identity) -> None:
        self.tx = tx
        self.who = who
        self._new_objects: dict[int, DigitalObject] = {}
        self._new_datastreams: list[Values] = []
        self._new_versions: list[Values] = []
        self._updates: dict[tuple[bool, tuple[str, ...]], list[Values]] = defaultdict(list)
        self._triples: dict[tuple[int, str], Sequence[Triple]] = {}
        self._audit: dict[int, list[AuditRecord]] = defaultdict(list)
        self._modified: set[int] = set()
        self._access_changed: set[int] = set()
        # Objects that may show differently in their collections, and XML that may now be public.
        self._relisted: set[int] = set()
        self._to_publish: set[int] = set()
        self._to_index: set[int] = set()
        self._calls: list[Call] = []

    def add_object(self, new: DigitalObject) -> None:
        self._new_objects[new.id] = new

    def update_object(self, object_id: int, **columns: object) -> None:
        self._updates[True, tuple(columns)].append({"object_id": object_id, **columns})
        self.touch(object_id)
        self._relisted.add(object_id)
        if "state" in columns:
            self.note_access_change(object_id)

    def revive(self, new: DigitalObject) -> None:
        """Put a new object in the row that a purged one has left."""
        columns = dict(zip(_OBJECT_COLUMNS[1:], new[1:], strict=False))
        self.update_object(new.id, first_change=self.tx.new_id(), **columns)
        self.set_triples(new.id, identifiers.RELS_EXT, [])

    def set_acl(self, object_id: int, acl_id: int) -> None:
        self._updates[True, ("acl_id",)].append({"object_id": object_id, "acl_id": acl_id})
        self.note_access_change(object_id)

    def touch(self, object_id: int) -> None:
        self._modified.add(object_id)

    def note_access_change(self, object_id: int) -> None:
        self._access_changed.add(object_id)

    def add_datastream(
        self, object_id: int, new: Datastream, earlier: Sequence[DatastreamVersion] = ()
    ) -> None:
        self._new_datastreams.append(
            {
                "id": new.id,
                "object_id": object_id,
                "dsid": new.dsid,
                "control_group": new.control_group,
                "state": new.state,
                "is_versionable": new.is_versionable,
                "node_id": new.node_id,
                "source_path": new.path,
                "position": new.position,
                "latest": new.version.number,
            }
        )
        for version in (*earlier, new.version):
            self._new_versions.append(_version_row(new.id, version))
        self.touch(object_id)
        if trail.may_be_published(new.dsid, new.version.media_type):
            self._to_publish.add(new.id)
        if new.node_id is None:
            self.index_datastream(new)

    def add_version(
        self, datastream_id: int, version: DatastreamVersion, *, is_latest: bool = True
    ) -> None:
        self._new_versions.append(_version_row(datastream_id, version))
        self._to_publish.add(datastream_id)
        if is_latest:
            self.update_datastream(datastream_id, latest=version.number)

    def update_datastream(self, datastream_id: int, **columns: object) -> None:
        self._updates[False, tuple(columns)].append({"datastream_id": datastream_id, **columns})
        self._to_publish.add(datastream_id)

    def index_datastream(self, stream: Datastream) -> None:
        if is_indexed(stream.dsid):
            self._to_index.add(stream.id)

    def set_triples(self, object_id: int, source: str, stated: Sequence[Triple]) -> None:
        self._triples[object_id, source] = stated

    def set_meaning(self, object_id: int, dsid: str, meaning: Meaning) -> None:
        """Keep the rows that mirror a datastream's newest content in step with it."""
        if meaning.triples is not None:
            self.set_triples(object_id, dsid, meaning.triples)
        if dsid == identifiers.POLICY:
            storage.replace(self.tx, object_id, dsid, meaning.policy)
            self._relisted.add(object_id)

    def audit(
        self,
        object_id: int,
        action: str,
        component: str = "",
        why: str = "",
        node_id: int | None = None,
        **arguments: object,
    ) -> None:
        """Record a call in the object's audit trail, and announce it."""
        record = AuditRecord(action, component, self.who.name, self.tx.now, why, node_id)
        self.add_audit_record(object_id, record)
        self.announce(
            Call(
                action,
                object_id,
                component or None,
                node_id,
                {**arguments, "logMessage": why} if why else arguments,
            )
        )

    def announce(self, call: Call) -> None:
        self._calls.append(call)

    def add_audit_record(self, object_id: int, record: AuditRecord) -> None:
        self._audit[object_id].append(record)
        self.touch(object_id)

    def add_inline(self, object_id: int, dsid: str, version: DatastreamVersion) -> None:
        self.add_datastream(
            object_id, Datastream(self.tx.new_id(), dsid, INLINE, ACTIVE, True, version)
        )

    def save(self) -> None:
        tx = self.tx
        tx.insert(objects, [self._object_row(new) for new in self._new_objects.values()])
        # Before the inserts, so that an id which one datastream gives up is free for another.
        for (is_object, _), changes in self._updates.items():
            tx.execute_many(_UPDATE_OBJECT if is_object else _UPDATE_DATASTREAM, changes)
        tx.insert(datastreams, self._new_datastreams)
        tx.insert(datastream_versions, self._new_versions)
        self._save_triples()
        self._leave_trail()
        changed, audit_counts = self._stamp_existing()
        tx.insert(
            audit_records,
            [
                {"object_id": object_id, "number": number, **record._asdict()}
                for object_id, records in self._audit.items()
                for number, record in enumerate(records, audit_counts.get(object_id, 0) + 1)
            ],
        )
        log.record(tx, self.who, self._calls)
        self._enqueue([*self._new_objects.values(), *changed])

    def _object_row(self, new: DigitalObject) -> Values:
        return {
            **dict(zip(_OBJECT_COLUMNS, new, strict=False)),
            "acl_id": new.acl_id if new.node_id is None else None,
            "audit_count": len(self._audit.get(new.id, ())),
            "changed": self.tx.now,
            "was_public": self._is_public(new),
        }

    def _stamp_existing(self) -> tuple[list[DigitalObject], dict[int, int]]:
        ids = (self._modified | self._access_changed) - self._new_objects.keys()
        changed, audit_counts, stamps = [], {}, []
        for *fields, audit_count, was_public in self.tx.rows_for(_STANDING, ids):
            changed.append(obj := DigitalObject(*fields))
            audit_counts[obj.id] = audit_count
            stamps.append(
                {
                    "object_id": obj.id,
                    "modified": self.tx.now if obj.id in self._modified else obj.modified,
                    "changed": self.tx.now,
                    "audit_count": audit_count + len(self._audit.get(obj.id, ())),
                    "was_public": was_public or self._is_public(obj),
                }
            )
        self.tx.execute_many(_UPDATE_OBJECT, stamps)
        return changed, audit_counts

    def _is_public(self, obj: DigitalObject) -> bool:
        return (
            obj.presence == PRESENT and obj.state == ACTIVE and acls.is_public(self.tx, obj.acl_id)
        )

    def _save_triples(self) -> None:
        outdated = [
            {"of_object": object_id, "of_source": source}
            for object_id, source in self._triples
            if object_id not in self._new_objects
        ]
        self.tx.execute_many(_DELETE_TRIPLES, outdated)
        rows = [
            {
                "object_id": object_id,
                "source": source,
                "position": position,
                "value_start": triple.value[:VALUE_START_LENGTH],
                **triple._asdict(),
            }
            for (object_id, source), stated in self._triples.items()
            for position, triple in enumerate(stated)
        ]
        self.tx.insert(triples, rows)

    def _leave_trail(self) -> None:
        related = {
            object_id: stated
            for (object_id, source), stated in self._triples.items()
            if source == identifiers.RELS_EXT and (stated or object_id not in self._new_objects)
        }
        relisted = self._relisted | self._access_changed
        trail.keep_memberships(self.tx, related)
        trail.redate_collections_of(self.tx, relisted)
        trail.note_published(self.tx, self._to_publish, relisted)

    def _enqueue(self, changed: Sequence[DigitalObject]) -> None:
        tx = self.tx
        rewritten = [
            obj for obj in changed if obj.id in self._modified or obj.id in self._new_objects
        ]
        if linked := [obj.node_id for obj in rewritten if obj.node_id]:
            tx.tell(Rewritten(linked))
        outbox.enqueue(tx, jobs.WRITE_FOXML, [obj.id for obj in rewritten], jobs.FOXML_DELAY_MS)
        outbox.enqueue(
            tx, jobs.INDEX, self._to_index | {obj.node_id or obj.id for obj in rewritten}
        )
        hidden = {obj.node_id or obj.id for obj in changed if obj.id in self._access_changed}
        hidden |= {row.id for row in tx.rows_for(_OWN_DATASTREAMS, self._access_changed)}
        outbox.enqueue(tx, jobs.INDEX_ACCESS, hidden)


def is_indexed(dsid: str) -> bool:
    """DC is searched as part of its object, and the other system datastreams not at all."""
    return dsid not in identifiers.SYSTEM_DATASTREAMS


def _version_row(datastream_id: int, version: DatastreamVersion) -> Values:
    return dict(zip(_VERSION_COLUMNS, (datastream_id, *version), strict=True))


_VERSION_COLUMNS = ("datastream_id", *DatastreamVersion._fields)
_OBJECT_COLUMNS = [name for name in DigitalObject._fields if name in objects.c]

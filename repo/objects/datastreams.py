"""Adding, changing and purging datastreams. None of it touches an object's other datastreams."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, StaleRevision
from gridstore.jobs import outbox
from gridstore.resources.staging import Staging
from gridstore.tree import media_types
from repo import dates, identifiers, jobs
from repo.metadata import relations, reserved
from repo.objects import checksums, erasure, lookup
from repo.objects.edits import Edits
from repo.objects.forward import Forward
from repo.objects.intake import Intake, Received
from repo.objects.model import (
    ACTIVE,
    DELETED,
    EXTERNAL,
    INLINE,
    MANAGED,
    REDIRECT,
    Datastream,
    DatastreamChange,
    DatastreamVersion,
    DigitalObject,
    check_label,
    check_prose,
    parse_state,
)
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores
from repo.tables import datastream_versions


@dataclass
class Datastreams:
    catalog: Catalog
    stores: Stores
    reading: DatastreamReading
    intake: Intake
    forward: Forward

    def add(
        self, who: Identity, pid: str, dsid: str, control_group: str, change: DatastreamChange
    ) -> Datastream:
        """If the id is in use this modifies, as Fedora does."""
        if control_group not in (INLINE, MANAGED, EXTERNAL, REDIRECT):
            raise InvalidInput(f"{control_group!r} is not a control group: use X, M, E or R")
        return self._write(who, pid, identifiers.parse_dsid(dsid), control_group, change)

    def modify(self, who: Identity, pid: str, dsid: str, change: DatastreamChange) -> Datastream:
        return self._write(who, pid, identifiers.parse_dsid(dsid), None, change)

    @writes
    def purge(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        dsid: str,
        *,
        start: int | None = None,
        end: int | None = None,
        message: str = "",
    ) -> list[int]:
        """Purge the versions made from `start` to `end`, and return their times."""
        obj = lookup.find(tx, who, pid, Level.WRITE)
        stream = lookup.datastream(tx, obj.id, dsid)
        if stream is None or lookup.level_on(tx, who, obj, stream) < Level.READ:
            return []
        history = lookup.history(tx, obj.id, stream.dsid)[::-1]
        doomed = [
            each
            for each in history
            if (start is None or each.version.created >= start)
            and (end is None or each.version.created <= end)
        ]
        if not doomed:
            return []
        kept = [each for each in history if each not in doomed]
        if stream.node_id is None:
            self._purge_versions(
                Edits(tx, who), obj, doomed, kept, check_prose(message, "log message")
            )
        elif kept:
            raise Conflict(f"{stream.dsid} is a file in the grid: purge all its versions, or none")
        else:
            self.forward.remove(who, stream.node_id)
        return [each.version.created for each in doomed]

    def _purge_versions(
        self,
        edits: Edits,
        obj: DigitalObject,
        doomed: list[Datastream],
        kept: list[Datastream],
        why: str,
    ) -> None:
        tx, stream = edits.tx, doomed[0]
        is_required = stream.dsid == identifiers.DC or (
            stream.dsid == identifiers.RELS_EXT and obj.node_id is not None
        )
        if kept:
            self._delete_versions(tx, doomed)
            edits.update_datastream(stream.id, latest=kept[-1].version.number)
        elif is_required:
            raise InvalidInput(f"the {stream.dsid} datastream of {obj.pid} cannot be purged")
        else:
            erasure.erase_datastreams(tx, self.stores, [stream.id])
        if stream.dsid in reserved.UNDERSTOOD:
            self._restate(edits, obj, kept[-1] if kept else None, stream.dsid)
        outbox.enqueue(tx, jobs.INDEX_ACCESS, [stream.id])
        edits.audit(obj.id, "purgeDatastream", stream.dsid, why)
        edits.save()

    def _restate(
        self, edits: Edits, obj: DigitalObject, newest: Datastream | None, dsid: str
    ) -> None:
        """After a purge, the triples are those of the version that is now the newest."""
        stated = []
        if newest and (loaded := lookup.datastream(edits.tx, obj.id, dsid, newest.version.created)):
            read = self.reading.reader_of(edits.tx, obj, loaded)
            document = b"".join(read(0, loaded.version.size)) if read else b""
            stated = reserved.interpret(obj._replace(member_of=None), dsid, document).triples
        membership = relations.membership(obj.pid, obj.member_of)
        if dsid == identifiers.RELS_EXT and any(each not in stated for each in membership):
            raise Conflict(
                f"the earlier RELS-EXT of {obj.pid} does not say where its directory lies"
            )
        edits.set_triples(obj.id, dsid, stated)

    def _write(
        self, who: Identity, pid: str, dsid: str, new_group: str | None, change: DatastreamChange
    ) -> Datastream:
        with self.catalog.read() as db:
            obj, before = _find_writable(db, who, pid, dsid, new_group, change)
        group = before.control_group if before else new_group or INLINE
        checksum_type = before.version.checksum_type if before else None
        if change.checksum_type is not None:
            checksum_type = checksums.parse_type(change.checksum_type)
        described = _described(before, dsid, group, change)
        with self.stores.grid.storage.staging() as stage:
            received = self._receive(stage, obj, before, described, checksum_type, change)
            checksums.compare(received.checksum, change.checksum)

            def commit(tx: Transaction) -> Datastream:
                obj_now, current = _find_writable(tx, who, pid, dsid, new_group, change)
                has_new_content = change.content is not None or change.location is not None
                if (
                    obj_now.member_of != obj.member_of
                    or (current and current.control_group != group)
                    or (not has_new_content and current != before)
                ):
                    raise StaleRevision(f"{obj.pid}/{dsid} was changed meanwhile; try again")
                after = _described(current, dsid, group, change)
                after = after._replace(version=after.version._replace(checksum_type=checksum_type))
                return self._record(Edits(tx, who), obj_now, current, after, received, change)

            return stage.commit(commit)

    def _receive(
        self,
        stage: Staging,
        obj: DigitalObject,
        before: Datastream | None,
        described: Datastream,
        checksum_type: str | None,
        change: DatastreamChange,
    ) -> Received:
        content: Iterable[bytes] | None = change.content
        location = change.location
        if content is None and location is None:
            if before is None:
                raise MissingContent(
                    f"the new datastream {described.dsid} needs content or a location"
                )
            old = before.version
            if checksum_type == old.checksum_type:
                return Received(old.size, old.checksum, old.url, old.xml, same_file_as=old.file_id)
            with self.catalog.read() as db:
                read = self.reading.reader_of(db, obj, before)
            content, location = (read(0, old.size), None) if read else (None, old.url)
        return self.intake.receive(stage, obj, described, checksum_type, content, location)

    def _record(
        self,
        edits: Edits,
        obj: DigitalObject,
        before: Datastream | None,
        after: Datastream,
        received: Received,
        change: DatastreamChange,
    ) -> Datastream:
        tx = edits.tx
        created = max(tx.now, before.version.created + 1) if before else tx.now
        version = self.intake.keep(
            tx, obj, after.dsid, after.version._replace(created=created), received
        )
        after = after._replace(id=before.id if before else tx.new_id(), version=version)
        if received.triples is not None:
            edits.set_triples(obj.id, after.dsid, received.triples)
        if before is None:
            edits.add_datastream(obj.id, after)
            edits.audit(obj.id, "addDatastream", after.dsid, change.message)
        else:
            if not before.is_versionable:
                self._delete_versions(tx, [before])
            edits.add_version(after.id, version)
            edits.update_datastream(
                after.id, state=after.state, is_versionable=after.is_versionable
            )
            edits.index_datastream(after)
            by_value = after.control_group == INLINE
            actions = ["modifyDatastreamByValue" if by_value else "modifyDatastreamByReference"]
            if after.state != before.state:
                actions.append("setDatastreamState")
            if after.is_versionable != before.is_versionable:
                actions.append("setDatastreamVersionable")
            for action in actions:
                edits.audit(obj.id, action, after.dsid, change.message)
        edits.save()
        return after

    def _delete_versions(self, tx: Transaction, doomed: list[Datastream]) -> None:
        self.stores.discard(tx, [each.version.file_id for each in doomed if each.version.file_id])
        statement = datastream_versions.delete().where(
            datastream_versions.c.datastream_id == doomed[0].id,
            datastream_versions.c.number.in_(KEYS),
        )
        tx.execute_for(statement, [each.version.number for each in doomed])


class MissingContent(InvalidInput):
    pass


def _find_writable(
    db: Reader, who: Identity, pid: str, dsid: str, new_group: str | None, change: DatastreamChange
) -> tuple[DigitalObject, Datastream | None]:
    obj = lookup.find(db, who, pid, Level.WRITE)
    if dsid in identifiers.AUDIT_IDS:
        raise InvalidInput(f"the {dsid} datastream is kept by the repository and cannot be changed")
    if new_group is None:
        current: Datastream | None = lookup.find_datastream(db, who, pid, dsid)[1]
    else:
        current = lookup.datastream(db, obj.id, dsid)
    if current is None:
        return obj, None
    if current.node_id is not None:
        raise Conflict(f"{obj.pid}/{dsid} is a file in the grid: change it there")
    if current.state == DELETED and (not change.state or parse_state(change.state) == DELETED):
        raise InvalidInput(f"{obj.pid}/{dsid} is deleted: set its state to A or I to change it")
    if change.unmodified_since is not None and change.unmodified_since < current.version.created:
        raise StaleRevision(
            f"{obj.pid}/{dsid} lastModifiedDate ({dates.long(current.version.created)}) is more "
            f"recent than the request ({dates.long(change.unmodified_since)})"
        )
    return obj, current


def _described(
    before: Datastream | None, dsid: str, group: str, change: DatastreamChange
) -> Datastream:
    """The next version's description: all but its content and date."""
    default_type = "text/xml" if group == INLINE else media_types.UNKNOWN
    base = before or Datastream(
        0, dsid, group, ACTIVE, True, DatastreamVersion(-1, "", default_type, 0)
    )
    old = base.version
    alternate_ids = (
        old.alternate_ids if change.alternate_ids is None else " ".join(change.alternate_ids)
    )
    check_prose(change.message, "log message")
    return base._replace(
        state=parse_state(change.state) if change.state else base.state,
        is_versionable=base.is_versionable
        if change.is_versionable is None
        else change.is_versionable,
        version=DatastreamVersion(
            number=old.number + 1,
            label=old.label if change.label is None else check_label(change.label),
            media_type=media_types.check(change.media_type)
            if change.media_type
            else old.media_type,
            created=0,
            format_uri=old.format_uri
            if change.format_uri is None
            else check_prose(change.format_uri, "format URI"),
            alternate_ids=check_prose(alternate_ids, "alternate ids"),
        ),
    )

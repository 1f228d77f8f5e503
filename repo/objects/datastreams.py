"""Adding and changing datastreams. None of it touches an object's other datastreams."""

from dataclasses import dataclass, replace
from itertools import count

from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput, StaleRevision
from gridstore.resources.staging import Staging
from gridstore.tree import media_types
from repo import dates, identifiers
from repo.changes.log import Call
from repo.objects import checksums, erasure, lookup
from repo.objects.edits import Edits
from repo.objects.file_changes import FileChanges, refuse_versioning
from repo.objects.intake import Intake, Offered, Received
from repo.objects.model import (
    ACTIVE,
    DELETED,
    INLINE,
    Datastream,
    DatastreamChange,
    DatastreamVersion,
    DigitalObject,
    check_control_group,
    check_label,
    check_prose,
    parse_state,
)
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores
from repo.policy.guard import Guard


@dataclass(frozen=True)
class _Write:
    pid: str
    dsid: str
    # Given when the datastream may be new.
    new_group: str | None
    change: DatastreamChange
    # For an edit on behalf of another operation: that operation, and the version it started from.
    call: Call | None = None
    base: Datastream | None = None


@dataclass
class Datastreams:
    catalog: Catalog
    stores: Stores
    reading: DatastreamReading
    intake: Intake
    files: FileChanges
    guard: Guard

    def add(
        self,
        who: Identity,
        pid: str,
        dsid: str | None,
        control_group: str,
        change: DatastreamChange,
    ) -> Datastream:
        """If the id is in use this modifies, as Fedora does. Without one, it is the next DSn."""
        check_control_group(control_group)
        if dsid:
            return self._write(
                who, _Write(pid, identifiers.parse_dsid(dsid), control_group, change)
            )
        with self.catalog.read() as db:
            obj = lookup.find(db, who, pid, Level.WRITE)
            free = next(f"DS{n}" for n in count(1) if not lookup.datastream(db, obj.id, f"DS{n}"))
        return self._write(
            who, _Write(pid, free, control_group, replace(change, unmodified_since=0))
        )

    def modify(self, who: Identity, pid: str, dsid: str, change: DatastreamChange) -> Datastream:
        return self._write(who, _Write(pid, identifiers.parse_dsid(dsid), None, change))

    def rewrite(
        self,
        who: Identity,
        pid: str,
        dsid: str,
        base: Datastream | None,
        change: DatastreamChange,
        call: Call,
    ) -> None:
        """Store what another operation made of `base`, with no audit record, if that is current."""
        self._write(who, _Write(pid, dsid, INLINE, change, call, base))

    @writes
    def set_flag(
        self,
        tx: Transaction,
        who: Identity,
        pid: str,
        dsid: str,
        *,
        state: str | None = None,
        is_versionable: bool = True,
        message: str = "",
    ) -> int:
        """Set the state, or if none is given, whether it is versionable. No version is made."""
        obj, stream = lookup.find_datastream(tx, who, pid, dsid)
        lookup.require_on(tx, who, obj, stream, Level.WRITE)
        edits, message = Edits(tx, who), check_prose(message, "log message")
        if state is not None:
            state = parse_state(state)
            self.guard.require(
                tx, who, "setDatastreamState", obj, stream, {"datastream:newState": state}
            )
            edits.update_datastream(stream.id, state=state)
            edits.audit(
                obj.id, "setDatastreamState", stream.dsid, message, stream.node_id, dsState=state
            )
        else:
            refuse_versioning(obj, stream, is_versionable)
            lookup.require(tx, who, obj, Level.WRITE if is_versionable else Level.OWN)
            operation, spelled = "setDatastreamVersionable", str(is_versionable).lower()
            self.guard.require(
                tx, who, operation, obj, stream, {"datastream:newVersionable": spelled}
            )
            edits.update_datastream(stream.id, is_versionable=is_versionable)
            edits.audit(
                obj.id, operation, stream.dsid, message, stream.node_id, versionable=is_versionable
            )
        edits.save()
        return tx.now

    def _write(self, who: Identity, write: _Write) -> Datastream:
        with self.catalog.read() as db:
            obj, before, planned = self._plan(db, who, write)
        if before is not None and before.node_id is not None:
            return self.files.apply(who, obj, before, planned, write.change)
        keeps_content = write.change.content is None and write.change.location is None
        with self.stores.grid.storage.staging(who) as stage:
            received = self._receive(stage, who, obj, before, planned, write.change)

            def commit(tx: Transaction) -> Datastream:
                obj_now, current, after = self._plan(tx, who, write)
                if (
                    obj_now.member_of != obj.member_of
                    or (current is not None and current.node_id is not None)
                    or after.control_group != planned.control_group
                    or after.version.checksum_type != planned.version.checksum_type
                    or (keeps_content and current != before)
                ):
                    raise StaleRevision(f"{obj.pid}/{write.dsid} was changed meanwhile; try again")
                return self._record(Edits(tx, who), obj_now, current, after, received, write)

            return stage.commit(commit)

    def _plan(
        self, db: Reader, who: Identity, write: _Write
    ) -> tuple[DigitalObject, Datastream | None, Datastream]:
        """Check the write. Return the object, the datastream as it is, and as it is to be."""
        obj = lookup.present(db, write.pid)
        before = lookup.datastream(db, obj.id, write.dsid)
        if before is not None and before.node_id is not None:
            lookup.find_datastream(db, who, obj.pid, write.dsid)
            lookup.require_on(db, who, obj, before, Level.WRITE)
        else:  # a policy is a matter of access, which is for owners to change
            lookup.require(
                db, who, obj, Level.OWN if write.dsid == identifiers.POLICY else Level.WRITE
            )
        if write.dsid in identifiers.AUDIT_IDS:
            raise InvalidInput(
                f"the {write.dsid} datastream is kept by the repository and cannot be changed"
            )
        if write.new_group is None:
            lookup.find_datastream(db, who, obj.pid, write.dsid)
        if write.call is not None and before != write.base:
            raise StaleRevision(f"{obj.pid}/{write.dsid} was changed meanwhile; try again")
        if before is not None:
            _require_changeable(obj, before, write.change)
        after = _described(before, write.dsid, write.new_group or INLINE, write.change)
        if before is None or (write.change.checksum_type and before.node_id is None):
            kind = self.intake.checksum_type(write.change.checksum_type, after.control_group)
            after = after._replace(version=after.version._replace(checksum_type=kind))
        if before is not None and before.is_versionable and not after.is_versionable:
            lookup.require(db, who, obj, Level.OWN)  # the next change would destroy a version
        proposed = {
            "datastream:newState": after.state,
            "datastream:newMimeType": after.version.media_type,
            "datastream:newFormatUri": after.version.format_uri,
            "datastream:newLocation": write.change.location,
            "datastream:newControlGroup": after.control_group,
            "datastream:newVersionable": str(after.is_versionable).lower(),
            "datastream:newChecksumType": after.version.checksum_type,
            "datastream:newChecksum": write.change.checksum,
        }
        for operation in (
            [write.call.operation] if write.call else _operations(before, after, write.change)
        ):
            self.guard.require(db, who, operation, obj, before or after, proposed)
        return obj, before, after

    def _receive(
        self,
        stage: Staging,
        who: Identity,
        obj: DigitalObject,
        before: Datastream | None,
        planned: Datastream,
        change: DatastreamChange,
    ) -> Received:
        # On a new datastream, Fedora ignores a checksum that comes without its type.
        claimed = change.checksum if before or change.checksum_type else None
        offered = Offered(change.content, change.location, claimed)
        if before is not None and change.content is None and change.location is None:
            old = before.version
            if planned.version.checksum_type == old.checksum_type:
                checksums.compare(old.checksum, change.checksum)
                return Received(old.size, old.checksum, old.url, old.xml, same_file_as=old.file_id)
            with self.catalog.read() as db:
                read = self.reading.reader_of(db, obj, before)
            offered = Offered(read(0, old.size) if read else None, old.url, change.checksum)
        return self.intake.receive(stage, who, obj, planned, offered)

    def _record(
        self,
        edits: Edits,
        obj: DigitalObject,
        before: Datastream | None,
        after: Datastream,
        received: Received,
        write: _Write,
    ) -> Datastream:
        tx = edits.tx
        created = max(tx.now, before.version.created + 1) if before else tx.now
        version = self.intake.keep(
            tx, edits.who, obj, after.dsid, after.version._replace(created=created), received
        )
        after = after._replace(id=before.id if before else tx.new_id(), version=version)
        if received.meaning is not None:
            edits.set_meaning(obj.id, after.dsid, received.meaning)
        if before is None:
            edits.add_datastream(obj.id, after)
        else:
            if not before.is_versionable:
                erasure.erase_versions(tx, self.stores, [before])
            edits.add_version(after.id, version)
            edits.update_datastream(
                after.id, state=after.state, is_versionable=after.is_versionable
            )
            edits.index_datastream(after)
            edits.touch(obj.id)
        if write.call is not None:
            edits.announce(write.call)
        else:
            for operation in _operations(before, after, write.change):
                edits.audit(
                    obj.id, operation, after.dsid, write.change.message, None, **_arguments(after)
                )
        edits.save()
        return after


def _operations(
    before: Datastream | None, after: Datastream, change: DatastreamChange
) -> list[str]:
    if before is None:
        return ["addDatastream"]
    is_by_value = (
        after.control_group == INLINE if change.is_by_value is None else change.is_by_value
    )
    return [
        "modifyDatastreamByValue" if is_by_value else "modifyDatastreamByReference",
        *(["setDatastreamState"] if after.state != before.state else []),
        *(["setDatastreamVersionable"] if after.is_versionable != before.is_versionable else []),
    ]


def _arguments(stream: Datastream) -> dict[str, object]:
    version = stream.version
    return {
        "altIDs": version.alternate_ids.split(),
        "dsLabel": version.label,
        "versionable": stream.is_versionable,
        "MIMEType": version.media_type,
        "formatURI": version.format_uri or None,
        "dsLocation": version.url,
        "controlGroup": stream.control_group,
        "dsState": stream.state,
        "checksumType": version.checksum_type,
        "checksum": version.checksum,
    }


def _require_changeable(obj: DigitalObject, stream: Datastream, change: DatastreamChange) -> None:
    if change.is_versionable is not None:
        refuse_versioning(obj, stream, change.is_versionable)
    name, created = f"{obj.pid}/{stream.dsid}", stream.version.created
    if stream.state == DELETED and (not change.state or parse_state(change.state) == DELETED):
        raise InvalidInput(f"{name} is deleted: set its state to A or I to change it")
    if change.unmodified_since is not None and change.unmodified_since < created:
        raise StaleRevision(
            f"{name} lastModifiedDate ({dates.long(created)}) is more recent than the request "
            f"({dates.long(change.unmodified_since)})"
        )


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
    format_uri = old.format_uri if change.format_uri is None else change.format_uri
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
            format_uri=check_prose(format_uri, "format URI"),
            alternate_ids=check_prose(alternate_ids, "alternate ids"),
            checksum_type=old.checksum_type,
        ),
    )

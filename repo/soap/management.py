"""API-M. A nil argument keeps what is there."""

from dataclasses import replace
from typing import Any

from spyne import Boolean, ByteArray, Integer, Unicode

from gridstore import timestamps
from gridstore.errors import InvalidInput
from repo import dates
from repo.metadata.triples import Triple
from repo.objects.model import ACTIVE, INLINE, Datastream, DatastreamChange
from repo.soap import types
from repo.soap.operations import Call, Operations, moment
from repo.soap.types import Bytes, Flag, Strings, Text, many

OPERATIONS = Operations()

_DESCRIPTION = "pid dsID altIDs dsLabel"
_CHECKSUM = "checksumType checksum logMessage"
_RELATION = "pid relationship object isLiteral datatype"


@OPERATIONS.add("ingest objectXML format logMessage", "objectPID", Text, objectXML=ByteArray)
def ingest(call: Call, document: Any, form: str | None, message: str | None) -> str:
    return call.repository.ingest.from_document(
        call.who, document or [], format_name=form, message=message or ""
    )


@OPERATIONS.add("modifyObject pid state label ownerId logMessage", "modifiedDate", Text)
def modify_object(
    call: Call,
    pid: str,
    state: str | None,
    label: str | None,
    owner: str | None,
    message: str | None,
) -> str:
    modified = call.repository.objects.modify(
        call.who, pid, label=label, owner=owner, state=state, message=message or ""
    )
    return dates.short(modified)


@OPERATIONS.add("getObjectXML pid", "objectXML", Bytes)
def object_xml(call: Call, pid: str) -> list[bytes]:
    return call.whole(call.repository.exports.object_xml(call.who, pid, call.locations))


@OPERATIONS.add("export pid format context", "objectXML", Bytes)
def export(call: Call, pid: str, form: str | None, context: str | None) -> list[bytes]:
    return call.whole(call.repository.exports.export(call.who, pid, form, context, call.locations))


@OPERATIONS.add("purgeObject pid logMessage force", "purgedDate", Text, force=Boolean)
def purge_object(call: Call, pid: str, message: str | None, _force: bool) -> str:
    return dates.short(call.repository.objects.purge(call.who, pid, message or ""))


@OPERATIONS.add(
    f"addDatastream {_DESCRIPTION} versionable MIMEType formatURI "
    f"dsLocation controlGroup dsState {_CHECKSUM}",
    "datastreamID",
    Text,
    altIDs=Strings,
    versionable=Boolean,
)
def add_datastream(call: Call, pid: str, dsid: str | None, *given: Any) -> str:
    alternate_ids, label, versionable, media_type, format_uri, location, group, state, *checksum = (
        given
    )
    change = _change(alternate_ids, label, media_type, format_uri, *checksum)
    change = replace(
        change, location=location or None, state=state or ACTIVE, is_versionable=versionable
    )
    return call.repository.datastreams.add(call.who, pid, dsid, group or INLINE, change).dsid


@OPERATIONS.add(
    f"modifyDatastreamByReference {_DESCRIPTION} MIMEType formatURI dsLocation {_CHECKSUM} force",
    "modifiedDate",
    Text,
    altIDs=Strings,
    force=Boolean,
)
def modify_by_reference(call: Call, pid: str, dsid: str, *given: Any) -> str:
    *description, location, checksum_type, checksum, message, _force = given
    change = replace(
        _change(*description, checksum_type, checksum, message),
        is_by_value=False,
        location=location or None,
    )
    return dates.short(
        call.repository.datastreams.modify(call.who, pid, dsid, change).version.created
    )


@OPERATIONS.add(
    f"modifyDatastreamByValue {_DESCRIPTION} MIMEType formatURI dsContent {_CHECKSUM} force",
    "modifiedDate",
    Text,
    altIDs=Strings,
    dsContent=ByteArray,
    force=Boolean,
)
def modify_by_value(call: Call, pid: str, dsid: str, *given: Any) -> str:
    *description, content, checksum_type, checksum, message, _force = given
    change = replace(
        _change(*description, checksum_type, checksum, message),
        is_by_value=True,
        content=content if any(content or ()) else None,
    )
    return dates.short(
        call.repository.datastreams.modify(call.who, pid, dsid, change).version.created
    )


@OPERATIONS.add("setDatastreamState pid dsID dsState logMessage", "modifiedDate", Text)
def set_state(call: Call, pid: str, dsid: str, state: str | None, message: str | None) -> str:
    return dates.short(
        call.repository.datastreams.set_flag(
            call.who, pid, dsid, state=state or "", message=message or ""
        )
    )


@OPERATIONS.add(
    "setDatastreamVersionable pid dsID versionable logMessage",
    "modifiedDate",
    Text,
    versionable=Boolean,
)
def set_versionable(
    call: Call, pid: str, dsid: str, versionable: bool | None, message: str | None
) -> str:
    if versionable is None:
        raise InvalidInput("versionable must be true or false")
    changed = call.repository.datastreams.set_flag(
        call.who, pid, dsid, is_versionable=versionable, message=message or ""
    )
    return dates.short(changed)


@OPERATIONS.add("compareDatastreamChecksum pid dsID versionDate", "checksum", Text)
def compare_checksum(call: Call, pid: str, dsid: str, as_of: str | None) -> str:
    stream, is_intact = call.repository.reading.is_intact(call.who, pid, dsid, moment(as_of))
    return (stream.version.checksum or "none") if is_intact else "Checksum validation error"


@OPERATIONS.add("getDatastream pid dsID asOfDateTime", "datastream", types.Datastream)
def get_datastream(call: Call, pid: str, dsid: str, as_of: str | None) -> dict[str, Any]:
    return _datastream(call, pid, call.repository.reading.one(call.who, pid, dsid, moment(as_of)))


@OPERATIONS.add("getDatastreams pid asOfDateTime dsState", "datastream", many(types.Datastream))
def get_datastreams(
    call: Call, pid: str, as_of: str | None, state: str | None
) -> list[dict[str, Any]]:
    found = call.repository.reading.all(call.who, pid, moment(as_of), "getDatastreams")
    return [_datastream(call, pid, each) for each in found if not state or each.state == state]


@OPERATIONS.add("getDatastreamHistory pid dsID", "datastream", many(types.Datastream))
def get_history(call: Call, pid: str, dsid: str) -> list[dict[str, Any]]:
    return [
        _datastream(call, pid, each)
        for each in call.repository.reading.history(call.who, pid, dsid)
    ]


@OPERATIONS.add(
    "purgeDatastream pid dsID startDT endDT logMessage force",
    "purgedVersionDate",
    many(Unicode),
    force=Boolean,
)
def purge_datastream(
    call: Call,
    pid: str,
    dsid: str,
    start: str | None,
    end: str | None,
    message: str | None,
    _force: bool,
) -> list[str]:
    purged = call.repository.purging.purge(
        call.who, pid, dsid, start=moment(start), end=moment(end), message=message or ""
    )
    return [dates.short(each) for each in purged]


@OPERATIONS.add("getNextPID numPIDs pidNamespace", "pid", many(Unicode), numPIDs=Integer)
def next_pids(call: Call, count: int | None, namespace: str | None) -> list[str]:
    return call.repository.objects.next_pids(call.who, count or 1, namespace)


@OPERATIONS.add("getRelationships pid relationship", "relationships", many(types.Relationship))
def get_relationships(call: Call, subject: str, predicate: str | None) -> list[dict[str, Any]]:
    names = ("subject", "predicate", "object", "isLiteral", "datatype")
    return [
        dict(zip(names, each, strict=False))
        for each in call.repository.relationships.find(call.who, subject, predicate)
    ]


@OPERATIONS.add(f"addRelationship {_RELATION}", "added", Flag, isLiteral=Boolean)
def add_relationship(call: Call, *relation: Any) -> bool:
    return call.repository.relationships.set(call.who, _triple(*relation), is_present=True)


@OPERATIONS.add(f"purgeRelationship {_RELATION}", "purged", Flag, isLiteral=Boolean)
def purge_relationship(call: Call, *relation: Any) -> bool:
    return call.repository.relationships.set(call.who, _triple(*relation), is_present=False)


@OPERATIONS.add("validate pid asOfDateTime", "validation", types.Validation)
def validate(call: Call, pid: str, as_of: str | None) -> dict[str, Any]:
    result = call.repository.validator.validate(call.who, pid, moment(as_of))
    by_datastream = [
        {"datastreamID": dsid, "problem": found}
        for dsid, found in result.datastream_problems.items()
    ]
    return {
        "pid": result.pid,
        "valid": result.is_valid,
        "asOfDateTime": timestamps.to_datetime(moment(as_of) or timestamps.now()),
        "objModels": {"model": result.models},
        "objProblems": {"problem": result.problems},
        "datastreamProblems": {"datastream": by_datastream},
    }


def _change(alternate_ids: Any, *given: Any) -> DatastreamChange:
    label, media_type, format_uri, checksum_type, checksum, message = given
    return DatastreamChange(
        label=label,
        media_type=media_type,
        format_uri=format_uri,
        alternate_ids=None
        if alternate_ids is None
        else [each or "" for each in alternate_ids.item or ()],
        checksum_type=checksum_type,
        checksum=checksum,
        message=message or "",
    )


def _triple(
    subject: str,
    predicate: str | None,
    value: str | None,
    is_literal: bool | None,
    datatype: str | None,
) -> Triple:
    return Triple(subject, predicate or "", value or "", bool(is_literal), datatype)


def _datastream(call: Call, pid: str, stream: Datastream) -> dict[str, Any]:
    version = stream.version
    return {
        "controlGroup": stream.control_group,
        "ID": stream.dsid,
        "versionID": stream.version_id,
        "altIDs": {"item": version.alternate_ids.split()},
        "label": version.label,
        "versionable": stream.is_versionable,
        "MIMEType": version.media_type,
        "formatURI": version.format_uri or None,
        "createDate": dates.long(version.created),
        "size": version.size,
        "state": stream.state,
        "location": call.locations.of(pid, stream),
        "checksumType": version.checksum_type or "DISABLED",
        "checksum": version.checksum or "none",
    }

"""From a draft to the rows of a new object. Ingest and import differ in how they take content."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gridstore.tree import media_types
from repo import identifiers
from repo.formats.draft import Draft, DraftDatastream, DraftVersion
from repo.formats.parsing import InvalidDocument
from repo.metadata import dublin_core
from repo.objects import checksums
from repo.objects.edits import Edits
from repo.objects.intake import Intake, Kept, Received
from repo.objects.model import (
    INLINE,
    Datastream,
    DatastreamVersion,
    DigitalObject,
    check_control_group,
    check_label,
    parse_state,
)

_COUNTED = re.compile(r"\.(\d{1,9})\Z")


class Version(NamedTuple):
    stream: Datastream
    received: Received


class Prepared(NamedTuple):
    obj: DigitalObject
    draft: Draft
    # Of each datastream, oldest first.
    histories: list[list[Version]]


def object_of(draft: Draft, now: int) -> DigitalObject:
    """As yet without an id, a PID or an ACL."""
    _check_ids(draft)
    return DigitalObject(
        id=-1,
        pid="",
        label=check_label(draft.label),
        owner=check_label(draft.owner, "owner"),
        state=parse_state(draft.state),
        created=now if draft.created is None else draft.created,
        modified=now,
        acl_id=0,
        properties=json.dumps(draft.properties) if draft.properties else None,
    )


def versions_of(draft: DraftDatastream, now: int) -> Iterator[tuple[Datastream, DraftVersion]]:
    """Oldest first."""
    dsid, group = identifiers.parse_dsid(draft.dsid), check_control_group(draft.control_group)
    state, version = parse_state(draft.state), None
    for each in sorted(draft.versions, key=lambda e: now if e.created is None else e.created):
        version = _described(each, group, version, now)
        yield Datastream(0, dsid, group, state, draft.is_versionable, version), each


def fill(edits: Edits, intake: Intake, some: Sequence[Prepared]) -> None:
    """Give objects that have been added their datastreams and audit trails."""
    tx = edits.tx
    contents = [
        Kept(obj, stream.dsid, stream.version, received)
        for obj, _, histories in some
        for history in histories
        for stream, received in history
    ]
    kept = iter(intake.keep_all(tx, edits.who, contents))
    for obj, draft, histories in some:
        for history in histories:
            (newest, received), (*earlier, last) = history[-1], [next(kept) for _ in history]
            edits.add_datastream(obj.id, newest._replace(id=tx.new_id(), version=last), earlier)
            if received.meaning is not None:
                edits.set_meaning(obj.id, newest.dsid, received.meaning)
        if all(each.dsid != identifiers.DC for each in draft.datastreams):
            _add_dublin_core(edits, obj, intake.checksum_type(None, INLINE))
        for entry in draft.audit:
            edits.add_audit_record(obj.id, entry)


def _add_dublin_core(edits: Edits, obj: DigitalObject, checksum_type: str | None) -> None:
    record = dublin_core.generate(obj.pid, obj.label)
    first = dublin_core.first_version(record, edits.tx.now)
    if checksum_type:
        checksum = checksums.of_inline(checksum_type, first.xml or b"")
        first = first._replace(checksum_type=checksum_type, checksum=checksum)
    edits.add_inline(obj.id, identifiers.DC, first)
    edits.set_triples(obj.id, identifiers.DC, record)


def _check_ids(draft: Draft) -> None:
    seen: set[str] = set()
    for stream in draft.datastreams:
        if not stream.versions:
            raise InvalidDocument(f"the datastream {stream.dsid} has no version")
        if (dsid := identifiers.parse_dsid(stream.dsid)) in seen:
            raise InvalidDocument(f"the datastream {dsid} occurs twice")
        seen.add(dsid)
        given = [identifiers.parse_dsid(each.given_id) for each in stream.versions if each.given_id]
        if len(set(given)) < len(given):
            raise InvalidDocument(f"two versions of {dsid} have the same id")


def _described(
    draft: DraftVersion, group: str, previous: DatastreamVersion | None, now: int
) -> DatastreamVersion:
    """Numbered so that the next version's id follows the highest given one, and dated apart."""
    counted = _COUNTED.search(draft.given_id or "")
    created = now if draft.created is None else draft.created
    default_type = "text/xml" if group == INLINE else media_types.UNKNOWN
    return DatastreamVersion(
        number=max(int(counted.group(1)) if counted else 0, previous.number + 1 if previous else 0),
        label=check_label(draft.label),
        media_type=media_types.check(draft.media_type.strip() or default_type),
        created=max(created, previous.created + 1) if previous else created,
        format_uri=draft.format_uri,
        alternate_ids=" ".join(draft.alternate_ids.split()),
        given_id=draft.given_id,
    )

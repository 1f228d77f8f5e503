"""Writing FOXML 1.1, piece by piece, so that an object of any size takes little memory."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from sqlalchemy import bindparam, select

from gridstore.access.model import Identity
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from repo import dates, namespaces
from repo.formats.locations import Locations
from repo.objects import lookup
from repo.objects.model import MANAGED, STATE_NAMES, AuditRecord, Datastream, DigitalObject
from repo.tables import datastreams
from schemas import xml
from schemas.xml import attribute, text

FORMAT = "info:fedora/fedora-system:FOXML-1.1"
AUDIT_FORMAT = "info:fedora/fedora-system:format/xml.fedora.audit"

_SCHEMA = f"{namespaces.FOXML} {namespaces.DEFINITIONS}foxml1-1.xsd"
_DSIDS = Prepared(
    select(datastreams.c.dsid).where(datastreams.c.object_id == bindparam("object_id"))
)


def write(db: Reader, who: Identity, obj: DigitalObject, locations: Locations) -> Iterator[str]:
    """The object as `who` may see it."""
    yield xml.DECLARATION
    yield (
        f'<foxml:digitalObject VERSION="1.1" PID="{obj.pid}" xmlns:foxml="{namespaces.FOXML}" '
        f'xmlns:xsi="{xml.XSI}" xsi:schemaLocation="{_SCHEMA}">\n<foxml:objectProperties>\n'
    )
    for name, value in (
        (f"{namespaces.MODEL}state", STATE_NAMES[obj.state]),
        (f"{namespaces.MODEL}label", obj.label),
        (f"{namespaces.MODEL}ownerId", obj.owner),
        (f"{namespaces.MODEL}createdDate", dates.long(obj.created)),
        (f"{namespaces.VIEW}lastModifiedDate", dates.long(obj.modified)),
    ):
        yield f'<foxml:property NAME="{name}" VALUE="{attribute(value)}"/>\n'
    yield "</foxml:objectProperties>\n"
    # Datastream and version ids share one XML id space, and a file may be named like a version.
    ids_in_use = {row.dsid for row in db.rows(_DSIDS, object_id=obj.id)}
    yield from _audit(obj, lookup.audit_trail(db, who, obj), ids_in_use)
    every_version = lookup.all_versions(db, who, obj, with_xml=True)
    for _, versions in groupby(every_version, lambda stream: stream.id):
        first = next(versions)
        yield (
            f'<foxml:datastream ID="{first.dsid}" STATE="{first.state}" '
            f'CONTROL_GROUP="{first.control_group}" '
            f'VERSIONABLE="{str(first.is_versionable).lower()}">\n'
        )
        for stream in chain([first], versions):
            yield _version(obj, stream, _unused(stream.version_id, ids_in_use), locations)
        yield "</foxml:datastream>\n"
    yield "</foxml:digitalObject>\n"


def audit_trail(records: Iterable[tuple[int, AuditRecord]]) -> Iterator[str]:
    yield f'<audit:auditTrail xmlns:audit="{namespaces.AUDIT}">\n'
    for number, record in records:
        yield (
            f'<audit:record ID="{attribute(record.given_id or f"AUDREC{number}")}">\n'
            f'<audit:process type="{attribute(record.process or "Fedora API-M")}"/>\n'
            f"<audit:action>{text(record.action)}</audit:action>\n"
            f"<audit:componentID>{text(record.component)}</audit:componentID>\n"
            f"<audit:responsibility>{text(record.actor)}</audit:responsibility>\n"
            f"<audit:date>{dates.long(record.time)}</audit:date>\n"
            f"<audit:justification>{text(record.justification)}</audit:justification>\n"
            "</audit:record>\n"
        )
    yield "</audit:auditTrail>\n"


def _audit(
    obj: DigitalObject, records: Iterator[tuple[int, AuditRecord]], ids_in_use: set[str]
) -> Iterator[str]:
    if (first := next(records, None)) is None:
        return
    yield (
        '<foxml:datastream ID="AUDIT" STATE="A" CONTROL_GROUP="X" VERSIONABLE="false">\n'
        f'<foxml:datastreamVersion ID="{_unused("AUDIT.0", ids_in_use)}" '
        'LABEL="Audit Trail for this object" '
        f'CREATED="{dates.long(obj.created)}" MIMETYPE="text/xml" FORMAT_URI="{AUDIT_FORMAT}">\n'
        "<foxml:xmlContent>\n"
    )
    yield from audit_trail(chain([first], records))
    yield "</foxml:xmlContent>\n</foxml:datastreamVersion>\n</foxml:datastream>\n"


def _version(obj: DigitalObject, stream: Datastream, version_id: str, locations: Locations) -> str:
    version = stream.version
    optional = ""
    if version.alternate_ids or version.format_uri:
        optional = xml.attributes(
            ALT_IDS=version.alternate_ids or None, FORMAT_URI=version.format_uri or None
        )
    digest = ""
    if version.checksum_type:
        digest = (
            f'<foxml:contentDigest TYPE="{version.checksum_type}" DIGEST="{version.checksum}"/>\n'
        )
    if version.xml is not None:
        content = f"<foxml:xmlContent>\n{version.xml.decode()}\n</foxml:xmlContent>"
    else:
        kind = "INTERNAL_ID" if stream.control_group == MANAGED else "URL"
        reference = attribute(locations.of(obj.pid, stream))
        content = f'<foxml:contentLocation TYPE="{kind}" REF="{reference}"/>'
    return (
        f'<foxml:datastreamVersion ID="{version_id}" LABEL="{attribute(version.label)}" '
        f'CREATED="{dates.long(version.created)}" MIMETYPE="{attribute(version.media_type)}"'
        f'{optional} SIZE="{version.size}">\n{digest}{content}\n</foxml:datastreamVersion>\n'
    )


def _unused(wanted: str, ids_in_use: set[str]) -> str:
    candidate, attempt = wanted, 0
    while candidate in ids_in_use:
        attempt += 1
        candidate = f"v{attempt}-{wanted[-56:]}"
    ids_in_use.add(candidate)
    return candidate

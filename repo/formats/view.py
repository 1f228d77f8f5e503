"""An object as one caller may see it, in one export context: what every writer starts from."""

import json
from collections.abc import Iterator
from enum import StrEnum
from itertools import chain, groupby
from typing import NamedTuple
from urllib.parse import quote

from sqlalchemy import bindparam, select

from gridstore.access.model import Identity
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from repo import dates, namespaces
from repo.formats.locations import Locations
from repo.objects import lookup
from repo.objects.model import MANAGED, Datastream, DigitalObject
from repo.objects.reading import DatastreamReading, ReadRange
from repo.tables import datastreams
from schemas.xml import attribute, text

AUDIT_FORMAT = "info:fedora/fedora-system:format/xml.fedora.audit"
AUDIT_LABEL = "Audit Trail for this object"

_DSIDS = Prepared(
    select(datastreams.c.dsid).where(datastreams.c.object_id == bindparam("object_id"))
)


class Context(StrEnum):
    STORED = "stored"
    PUBLIC = "public"
    MIGRATE = "migrate"
    ARCHIVE = "archive"


class Blob(NamedTuple):
    """Bytes that are read only when the document is sent."""

    read: ReadRange
    size: int
    # Its name as a member of a ZIP file. Without one, it stands in the document as base64.
    member: str | None = None


Piece = str | Blob


class ObjectView:
    def __init__(
        self,
        db: Reader,
        who: Identity,
        obj: DigitalObject,
        reading: DatastreamReading,
        context: Context,
        locations: Locations,
    ) -> None:
        self.object = obj
        self.context = context
        self.uri = namespaces.FEDORA_URI + obj.pid
        self.properties: list[tuple[str, str]] = json.loads(obj.properties or "[]")
        self._db, self._who, self._reading, self._locations = db, who, reading, locations
        self._ids_in_use = {row.dsid for row in db.rows(_DSIDS, object_id=obj.id)}

    def datastreams(self) -> Iterator[list[Datastream]]:
        """Each as its versions, oldest first. An archive holds grid files as managed content."""
        every = lookup.all_versions(self._db, self._who, self.object, with_xml=True)
        shown = self._reading.guard.shown(self._db, self._who, self.object, every)
        for _, versions in groupby(shown, lambda stream: stream.id):
            yield [
                each._replace(control_group=MANAGED)
                if each.node_id and self.context == Context.ARCHIVE
                else each
                for each in versions
            ]

    def content(self, stream: Datastream, versions: list[Datastream]) -> str | Blob:
        """For a datastream that is not inline XML: its location, or its bytes."""
        if self.context == Context.STORED:
            return self._locations.of(self.object.pid, stream)
        if self.context == Context.ARCHIVE and (
            read := self._reading.reader_of(self._db, self.object, stream)
        ):
            self._reading.pass_reading(self._who, [stream])
            return Blob(read, stream.version.size)
        if stream.control_group == MANAGED or (stream.node_id and stream is not versions[-1]):
            name = f"{quote(self.object.pid, safe=':')}/{quote(stream.dsid)}"
            return (
                f"{self._locations.base_url}/fedora/get/{name}/{dates.long(stream.version.created)}"
            )
        return (self._locations if self.context == Context.PUBLIC else Locations()).of(
            self.object.pid, stream
        )

    def unused_id(self, wanted: str) -> str:
        """Datastreams and versions share one XML id space, and a file may be named like either."""
        candidate, attempt = wanted, 0
        while candidate in self._ids_in_use:
            attempt += 1
            candidate = f"v{attempt}-{wanted[-56:]}"
        self._ids_in_use.add(candidate)
        return candidate

    def audit_trail(self, before: str, after: str) -> Iterator[str]:
        """Between the given markup; or nothing at all, if there is no record."""
        records = lookup.audit_trail(self._db, self._who, self.object)
        if (first := next(records, None)) is None:
            return
        yield f'{before}<audit:auditTrail xmlns:audit="{namespaces.AUDIT}">\n'
        for number, record in chain([first], records):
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
        yield f"</audit:auditTrail>\n{after}"

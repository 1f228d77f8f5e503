"""Any object as a zipped bag of BagIt 1.0 (RFC 8493), or as its bare files."""

import hashlib
import re
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.bulk.zipping import Member, zipped
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import DamagedContent
from gridstore.tree import lookup as tree_lookup
from repo import identifiers
from repo.formats import bag_layout, foxml_writer
from repo.formats.bag_layout import PAYLOAD
from repo.formats.locations import Locations
from repo.formats.streaming import Spooled
from repo.formats.view import Blob, Context, ObjectView, Piece
from repo.metadata import dublin_core
from repo.objects import lookup
from repo.objects.model import ACTIVE, Datastream, DigitalObject
from repo.objects.reading import DatastreamReading, ReadRange
from repo.policy.guard import Guard
from schemas import xml

FORMAT_URI = "https://www.rfc-editor.org/rfc/rfc8493"

_FOXML = "foxml.xml"
_DECLARATION = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
# The RFC asks for %25 everywhere, but the most used validators never decode it. A percent sign
# that cannot be taken for an escape is read rightly by both kinds when it is left alone.
_AMBIGUOUS_PERCENT = re.compile("%(?=0[AaDd]|25)")


class _Content(NamedTuple):
    read: ReadRange
    size: int
    sha256: str


def folder_name(pid: str) -> str:
    """That of the bag within the zip file."""
    return pid.replace(":", "_")


@dataclass
class BagWriter:
    catalog: Catalog
    reading: DatastreamReading
    guard: Guard

    @reads
    def zip(self, db: Reader, who: Identity, pid: str) -> Iterator[bytes]:
        """Content is read as it is sent. If it is damaged, the zip file breaks off unfinished."""
        obj = lookup.find(db, who, pid)
        asked = {"object:context": Context.ARCHIVE.value, "object:formatUri": FORMAT_URI}
        self.guard.require(db, who, "export", obj, None, asked)
        streams = list(self.guard.shown(db, who, obj, lookup.latest_versions(db, who, obj)))
        self.reading.pass_reading(who, streams)
        held = dict(self._held(db, obj, streams))
        here = [each for each in streams if each.dsid in held]
        places = bag_layout.places(here, _folder_of(db, obj))
        files = {places[dsid]: content for dsid, content in held.items()}
        record = self.reading.document(db, obj, identifiers.DC) if identifiers.DC in held else None
        view = ObjectView(db, who, obj, self.reading, Context.MIGRATE, Locations())
        return Spooled(_pieces(view, files, record)).zipped(f"{folder_name(obj.pid)}/{_FOXML}")

    @reads
    def plain_zip(self, db: Reader, who: Identity, pid: str) -> Iterator[bytes]:
        """Without the object's own bookkeeping, and without what is withdrawn."""
        streams = [
            each
            for each in self.reading.all(who, pid)
            if each.dsid not in identifiers.SYSTEM_DATASTREAMS and each.state == ACTIVE
        ]
        obj = lookup.present(db, pid)
        self.reading.pass_reading(who, streams)
        held = dict(self._held(db, obj, streams))
        here = [each for each in streams if each.dsid in held]
        places = bag_layout.plain_places(here, _folder_of(db, obj))
        return zipped(
            Member(places[e.dsid], (c := held[e.dsid]).size, c.read(0, c.size), e.version.created)
            for e in here
        )

    def _held(
        self, db: Reader, obj: DigitalObject, streams: list[Datastream]
    ) -> Iterator[tuple[str, _Content]]:
        stored = [each for each in streams if each.version.file_id is not None]
        for some in batched(stored):
            histories = tree_lookup.versions_of(db, [each.version.file_id or 0 for each in some])
            content_ids = {
                each.dsid: version.content_id
                for each in some
                for version in histories.get(each.version.file_id or 0, [])
                if version.number == each.version.file_version
            }
            contents = self.reading.storage.contents(
                {content_id: f"{obj.pid}/{dsid}" for dsid, content_id in content_ids.items()}
            )
            for each in some:
                if (content := contents.get(content_ids.get(each.dsid, 0))) is None:
                    raise DamagedContent(
                        f"{obj.pid}/{each.dsid} is damaged: its file is not in the grid"
                    )
                yield each.dsid, _Content(content.chunks, content.size, content.sha256)
        for each in streams:
            if each.version.file_id is None and each.version.url is None:
                whole = lookup.datastream(db, obj.id, each.dsid)
                if whole and whole.version.xml is not None:
                    yield each.dsid, _in_memory(whole.version.xml)


def _pieces(view: ObjectView, files: dict[str, _Content], record: bytes | None) -> Iterator[Piece]:
    """The text of the FOXML, then all other files."""
    digest, top = hashlib.sha256(), folder_name(view.object.pid)
    for text in map(str, foxml_writer.write(view)):
        digest.update(text.encode())
        yield text
    payload = {name: files[name] for name in sorted(files) if name.startswith(PAYLOAD)}
    tags = {
        "bagit.txt": _in_memory(_DECLARATION.encode()),
        "bag-info.txt": _in_memory(_info(view.object.pid, record, payload)),
        "manifest-sha256.txt": _manifest((name, each.sha256) for name, each in payload.items()),
    } | {name: files[name] for name in sorted(files.keys() - payload.keys())}
    sums = [(name, each.sha256) for name, each in tags.items()]
    tags["tagmanifest-sha256.txt"] = _manifest([*sums, (_FOXML, digest.hexdigest())])
    # A bag has its payload folder even when that is empty.
    for name, content in (tags | (payload or {PAYLOAD: _in_memory(b"")})).items():
        yield Blob(content.read, content.size, f"{top}/{name}")


def _in_memory(content: bytes) -> _Content:
    def read(start: int, stop: int) -> Generator[bytes, None, None]:
        yield content[start:stop]

    return _Content(read, len(content), hashlib.sha256(content).hexdigest())


def _manifest(sums: Iterable[tuple[str, str]]) -> _Content:
    lines = (f"{sha256}  {_AMBIGUOUS_PERCENT.sub('%25', name)}\n" for name, sha256 in sums)
    return _in_memory("".join(lines).encode())


def _info(pid: str, record: bytes | None, payload: Mapping[str, _Content]) -> bytes:
    fields = [
        ("Bag-Software-Agent", "fonds"),
        ("Bagging-Date", datetime.now(UTC).date().isoformat()),
        ("External-Identifier", pid),
        ("Payload-Oxum", f"{sum(each.size for each in payload.values())}.{len(payload)}"),
    ]
    fields += [
        (f"DC-{dublin_core.element_of(triple).title()}", " ".join(triple.value.split()))
        for triple in (dublin_core.read(pid, xml.parse(record)) if record else [])
    ]
    return "".join(f"{label}: {value}\n" for label, value in fields).encode()


def _folder_of(db: Reader, obj: DigitalObject) -> str | None:
    if obj.node_id is None:
        return None
    node = tree_lookup.by_ids(db, [obj.node_id])[obj.node_id]
    return node.path if node.is_collection else paths.split(node.path)[0]

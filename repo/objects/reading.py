"""Reading datastreams: their descriptions and their content."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gridstore import points
from gridstore.access.model import Identity, Level
from gridstore.batching import gather
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from gridstore.errors import DamagedContent
from gridstore.fetching import Fetched, FetchFailed
from gridstore.resources.storage import Storage
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.browsing import Browsing
from repo import dates, identifiers, namespaces
from repo.metadata.relations import DOWNLOAD_FILENAME
from repo.objects import checksums, lookup
from repo.objects.model import Datastream, DigitalObject
from repo.objects.urls import Urls
from repo.policy.attributes import Particulars
from repo.policy.guard import Guard
from repo.tables import triples

ReadRange = Callable[[int, int], Generator[bytes, None, None]]

_FILE_NAME = Prepared(
    select(triples.c.value).where(
        triples.c.object_id == bindparam("object_id"),
        triples.c.source == identifiers.RELS_INT,
        triples.c.subject == bindparam("subject"),
        # An expression, so that the planner takes the object's rows and not the predicate's.
        triples.c.predicate + "" == DOWNLOAD_FILENAME,
    )
)


class Opened(NamedTuple):
    object: DigitalObject
    datastream: Datastream
    # None when the content is at a URL.
    read: ReadRange | None
    # The name that RELS-INT gives it for downloads.
    file_name: str | None = None


@dataclass
class DatastreamReading:
    """`operation` is the Fedora call that a policy is asked about."""

    catalog: Catalog
    storage: Storage
    urls: Urls
    guard: Guard
    xml_limit: int
    browsing: Browsing

    @reads
    def all(
        self,
        db: Reader,
        who: Identity,
        pid: str,
        as_of: int | None = None,
        operation: str = "listDatastreams",
    ) -> list[Datastream]:
        """Those that the caller may read: by id, and then those of a package in its order."""
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, operation, obj, None, _at(as_of))
        found = lookup.latest_versions(db, who, obj)
        if as_of is not None:
            then = (
                each for each in lookup.all_versions(db, who, obj) if each.version.created <= as_of
            )
            found = (list(versions)[-1] for _, versions in groupby(then, lambda each: each.id))
        shown = self.guard.shown(db, who, obj, found)
        return sorted(shown, key=lambda each: -1 if each.position is None else each.position)

    @reads
    def one(
        self, db: Reader, who: Identity, pid: str, dsid: str, as_of: int | None = None
    ) -> Datastream:
        obj, found = lookup.find_datastream(db, who, pid, dsid, as_of)
        self.guard.require(db, who, "getDatastream", obj, found, _at(as_of))
        return found

    @reads
    def history(self, db: Reader, who: Identity, pid: str, dsid: str) -> list[Datastream]:
        """Newest first."""
        obj, found = lookup.find_datastream(db, who, pid, dsid)
        self.guard.require(db, who, "getDatastreamHistory", obj, found)
        return lookup.history(db, obj.id, found.dsid)

    @reads
    def open(
        self,
        db: Reader,
        who: Identity,
        pid: str,
        dsid: str,
        as_of: int | None = None,
        operation: str = "getDatastreamDissemination",
    ) -> Opened:
        obj, found = lookup.find_datastream(db, who, pid, dsid, as_of)
        self.guard.require(db, who, operation, obj, found, _at(as_of))
        self.pass_reading(who, [found])
        file_name = None
        if found.node_id is None:  # a grid file has a name of its own
            subject = f"{namespaces.FEDORA_URI}{obj.pid}/{found.dsid}"
            file_name = db.scalar(_FILE_NAME, object_id=obj.id, subject=subject)
        return Opened(obj, found, self.reader_of(db, obj, found), file_name)

    @reads
    def level_on(self, db: Reader, who: Identity, obj: DigitalObject, stream: Datastream) -> Level:
        return lookup.level_on(db, who, obj, stream)

    @reads
    def pass_reading(self, db: Reader, who: Identity, streams: Iterable[Datastream]) -> None:
        """Content that is a file of the grid, or lies in its store, is read like any file."""
        if self.browsing.points.watch(points.GET):
            ids = {each.version.file_id for each in streams if each.version.file_id}
            self.browsing.pass_reading(who, [*tree_lookup.by_ids(db, ids).values()])

    def content(self, who: Identity, opened: Opened) -> Fetched:
        """All of it, wherever it is."""
        version = opened.datastream.version
        if opened.read is None:
            return self.urls.get(who, version.url or "")._replace(media_type=version.media_type)
        return Fetched(version.media_type, version.size, opened.read(0, version.size))

    def is_intact(
        self, who: Identity, pid: str, dsid: str, as_of: int | None = None
    ) -> tuple[Datastream, bool]:
        """Whether the content still has its checksum. Without one, it is taken to."""
        opened = self.open(who, pid, dsid, as_of, "compareDatastreamChecksum")
        version = opened.datastream.version
        try:
            if version.checksum_type is None:
                found = None
            elif version.xml is not None:
                found = checksums.of_inline(version.checksum_type, version.xml)
            else:
                found = checksums.of_chunks(version.checksum_type, self.content(who, opened).chunks)
        except (DamagedContent, FetchFailed):
            return opened.datastream, False
        return opened.datastream, found == version.checksum

    def document(
        self, db: Reader, obj: DigitalObject, dsid: str, as_of: int | None = None
    ) -> bytes | None:
        """For the repository's own use: stored content that is small enough to be parsed."""
        found = lookup.datastream(db, obj.id, dsid, as_of)
        if found is None or (read := self.reader_of(db, obj, found)) is None:
            return None
        return gather(read(0, found.version.size), self.xml_limit, f"{obj.pid}/{dsid}")

    def reader_of(self, db: Reader, obj: DigitalObject, stream: Datastream) -> ReadRange | None:
        file_id, number = stream.version.file_id, stream.version.file_version
        if file_id is not None and number is not None:
            return self.storage.content_of(db, file_id, number, f"{obj.pid}/{stream.dsid}").chunks
        if (inline := stream.version.xml) is None:
            return None

        def read(start: int, stop: int) -> Generator[bytes, None, None]:
            yield inline[start:stop]

        return read


def _at(as_of: int | None) -> Particulars | None:
    if as_of is None:
        return None
    return dict.fromkeys(["asOfDateTime", "datastream:asOfDateTime"], dates.long(as_of))

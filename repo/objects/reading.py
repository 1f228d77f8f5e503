"""Reading datastreams: their descriptions and their content."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.resources.storage import Storage
from repo.objects import lookup
from repo.objects.model import Datastream, DigitalObject

ReadRange = Callable[[int, int], Generator[bytes, None, None]]


class Opened(NamedTuple):
    object: DigitalObject
    datastream: Datastream
    # None when the content is at a URL.
    read: ReadRange | None


@dataclass
class DatastreamReading:
    catalog: Catalog
    storage: Storage

    @reads
    def all(
        self, db: Reader, who: Identity, pid: str, as_of: int | None = None
    ) -> list[Datastream]:
        """Those that the caller may read, by id."""
        obj = lookup.find(db, who, pid)
        if as_of is None:
            return list(lookup.latest_versions(db, who, obj))
        then = (each for each in lookup.all_versions(db, who, obj) if each.version.created <= as_of)
        return [list(versions)[-1] for _, versions in groupby(then, lambda each: each.id)]

    @reads
    def one(
        self, db: Reader, who: Identity, pid: str, dsid: str, as_of: int | None = None
    ) -> Datastream:
        return lookup.find_datastream(db, who, pid, dsid, as_of)[1]

    @reads
    def history(self, db: Reader, who: Identity, pid: str, dsid: str) -> list[Datastream]:
        """Newest first."""
        obj, found = lookup.find_datastream(db, who, pid, dsid)
        return lookup.history(db, obj.id, found.dsid)

    @reads
    def open(
        self, db: Reader, who: Identity, pid: str, dsid: str, as_of: int | None = None
    ) -> Opened:
        obj, found = lookup.find_datastream(db, who, pid, dsid, as_of)
        return Opened(obj, found, self.reader_of(db, obj, found))

    def reader_of(self, db: Reader, obj: DigitalObject, stream: Datastream) -> ReadRange | None:
        file_id, number = stream.version.file_id, stream.version.file_version
        if file_id is not None and number is not None:
            name = f"{obj.pid}/{stream.dsid}"
            return self.storage.content_of(db, file_id, number, name).chunks
        if (inline := stream.version.xml) is None:
            return None

        def read(start: int, stop: int) -> Generator[bytes, None, None]:
            yield inline[start:stop]

        return read

"""The way in to every preview: permission is checked here, just as for a download."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput
from gridstore.resources.content import StoredContent
from gridstore.tree.browsing import Browsing
from repo.objects.reading import DatastreamReading, ReadRange


class Original(NamedTuple):
    """Stored bytes that the caller has been found to be allowed to read."""

    name: str
    media_type: str
    size: int
    sha256: str
    modified: int
    read: ReadRange
    # None for inline XML.
    stored: StoredContent | None = None


@dataclass
class Originals:
    catalog: Catalog
    browsing: Browsing
    reading: DatastreamReading

    def of_path(self, who: Identity, path: str, version: int | None = None) -> Original:
        node, stored = self.browsing.open(who, path, version)
        return Original(
            node.name, node.media_type, node.size, node.sha256, node.modified, stored.chunks, stored
        )

    @reads
    def of_datastream(
        self, db: Reader, who: Identity, pid: str, dsid: str, as_of: int | None = None
    ) -> Original:
        """Content at a URL is never fetched."""
        obj, stream, read, file_name = self.reading.open(who, pid, dsid, as_of)
        version, where = stream.version, f"{obj.pid}/{stream.dsid}"
        if read is None:
            raise InvalidInput(f"{where} is a reference to {version.url}, which is not fetched")
        if version.file_id is None or version.file_version is None:
            inline = version.xml or b""
            stored, size, sha256 = None, len(inline), hashlib.sha256(inline).hexdigest()
        else:
            storage = self.reading.storage
            stored = storage.content_of(db, version.file_id, version.file_version, where)
            size, sha256 = stored.size, stored.sha256
        name = stream.path.rpartition("/")[2] if stream.path else file_name or stream.dsid
        return Original(name, version.media_type, size, sha256, version.created, read, stored)

"""Taking in a datastream's content: checked and staged first, recorded in the commit."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

from gridstore import paths
from gridstore.batching import gather
from gridstore.catalog.transaction import Transaction
from gridstore.errors import InvalidInput
from gridstore.resources.model import StagedContent
from gridstore.resources.staging import Staging
from gridstore.tree.uploads import Arrival
from repo.metadata import reserved
from repo.metadata.triples import Triple
from repo.objects import checksums
from repo.objects.model import (
    INLINE,
    MANAGED,
    REDIRECT,
    Datastream,
    DatastreamVersion,
    DigitalObject,
)
from repo.objects.stores import Stores


class Received(NamedTuple):
    size: int
    checksum: str | None
    url: str | None = None
    xml: bytes | None = None
    staged: StagedContent | None = None
    same_file_as: int | None = None
    # None if the content says nothing new.
    triples: list[Triple] | None = None


@dataclass
class Intake:
    stores: Stores
    xml_limit: int

    def receive(
        self,
        stage: Staging,
        obj: DigitalObject,
        stream: Datastream,
        checksum_type: str | None,
        content: Iterable[bytes] | None,
        location: str | None,
    ) -> Received:
        dsid, group = stream.dsid, stream.control_group
        if group == REDIRECT and location is not None and dsid not in reserved.UNDERSTOOD:
            return Received(0, None, url=_check_url(location))
        if content is None or group not in (INLINE, MANAGED):
            raise InvalidInput(
                f"{dsid}: send content for an X or M datastream, or a location for an R"
            )
        stated = None
        if group == INLINE or dsid in reserved.UNDERSTOOD:
            document = gather(content, self.xml_limit, f"the XML of {dsid}")
            inline, found = reserved.interpret(obj, dsid, document)
            stated = found if dsid in reserved.UNDERSTOOD else None
            if group == INLINE:
                value = checksums.of_inline(checksum_type, inline) if checksum_type else None
                return Received(len(inline), value, xml=inline, triples=stated)
            content = [document]
        checksum = checksums.Checksum(checksum_type)
        staged = stage.add(self._path(obj, dsid, stream.version), checksum.passing(content))
        return Received(staged.size, checksum.value, staged=staged, triples=stated)

    def keep(
        self,
        tx: Transaction,
        obj: DigitalObject,
        dsid: str,
        version: DatastreamVersion,
        received: Received,
    ) -> DatastreamVersion:
        """Return the version with its content."""
        version = version._replace(
            size=received.size, checksum=received.checksum, url=received.url, xml=received.xml
        )
        path = self._path(obj, dsid, version)
        if received.staged is not None:
            [file] = self.stores.keep(
                [Arrival(path, received.staged, version.media_type, revision=0)]
            )
        elif received.same_file_as is not None:
            file = self.stores.duplicate(tx, received.same_file_as, path)
        else:
            return version
        return version._replace(file_id=file.id, file_version=file.version)

    def _path(self, obj: DigitalObject, dsid: str, version: DatastreamVersion) -> str:
        return f"{self.stores.managed_folder(obj.pid)}/{dsid}.{version.number}"


def _check_url(url: str) -> str:
    paths.check_text(url, "the location")
    if not url.lower().startswith(("http://", "https://")) or not urlsplit(url).hostname:
        raise InvalidInput(f"the location {url!r} is not an http or https URL")
    return url

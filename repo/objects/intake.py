"""Taking in a datastream's content: checked and staged first, recorded in the commit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import fetching, points
from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.catalog.transaction import Transaction
from gridstore.errors import InvalidInput
from gridstore.resources.model import StagedContent
from gridstore.resources.staging import Staging
from gridstore.tree.model import Node
from gridstore.tree.uploads import Arrival
from repo.metadata import reserved
from repo.metadata.reserved import Meaning
from repo.objects import checksums, uploads
from repo.objects.model import INLINE, MANAGED, Datastream, DatastreamVersion, DigitalObject
from repo.objects.stores import Stores
from repo.objects.uploads import Uploads
from repo.objects.urls import Urls


class MissingContent(InvalidInput):
    pass


class Offered(NamedTuple):
    """Content, or where to get it, and the checksum that it is said to have."""

    content: Iterable[bytes] | None = None
    location: str | None = None
    checksum: str | None = None


class Received(NamedTuple):
    size: int
    checksum: str | None
    url: str | None = None
    xml: bytes | None = None
    staged: StagedContent | None = None
    same_file_as: int | None = None
    # None if the content says nothing new.
    meaning: Meaning | None = None


class Kept(NamedTuple):
    obj: DigitalObject
    dsid: str
    version: DatastreamVersion
    received: Received


@dataclass
class Intake:
    stores: Stores
    uploads: Uploads
    urls: Urls
    xml_limit: int
    default_checksum: str

    def checksum_type(self, asked: str | None, control_group: str) -> str | None:
        """The default is for content held here: it is no reason to fetch from elsewhere."""
        if asked and asked.upper() != "DEFAULT":
            return checksums.parse_type(asked)
        return (
            checksums.parse_type(self.default_checksum)
            if control_group in (INLINE, MANAGED)
            else None
        )

    def receive(
        self,
        stage: Staging,
        who: Identity,
        obj: DigitalObject,
        stream: Datastream,
        offered: Offered,
        *,
        is_newest: bool = True,
    ) -> Received:
        """An earlier version is history: it is kept as it is, and not held to today's rules."""
        dsid, kind = stream.dsid, stream.version.checksum_type
        if stream.control_group not in (INLINE, MANAGED):
            return self._receive_url(who, stream, offered)
        is_read = is_newest and dsid in reserved.UNDERSTOOD
        content, location = offered.content, offered.location
        if content is None and location and location.startswith(uploads.SCHEME):
            file_id, stored = self.uploads.find(who, location)
            content = stored.chunks()
            if stream.control_group == MANAGED and not is_read:
                value = checksums.of_chunks(kind, content) if kind else None
                checksums.compare(value, offered.checksum)
                return Received(stored.size, value, same_file_as=file_id)
        elif content is None and location:
            content = self.urls.get(who, location).chunks
        if content is None:
            raise MissingContent(f"the datastream {dsid} needs content or a location")
        meaning = None
        if stream.control_group == INLINE or is_read:
            content = [document := gather(content, self.xml_limit, f"the XML of {dsid}")]
            kept, meaning = reserved.interpret(obj, dsid if is_newest else "", document)
            reserved.require_right_to(who, meaning)
            if stream.control_group == INLINE:
                value = checksums.of_inline(kind, kept) if kind else None
                if kind and offered.checksum:
                    checksums.compare_inline(kind, document, offered.checksum)
                return Received(len(kept), value, xml=kept, meaning=meaning)
        checksum = checksums.Checksum(kind)
        staged = stage.add(self.path_of(obj, dsid, stream.version), checksum.passing(content))
        checksums.compare(checksum.value, offered.checksum)
        return Received(staged.size, checksum.value, staged=staged, meaning=meaning)

    def content_at(self, who: Identity, location: str) -> Iterable[bytes]:
        if location.startswith(uploads.SCHEME):
            return self.uploads.find(who, location)[1].chunks()
        return self.urls.get(who, location).chunks

    def keep(
        self,
        tx: Transaction,
        who: Identity,
        obj: DigitalObject,
        dsid: str,
        version: DatastreamVersion,
        received: Received,
    ) -> DatastreamVersion:
        """Return the version with its content."""
        return self.keep_all(tx, who, [Kept(obj, dsid, version, received)])[0]

    def keep_all(
        self, tx: Transaction, who: Identity, some: Sequence[Kept]
    ) -> list[DatastreamVersion]:
        arrivals = [
            Arrival(self.path_of(obj, dsid, version), got.staged, version.media_type, revision=0)
            for obj, dsid, version, got in some
            if got.staged is not None
        ]
        files = iter(self.stores.keep(arrivals, who) if arrivals else ())
        return [self._kept(tx, who, each, files) for each in some]

    def _kept(
        self, tx: Transaction, who: Identity, kept: Kept, files: Iterator[Node]
    ) -> DatastreamVersion:
        obj, dsid, version, received = kept
        version = version._replace(
            size=received.size, checksum=received.checksum, url=received.url, xml=received.xml
        )
        if received.staged is not None:
            file = next(files)
        elif received.same_file_as is not None:
            path = self.path_of(obj, dsid, version)
            file = self.stores.duplicate(tx, who, received.same_file_as, path)
        else:
            return version
        # The store is the program's own, so its writes pass no point by themselves.
        named = f"{self.stores.managed_folder(obj.pid)}/{dsid}"
        facts = points.of_file(named, file.size, file.sha256, version.media_type, pid=obj.pid)
        self.stores.grid.points.before(
            who, points.PUT, [{**facts, "isNew": int(not version.number)}]
        )
        return version._replace(file_id=file.id, file_version=file.version)

    def _receive_url(self, who: Identity, stream: Datastream, offered: Offered) -> Received:
        url, kind = offered.location, stream.version.checksum_type
        check_reference(stream.dsid, url)
        value = checksums.of_chunks(kind, self.urls.get(who, url).chunks) if kind and url else None
        checksums.compare(value, offered.checksum)
        return Received(0, value, url=url)

    def path_of(self, obj: DigitalObject, dsid: str, version: DatastreamVersion) -> str:
        return f"{self.stores.managed_folder(obj.pid)}/{dsid}.{version.number}"


def check_reference(dsid: str, url: str | None) -> None:
    if dsid in reserved.UNDERSTOOD:
        raise InvalidInput(f"{dsid} must be inline or managed")
    if not url:
        raise MissingContent(f"the datastream {dsid} is external, so it needs a location")
    fetching.check_url(url)

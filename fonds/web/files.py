"""A file of the grid and a datastream, made alike for the pages that show either."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from fonds.site import Site
from fonds.web.addresses import url
from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, SignInRequired
from gridstore.timestamps import to_iso
from gridstore.tree import permissions
from repo.objects.model import Datastream, DatastreamChange
from repo.previews.originals import Original

# For a part of a page that a policy may withhold without the rest.
REFUSALS = (PermissionDenied, SignInRequired)


class Version(NamedTuple):
    number: int
    media_type: str
    created: int
    size: int | None
    creator: str = ""
    sha256: str = ""
    # Set when the content is kept elsewhere.
    url: str | None = None


class File(ABC):
    name: str
    # Newest first.
    versions: Sequence[Version]
    may_change: bool
    # The parameters that name it, and the route of its page.
    address: Mapping[str, str]
    route: str
    # The path in this site's grid, if it has one.
    path: str | None

    def version(self, number: int | None) -> Version:
        """By default the newest."""
        for each in self.versions:
            if number in (None, each.number):
                return each
        raise NotFound(f"{self.name} has no version {number}")

    def page_url(self, version: Version) -> str:
        return url(self.route, version=self._unless_newest(version))

    def content_url(self, version: Version, *, save: bool = False) -> str:
        return url(self._content_route(), version=self._unless_newest(version), save=save and 1)

    @abstractmethod
    def picture_url(self, version: Version, side: int, page: int = 1) -> str: ...

    @abstractmethod
    def original(self, version: Version) -> Original: ...

    @abstractmethod
    def restore(self, version: Version) -> None: ...

    @abstractmethod
    def _content_route(self) -> str: ...

    def _unless_newest(self, version: Version) -> int | None:
        return None if version == self.versions[0] else version.number


class GridFile(File):
    def __init__(self, site: Site, who: Identity, path: str) -> None:
        details = site.grid.browsing.details(who, path)
        node = permissions.require_file(details.node)
        self._site, self._who, self._path = site, who, node.path
        self.name, self.path, self.route = node.name, node.path, f"/browse{node.path}"
        self.address, self.may_change = {"path": node.path}, details.level >= Level.WRITE
        self.versions = [
            Version(v.number, v.media_type, v.created, v.size, v.creator, v.sha256)
            for v in reversed(details.versions)
            if v.number <= node.version  # in the view of versions, a file is an old one
        ]

    def picture_url(self, version: Version, side: int, page: int = 1) -> str:
        return url(
            "/api/v1/thumbnail", **self.address, version=version.number, side=side, page=page
        )

    def original(self, version: Version) -> Original:
        return self._site.repository.originals.of_path(self._who, self._path, version.number)

    def restore(self, version: Version) -> None:
        self._site.grid.history.restore(self._who, self._path, version.number)

    def _content_route(self) -> str:
        return f"/download{self.path}"


class DatastreamFile(File):
    def __init__(self, site: Site, who: Identity, pid: str, dsid: str) -> None:
        self._repository, self._who = site.repository, who
        obj, stream, _, file_name = site.repository.reading.open(who, pid, dsid)
        self.pid, self.stream = obj.pid, stream
        self.name = name_of(stream) if stream.path else file_name or name_of(stream)
        self.address = {"pid": obj.pid, "dsid": stream.dsid}
        self.route = f"/objects/{obj.pid}/files/{stream.dsid}"
        self.path = None if site.settings.grid_url else stream.path
        self.may_change = site.repository.reading.level_on(who, obj, stream) >= Level.WRITE
        history = [stream]
        with suppress(*REFUSALS):
            history = site.repository.reading.history(who, pid, dsid)
        self.versions = [version_of(each) for each in history]

    def content_url(self, version: Version, *, save: bool = False) -> str:
        if version.url:
            route = f"/fedora/objects/{self.pid}/datastreams/{self.stream.dsid}/content"
            return url(route, asOfDateTime=self._as_of(version) and to_iso(version.created))
        return super().content_url(version, save=save)

    def picture_url(self, version: Version, side: int, page: int = 1) -> str:
        as_of = self._as_of(version)
        return url("/api/v1/thumbnail", **self.address, as_of=as_of, side=side, page=page)

    def original(self, version: Version) -> Original:
        return self._repository.originals.of_datastream(
            self._who, self.pid, self.stream.dsid, self._as_of(version)
        )

    def restore(self, version: Version) -> None:
        change = DatastreamChange(
            None if version.url else (old := self.original(version)).read(0, old.size),
            version.url,
            media_type=version.media_type,
            message=f"Restored version {version.number}",
        )
        self._repository.datastreams.modify(self._who, self.pid, self.stream.dsid, change)

    def _content_route(self) -> str:
        return f"{self.route}/content"

    def _as_of(self, version: Version) -> int | None:
        return None if version == self.versions[0] else version.created


def named_by(site: Site, who: Identity, given: Mapping[str, str]) -> File:
    if "path" in given:
        return GridFile(site, who, given["path"])
    if "pid" in given and "dsid" in given:
        return DatastreamFile(site, who, given["pid"], given["dsid"])
    raise InvalidInput("the address names no file: it needs a path, or a pid and a dsid")


def name_of(stream: Datastream) -> str:
    return paths.split(stream.path)[1] if stream.path else stream.version.label or stream.dsid


def version_of(stream: Datastream) -> Version:
    given = stream.version
    is_elsewhere = given.url is not None and given.file_id is None
    return Version(
        given.number,
        given.media_type,
        given.created,
        None if is_elsewhere else given.size,
        sha256=given.checksum or "" if given.checksum_type == "SHA-256" else "",
        url=given.url if is_elsewhere else None,
    )

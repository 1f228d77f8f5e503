"""An object as a set of files. The grid's are found by their AVUs, so a grid alone can answer."""

import hashlib
from dataclasses import dataclass

from fonds.site import Site
from fonds.values import ObjectFile
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, SignInRequired
from gridstore.timestamps import to_datetime
from gridstore.tree.model import Avu, Node
from repo import identifiers
from repo.identifiers import DSID_ATTRIBUTE, PID_ATTRIBUTE
from repo.objects.model import INLINE, Datastream
from repo.objects.reading import Opened

Listing = tuple[list[ObjectFile], str | None]


@dataclass(frozen=True)
class ObjectFiles:
    site: Site

    def page(self, who: Identity, pid: str, after: str, limit: int) -> Listing:
        """First the grid's files, then the other datastreams; and the cursor to go on from."""
        link = Avu(PID_ATTRIBUTE, identifiers.parse_pid(pid))
        kind, _, position = after.partition(":")
        with self.site.catalog.read():
            if kind == "datastream":
                return self._datastreams(who, link.value, position, limit, must_exist=False)
            depth, last_id = _parse_cursor(after) if after else (self._depth(who, link), 0)
            if depth is None:
                return self._datastreams(who, link.value, "", limit, must_exist=True)
            found = self.site.bulk.selections.files(who, link, after=last_id, limit=limit)
            files = [self._grid_file(node, avus, depth) for node, avus in found]
            if len(files) == limit:
                return files, f"{depth}:{found[-1][0].id}"
            rest, cursor = self._datastreams(
                who, link.value, "", limit - len(files), must_exist=False
            )
            return files + rest, cursor

    def one(self, who: Identity, pid: str, dsid: str) -> ObjectFile:
        link = Avu(PID_ATTRIBUTE, identifiers.parse_pid(pid))
        named = Avu(DSID_ATTRIBUTE, identifiers.parse_dsid(dsid))
        with self.site.catalog.read():
            for node, avus in self.site.bulk.selections.files(who, link, named, after=0, limit=1):
                return self._grid_file(node, avus, node.path.count("/") - 1)
            try:
                return self.describe(self.site.repository.reading.open(who, pid, dsid))
            except NotFound as error:
                raise _missing(who, f"{pid}/{dsid}") from error

    def describe(self, opened: Opened) -> ObjectFile:
        dsid, version = opened.datastream.dsid, opened.datastream.version
        modified = to_datetime(version.created)
        if version.file_id is not None and version.file_version is not None:
            with self.site.catalog.read() as db:
                content = self.site.grid.storage.content_of(
                    db, version.file_id, version.file_version, f"{opened.object.pid}/{dsid}"
                )
            return ObjectFile(dsid, dsid, modified, content.size, content.sha256)
        if version.xml is not None:
            sha256 = hashlib.sha256(version.xml).hexdigest()
            return ObjectFile(dsid, dsid, modified, len(version.xml), sha256)
        return ObjectFile(dsid, dsid, modified, url=version.url)

    def _grid_file(self, node: Node, avus: list[Avu], depth: int) -> ObjectFile:
        dsid = next((avu.value for avu in avus if avu.attribute == DSID_ATTRIBUTE), None)
        name = node.path.split("/", depth + 1)[-1]
        # On a repository-only site no path leads to it, and it is read as a datastream.
        path = None if self.site.settings.grid_url else node.path
        return ObjectFile(name, dsid, to_datetime(node.modified), node.size, node.sha256, path)

    def _depth(self, who: Identity, link: Avu) -> int | None:
        folder = self.site.bulk.selections.folder(who, link)
        return None if folder is None else folder.removesuffix("/").count("/")

    def _datastreams(
        self, who: Identity, pid: str, after: str, limit: int, *, must_exist: bool
    ) -> Listing:
        try:
            every = self.site.repository.reading.all(who, pid)
        except (NotFound, PermissionDenied, SignInRequired) as error:
            if not must_exist:
                return [], None
            if isinstance(error, NotFound):
                raise _missing(who, pid) from error
            raise
        wanted = sorted(
            (each for each in every if each.dsid > after and _is_content(each)),
            key=lambda each: each.dsid,
        )
        files = [self._listed(who, pid, each) for each in wanted[:limit]]
        return files, f"datastream:{files[-1].dsid}" if len(wanted) > limit else None

    def _listed(self, who: Identity, pid: str, stream: Datastream) -> ObjectFile:
        try:
            return self.describe(self.site.repository.reading.open(who, pid, stream.dsid))
        except (PermissionDenied, SignInRequired):  # a policy lets it be listed, but not read
            return ObjectFile(stream.dsid, stream.dsid, to_datetime(stream.version.created))


def _is_content(stream: Datastream) -> bool:
    """Neither a file of the grid, nor the object's own bookkeeping."""
    is_own = stream.control_group == INLINE and stream.dsid in identifiers.SYSTEM_DATASTREAMS
    return stream.node_id is None and not is_own


def _parse_cursor(after: str) -> tuple[int, int]:
    depth, _, last_id = after.partition(":")
    if not all(each.isdecimal() and len(each) < 19 for each in (depth, last_id)):
        raise InvalidInput(f"'{paths.printable(after)}' is not the `next` of a page")
    return int(depth), int(last_id)


def _missing(who: Identity, what: str) -> NotFound:
    return NotFound(f"{what} does not exist, or {who.name} may not read it")

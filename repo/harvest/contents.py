"""The files, members and relations of objects, as far as one caller may see them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any
from urllib.parse import unquote

from sqlalchemy import Select, and_, func, select

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.tables import contents, versions
from repo import identifiers, namespaces
from repo.harvest import sets, trail
from repo.harvest.model import Contents, File, Member
from repo.metadata import triples
from repo.metadata.triples import Triple
from repo.objects import linked_files, lookup
from repo.objects.lookup import counterparts, folders
from repo.policy.guard import Guard
from repo.tables import collection_members, datastream_versions, datastreams, objects

# Objects with no more files or members than this have them read together, in one query.
_FEW = 50
_RELATIONS = (identifiers.RELS_EXT, identifiers.RELS_INT)

STORED_VERSION = and_(
    versions.c.node_id == datastream_versions.c.file_id,
    versions.c.number == datastream_versions.c.file_version,
)
_FILES = (
    lookup.VERSIONS.outerjoin(versions, STORED_VERSION)
    .outerjoin(contents, contents.c.id == versions.c.content_id)
    .add_columns(contents.c.sha256)
)
_MEMBERS = (
    select(
        collection_members.c.collection,
        collection_members.c.object_id,
        objects.c.pid,
        objects.c.label,
    )
    .join_from(collection_members, objects)
    .outerjoin(counterparts, counterparts.c.id == objects.c.node_id)
)


def _has_many(column: Any, holder: Any) -> Any:
    return select(column).where(column == holder).offset(_FEW).limit(1).scalar_subquery()


_HOLDERS = (
    select(
        objects.c.id,
        objects.c.pid,
        func.coalesce(counterparts.c.path, folders.c.path).label("folder"),
        _has_many(datastreams.c.object_id, objects.c.id).label("has_many_files"),
        _has_many(collection_members.c.collection, objects.c.pid).label("has_many_members"),
    )
    .select_from(lookup.OBJECTS_WITH_NODES)
    .outerjoin(folders, folders.c.id == counterparts.c.parent_id)
    .where(objects.c.id.in_(KEYS))
)


class ContentsReader:
    """Good for as long as its snapshot is, and so is all that it returns."""

    def __init__(self, db: Reader, who: Identity, guard: Guard) -> None:
        self._db, self._who, self._guard = db, who, guard
        self._is_policed = guard.narrows(db)
        self._files = _FILES.where(trail.is_content_for(who))
        self._members = _MEMBERS.where(sets.is_open_to(who), sets.is_known_to(who))

    def of(self, object_ids: Sequence[int]) -> dict[int, Contents]:
        """For objects that the caller may read."""
        holders = self._db.rows_for(_HOLDERS, object_ids)
        few_files = self._grouped(
            self._files.order_by(datastreams.c.object_id, datastreams.c.dsid),
            datastreams.c.object_id,
            [each.id for each in holders if not each.has_many_files],
            self._shown_files,
        )
        few_members = self._grouped(
            self._members.order_by(collection_members.c.collection, collection_members.c.object_id),
            collection_members.c.collection,
            [each.pid for each in holders if not each.has_many_members],
            self._shown_members,
        )
        stated = self._relations(holders)
        found = {}
        for each in holders:
            files = partial(self._files_of, each, few_files[each.id])
            members = partial(self._members_of, each, few_members[each.pid])
            found[each.id] = Contents(
                files, members, _about_shown(each.pid, stated[each.id], files)
            )
        return found

    def _grouped(
        self,
        query: Select[Any],
        holder: Any,
        keys: Sequence[object],
        shown: Callable[[Sequence[Row]], Sequence[Row]],
    ) -> dict[object, list[Row]]:
        rows = shown(self._db.rows_for(query.where(holder.in_(KEYS)), keys))
        groups = groupby(rows, lambda row: getattr(row, holder.name))
        return defaultdict(list, {key: list(group) for key, group in groups})

    def _files_of(self, holder: Row, few: Sequence[Row]) -> Iterator[File]:
        pages = iter([few])
        if holder.has_many_files:
            query = self._files.where(datastreams.c.object_id == holder.id)
            pages = map(self._shown_files, self._db.pages(query, datastreams.c.dsid))
        return (_to_file(row, holder.folder) for page in pages for row in page)

    def _members_of(self, holder: Row, few: Sequence[Row]) -> Iterator[Member]:
        pages = iter([few])
        if holder.has_many_members:
            query = self._members.where(collection_members.c.collection == holder.pid)
            pages = map(self._shown_members, self._db.pages(query, collection_members.c.object_id))
        return (Member(row.pid, row.label) for page in pages for row in page)

    def _shown_files(self, rows: Sequence[Row]) -> Sequence[Row]:
        return self._permitted(rows, lambda row: row.dsid)

    def _shown_members(self, rows: Sequence[Row]) -> Sequence[Row]:
        return self._permitted(rows, lambda _: identifiers.RELS_EXT)

    def _permitted(self, rows: Sequence[Row], dsid_of: Callable[[Row], str]) -> Sequence[Row]:
        if not self._is_policed:
            return rows
        pairs = [(row.object_id, dsid_of(row)) for row in rows]
        visible = self._guard.visible(self._db, self._who, pairs)
        return [row for row, pair in zip(rows, pairs, strict=True) if pair in visible]

    def _relations(self, holders: Sequence[Row]) -> dict[int, list[Triple]]:
        found: dict[int, list[Triple]] = defaultdict(list)
        for source in _RELATIONS:
            hidden = self._guard.hidden(self._db, self._who, [(h.pid, source) for h in holders])
            ids = [each.id for each in holders if (each.pid, source) not in hidden]
            for object_id, stated in triples.stated(self._db, ids, source).items():
                found[object_id] += stated
        return found


def _about_shown(
    pid: str, stated: list[Triple], files: Callable[[], Iterator[File]]
) -> list[Triple]:
    """A datastream's id is a file's name, so a statement may name only those that are listed."""

    def named(triple: Triple) -> set[str]:
        uris = (uri for uri in (triple.subject, triple.value) if uri.startswith(prefix))
        return {name for uri in uris if "/" in (name := uri.removeprefix(prefix))}

    prefix = namespaces.FEDORA_URI
    if unseen := set().union(*map(named, stated)):
        unseen.difference_update(f"{pid}/{file.dsid}" for file in files())
    return [each for each in stated if not named(each) & unseen]


def _to_file(row: Row, folder: str | None) -> File:
    stream = lookup.to_datastream(row[:-1])
    version, name = stream.version, stream.dsid
    if stream.path is not None:
        inside = stream.path.removeprefix(f"{folder}/")
        name = paths.split(inside)[1] if inside == stream.path else inside
    groups = (
        unquote(each.removeprefix(linked_files.GROUP_PREFIX))
        for each in version.alternate_ids.split()
        if each.startswith(linked_files.GROUP_PREFIX)
    )
    return File(
        stream.dsid,
        version.label or stream.dsid,
        name,
        version.media_type,
        version.created,
        version.size if version.url is None else None,
        row[-1],
        stream.position,
        next(groups, ""),
    )

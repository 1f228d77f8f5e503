"""The one picture that stands for an object. Only the catalog is asked, and no file is opened."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, exists, func, or_, select

from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.errors import NotFound
from repo.harvest import trail
from repo.objects import lookup
from repo.policy.guard import Guard
from repo.previews import order
from repo.previews.pictures import can_picture
from repo.tables import datastream_versions, datastreams, descriptions, objects

# So many of an object's datastreams are looked at, by id and by position.
WINDOW = 200

_others = datastreams.alias("others")
_first_ids = (
    select(_others.c.dsid).where(_others.c.object_id == objects.c.id).order_by(_others.c.dsid)
)
_first_left_out = _first_ids.offset(bindparam("window")).limit(1).scalar_subquery()
# Only a package has positions. A large object that stands for one file stands for a description.
_is_package = or_(
    lookup.counterparts.c.id.is_not(None) & lookup.counterparts.c.path.is_(None),
    exists().where(descriptions.c.object_id == objects.c.id),
)
_HOLDERS = (
    select(objects.c.id, _first_left_out.label("bound"), _is_package.label("is_package"))
    .select_from(lookup.OBJECTS_WITH_NODES)
    .where(objects.c.id.in_(KEYS))
)
_media_type = func.lower(datastream_versions.c.media_type)
_CANDIDATES = lookup.VERSIONS.with_only_columns(
    *datastreams.c["object_id", "dsid", "position"],
    datastream_versions.c.media_type,
    func.coalesce(lookup.files.c.name, datastreams.c.dsid).label("name"),
).where(
    datastream_versions.c.url.is_(None),
    datastream_versions.c.size > 0,
    or_(_media_type.startswith("image/"), _media_type.contains("pdf")),
)


@dataclass
class Covers:
    catalog: Catalog
    guard: Guard

    @reads
    def of(self, db: Reader, who: Identity, pids: Iterable[str]) -> dict[str, str]:
        """The datastream id, for each object that has one. Those have a IIIF manifest too."""
        readable = {
            obj.id: pid
            for pid, obj in lookup.by_pids(db, set(pids)).items()
            if acls.level(db, who, obj.acl_id) >= Level.READ
        }
        rows = [row for row in _candidates(db, who, [*readable]) if can_picture(row.media_type)]
        if rows and self.guard.narrows(db):
            visible = self.guard.visible(db, who, {(row.object_id, row.dsid) for row in rows})
            rows = [row for row in rows if (row.object_id, row.dsid) in visible]
        by_object = defaultdict(list)
        for row in rows:
            by_object[row.object_id].append(row)
        return {readable[k]: min(held, key=_rank).dsid for k, held in by_object.items()}

    @reads
    def one(self, db: Reader, who: Identity, pid: str) -> str:
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getObjectProfile", obj)
        if (dsid := self.of(who, [obj.pid]).get(obj.pid)) is None:
            raise NotFound(f"{obj.pid} has no picture")
        return dsid


def _rank(row: Row) -> tuple[bool, order.Place]:
    return row.dsid not in order.THUMBNAIL_IDS, order.place(row.position, row.name)


def _candidates(db: Reader, who: Identity, object_ids: Sequence[int]) -> list[Row]:
    query = _CANDIDATES.where(trail.is_content_for(who))
    of_objects = query.where(datastreams.c.object_id.in_(KEYS))
    holders = db.rows_for(_HOLDERS, object_ids, window=WINDOW)
    large = [each for each in holders if each.bound is not None]
    rows = db.rows_for(of_objects, [each.id for each in holders if each.bound is None])
    named = of_objects.where(datastreams.c.dsid.in_(order.THUMBNAIL_IDS))
    rows += db.rows_for(named, [each.id for each in large])
    for object_id, bound, is_package in large:
        held = query.where(datastreams.c.object_id == object_id)
        rows += db.rows(held.where(datastreams.c.dsid < bound))
        if is_package:
            rows += db.rows(held.where(datastreams.c.position < WINDOW))
    return rows

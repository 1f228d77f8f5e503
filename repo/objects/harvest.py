"""Objects in the order in which they changed, for harvesters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import and_, func, or_, select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.tree import lookup as tree_lookup
from repo import identifiers
from repo.metadata import triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.lookup import counterparts
from repo.objects.model import ACTIVE, PRESENT, SYSTEM_PREFIX
from repo.policy.guard import Guard
from repo.tables import objects

_IS_LIVE = and_(objects.c.presence == PRESENT, objects.c.state == ACTIVE)
_RECORDS = select(
    objects.c.id,
    objects.c.pid,
    objects.c.changed,
    _IS_LIVE.label("is_live"),
    lookup.OBJECT_ACL.label("acl_id"),
    counterparts.c.path_key,
    objects.c.label,
).select_from(lookup.OBJECTS_WITH_NODES)


class Record(NamedTuple):
    id: int
    pid: str
    changed: int
    # Empty for one that was there for the caller to see, and no longer is.
    dublin_core: Sequence[Triple]
    is_deleted: bool
    # The PIDs of the directories that it lies in, outermost first, ending with its own.
    lineage: Sequence[str]


class Collection(NamedTuple):
    id: int
    label: str
    lineage: Sequence[str]


@dataclass(frozen=True)
class Selection:
    since: int | None = None
    until: int | None = None
    # The PID of a directory's object: that object and all below it.
    within: str | None = None


@dataclass
class Harvest:
    catalog: Catalog
    guard: Guard

    @reads
    def records(
        self,
        db: Reader,
        who: Identity,
        selection: Selection,
        after: tuple[int, int] | None,
        limit: int,
    ) -> list[Record]:
        """The page that follows the record whose (changed, id) is `after`."""
        self.guard.require(db, who, "oai")
        query = _RECORDS.where(_is_known_to(who))
        if selection.until is not None:
            query = query.where(objects.c.changed <= selection.until)
        if selection.within is not None:
            top = db.row(_RECORDS.where(_is_open_to(who), objects.c.pid == selection.within))
            if top is None or top.path_key is None:
                return []
            query = query.where(
                tree_lookup.within(counterparts.c.path_key, top.path_key), _is_open_to(who)
            )
        query = query.order_by(objects.c.changed, objects.c.id)
        rows: list[Row] = []
        if after is not None:
            # Two steps, so that each is a seek even where a whole batch shares one time.
            rest_of_batch = query.where(objects.c.changed == after[0], objects.c.id > after[1])
            rows += db.rows(rest_of_batch.limit(limit))
            query = query.where(objects.c.changed > after[0])
        elif selection.since is not None:
            query = query.where(objects.c.changed >= selection.since)
        if len(rows) < limit:
            rows += db.rows(query.limit(limit - len(rows)))
        return _to_records(db, who, self.guard, rows)

    @reads
    def record(self, db: Reader, who: Identity, pid: str) -> Record | None:
        self.guard.require(db, who, "oai")
        rows = db.rows(_RECORDS.where(_is_known_to(who), objects.c.pid == pid))
        return next(iter(_to_records(db, who, self.guard, rows)), None)

    def complete_until(self) -> int:
        """A time such that every change not visible yet will be dated later."""
        return self.catalog.settled_time()

    @reads
    def earliest(self, db: Reader) -> int:
        """A time before which nothing changed: the making of the site."""
        return tree_lookup.collections(db, [paths.ROOT])[paths.ROOT].created

    @reads
    def collections(self, db: Reader, who: Identity, after: int, limit: int) -> list[Collection]:
        self.guard.require(db, who, "oai")
        query = _RECORDS.where(
            _is_open_to(who), counterparts.c.path_key.is_not(None), objects.c.id > after
        )
        rows: list[Row] = []
        for page in db.pages(query, objects.c.id):
            hidden = self.guard.hidden(db, who, [(row.pid, None) for row in page])
            rows += [row for row in page if (row.pid, None) not in hidden]
            if len(rows) >= limit:
                break
        lineages = _lineages(db, who, rows[:limit])
        return [Collection(row.id, row.label, lineages[row.id]) for row in rows[:limit]]


def _is_open_to(who: Identity) -> Any:
    return and_(_IS_LIVE, acls.readable_by(who, lookup.OBJECT_ACL))


def _is_known_to(who: Identity) -> Any:
    """What was once public shows as deleted. What never was exists only for its readers."""
    is_known: Any = objects.c.was_public
    if not who.is_anonymous:
        is_known = or_(is_known, acls.readable_by(who, lookup.OBJECT_ACL))
    return and_(is_known, func.substr(objects.c.pid, 1, len(SYSTEM_PREFIX)) != SYSTEM_PREFIX)


def _to_records(db: Reader, who: Identity, guard: Guard, rows: Sequence[Row]) -> list[Record]:
    readable = {
        acl_id: acls.level(db, who, acl_id) >= Level.READ for acl_id in {r.acl_id for r in rows}
    }
    shown = [row for row in rows if row.is_live and readable[row.acl_id]]
    hidden = guard.hidden(db, who, [(row.pid, identifiers.DC) for row in shown])
    shown = [row for row in shown if (row.pid, identifiers.DC) not in hidden]
    described = triples.stated(db, [row.id for row in shown], identifiers.DC)
    lineages = _lineages(db, who, shown)
    return [
        Record(
            object_id,
            pid,
            changed,
            described[object_id],
            object_id not in lineages,
            lineages.get(object_id, ()),
        )
        for object_id, pid, changed, *_ in rows
    ]


def _lineages(db: Reader, who: Identity, rows: Sequence[Row]) -> dict[int, list[str]]:
    """Directories that the caller may not read are left out."""
    above = {
        row.id: list(paths.lineage(row.path_key))[::-1] if row.path_key else [] for row in rows
    }
    query = (
        select(counterparts.c.path_key, objects.c.pid)
        .join_from(counterparts, objects, objects.c.node_id == counterparts.c.id)
        .where(counterparts.c.path_key.in_(KEYS), _is_open_to(who))
    )
    pids = {row.path_key: row.pid for row in db.rows_for(query, set().union(*above.values()))}
    return {
        object_id: [pids[key] for key in keys if key in pids] for object_id, keys in above.items()
    }

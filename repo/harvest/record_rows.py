"""The query for a harvest, read in batches by key."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sqlalchemy import Select, and_, bindparam, exists, select

from gridstore.access.model import ANONYMOUS, Identity
from gridstore.catalog.transaction import Reader
from repo.harvest import details, sets
from repo.harvest.model import Detail, Listed, Place, Selection
from repo.harvest.sets import is_known_to, is_open_to, is_set_for
from repo.objects import lookup
from repo.tables import collection_members, objects

OBJECTS = select(*objects.c["id", "pid", "label", "created", "changed"]).select_from(
    lookup.OBJECTS_WITH_NODES
)

_first, _second = collection_members.alias("first"), collection_members.alias("second")
_HAS_SECOND = exists().where(_second.c.object_id == _first.c.object_id, _second.c.position == 1)


def batches(
    db: Reader, who: Identity, selection: Selection, detail: Detail, after: Place | None, size: int
) -> Iterator[list[Listed]]:
    tied, later = _queries(
        replace(who, origin=ANONYMOUS.origin),
        replace(selection, since=None, pid=selection.pid and "?"),
        detail,
    )
    changed, last_id = after or ((selection.since or 0) - 1, None)
    while True:
        # Two steps, so that each is a seek even where a whole batch shares one time.
        place = {"changed": changed, "id": last_id, "pid": selection.pid}
        rows = [] if last_id is None else [*db.rows(tied, most=size, **place)]
        if len(rows) < size:
            rows += db.rows(later, most=size - len(rows), **place)
        if rows:
            yield list(map(Listed._make, rows))
        if len(rows) < size:
            return
        changed, last_id = rows[-1].changed, rows[-1].id


@lru_cache(maxsize=64)  # every page of a harvest would build the same
def _queries(
    who: Identity, selection: Selection, detail: Detail
) -> tuple[Select[Any], Select[Any]]:
    """For the rest of the objects that share a time, and for those that are later."""
    query: Select[Any] = (
        OBJECTS.outerjoin(_first, and_(_first.c.object_id == objects.c.id, _first.c.position == 0))
        .add_columns(details.weight(detail, selection.dsid), is_open_to(who))
        .add_columns(is_set_for(who), _first.c.collection, _HAS_SECOND)
        .where(is_known_to(who))
        .order_by(objects.c.changed, objects.c.id)
        .limit(bindparam("most"))
    )
    if selection.pid is not None:
        query = query.where(objects.c.pid == bindparam("pid"))
    if selection.until is not None:
        query = query.where(objects.c.changed <= selection.until)
    if selection.dsid is not None:
        query = query.where(details.has_record_in(who, selection.dsid))
    if selection.within is not None:
        top = OBJECTS.where(objects.c.pid == selection.within, is_known_to(who))
        query = query.where(exists(top.correlate(None)), sets.is_within(selection.within))
    return (
        query.where(objects.c.changed == bindparam("changed"), objects.c.id > bindparam("id")),
        query.where(objects.c.changed > bindparam("changed")),
    )

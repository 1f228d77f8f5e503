"""Saying what an id stands for, to an operator who has only that."""

from collections.abc import Collection

from sqlalchemy import select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import KEYS
from repo.tables import datastreams, objects

_OBJECTS = select(objects.c.id, objects.c.pid).where(objects.c.id.in_(KEYS))
_DATASTREAMS = (
    select(datastreams.c.id, objects.c.pid)
    .join_from(datastreams, objects)
    .where(datastreams.c.id.in_(KEYS))
)


def pids_of(catalog: Catalog, who: Identity, ids: Collection[int]) -> dict[int, str]:
    """For those that are objects or their datastreams."""
    who.require_admin("look objects up by their ids")
    with catalog.read() as db:
        return {k: pid for query in (_OBJECTS, _DATASTREAMS) for k, pid in db.rows_for(query, ids)}

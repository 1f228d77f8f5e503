"""Statements, as DC and the relation datastreams make them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import select

from gridstore.catalog.transaction import KEYS, Reader
from repo.tables import triples


class Triple(NamedTuple):
    subject: str
    predicate: str
    value: str
    is_literal: bool = False
    datatype: str | None = None
    language: str | None = None


_STATED = (
    select(triples.c.object_id, *(triples.c[name] for name in Triple._fields))
    .where(triples.c.object_id.in_(KEYS))
    .order_by(*triples.primary_key)
)


def stated(db: Reader, object_ids: Iterable[int], source: str) -> dict[int, list[Triple]]:
    """What one datastream of each object says, in its order."""
    found = defaultdict(list)
    for object_id, *fields in db.rows_for(_STATED.where(triples.c.source == source), object_ids):
        found[object_id].append(Triple(*fields))
    return found

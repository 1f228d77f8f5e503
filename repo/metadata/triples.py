"""Statements, as DC and the relation datastreams make them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader
from repo.tables import triples


class Triple(NamedTuple):
    subject: str
    predicate: str
    value: str
    is_literal: bool = False
    datatype: str | None = None
    language: str | None = None


_STATED = Prepared(
    select(triples.c.object_id, *(triples.c[name] for name in Triple._fields))
    .where(triples.c.object_id.in_(KEYS), triples.c.source == bindparam("source"))
    .order_by(*triples.primary_key)
)


def stated(db: Reader, object_ids: Iterable[int], source: str) -> dict[int, list[Triple]]:
    """What one datastream of each object says, in its order."""
    found = defaultdict(list)
    for object_id, *fields in db.rows_for(_STATED, object_ids, source=source):
        found[object_id].append(Triple(*fields))
    return found

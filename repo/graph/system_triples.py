"""The triples that Fedora states about every object and datastream, derived from their rows."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, NamedTuple

from rdflib.term import Identifier, Literal, URIRef
from sqlalchemy import ColumnElement, and_, true

from gridstore.catalog.transaction import Row
from repo import dates, namespaces
from repo.graph import terms
from repo.objects.model import EXTERNAL, INLINE, MANAGED, REDIRECT, STATE_NAMES
from repo.tables import datastream_versions, datastreams, objects

Terms = Collection[Identifier]
Condition = ColumnElement[bool]


class Property(NamedTuple):
    value_of: Callable[[Row], Identifier | None]
    # Selects at least the rows that have one of these values. None when no row can.
    having: Callable[[Terms], Condition | None]


HAS_MODEL = URIRef(namespaces.HAS_MODEL)
BASE_MODEL = URIRef(namespaces.BASE_MODEL)
DISSEMINATES = URIRef(f"{namespaces.VIEW}disseminates")

_STATE = URIRef(f"{namespaces.MODEL}state")
_LAST_MODIFIED = URIRef(f"{namespaces.VIEW}lastModifiedDate")
_STATES = {code: URIRef(namespaces.MODEL + name) for code, name in STATE_NAMES.items()}
_VOLATILITY = {
    **dict.fromkeys((INLINE, MANAGED), Literal("false")),
    **dict.fromkeys((EXTERNAL, REDIRECT), Literal("true")),
}


def _among(column: Any, values: Collection[object]) -> Condition | None:
    return column.in_(values) if values else None


def _text(column: Any) -> Property:
    return Property(
        lambda row: Literal(text) if (text := getattr(row, column.name)) else None,
        lambda values: _among(column, [str(each) for each in values if isinstance(each, Literal)]),
    )


def _date(column: Any) -> Property:
    def having(values: Terms) -> Condition | None:
        times = []
        for each in values:
            if isinstance(each, Literal) and each.datatype == terms.DATE_TIME:
                with suppress(dates.BadDate):
                    times.append(dates.parse(str(each)))
        return _among(column, times)

    return Property(lambda row: terms.date(getattr(row, column.name)), having)


def _coded(column: Any, meanings: dict[str, Any]) -> Property:
    return Property(
        lambda row: meanings[getattr(row, column.name)],
        lambda values: _among(column, [code for code, term in meanings.items() if term in values]),
    )


def being_objects(uris: Terms) -> Condition | None:
    places = filter(None, map(terms.locate, uris))
    return _among(objects.c.pid, [pid for pid, dsid in places if dsid is None])


def being_datastreams(uris: Terms) -> Condition | None:
    places = [place for place in map(terms.locate, uris) if place and place[1]]
    if not places:
        return None
    pids, dsids = map(set, zip(*places, strict=True))
    # With many of each, SQLite would look up every combination.
    dsid = datastreams.c.dsid if len(pids) == 1 else datastreams.c.dsid + ""
    return and_(objects.c.pid.in_(pids), dsid.in_(dsids))


def _having_types(values: Terms) -> Condition | None:
    places = filter(None, map(terms.locate, values))
    return _among(datastreams.c.dsid, [dsid for pid, dsid in places if pid == "*"])


OF_OBJECTS: dict[Identifier, Property] = {
    URIRef(f"{namespaces.MODEL}createdDate"): _date(objects.c.created),
    URIRef(f"{namespaces.MODEL}label"): _text(objects.c.label),
    URIRef(f"{namespaces.MODEL}ownerId"): _text(objects.c.owner),
    _STATE: _coded(objects.c.state, _STATES),
    _LAST_MODIFIED: _date(objects.c.modified),
    HAS_MODEL: Property(
        lambda _row: BASE_MODEL, lambda values: true() if BASE_MODEL in values else None
    ),
}
# The object is their subject, but there is one for each datastream.
FROM_OBJECTS_TO_DATASTREAMS: dict[Identifier, Property] = {
    DISSEMINATES: Property(lambda row: terms.resource(row.pid, row.dsid), being_datastreams)
}
OF_DATASTREAMS: dict[Identifier, Property] = {
    URIRef(f"{namespaces.VIEW}disseminationType"): Property(
        lambda row: terms.resource("*", row.dsid), _having_types
    ),
    URIRef(f"{namespaces.VIEW}isVolatile"): _coded(datastreams.c.control_group, _VOLATILITY),
    _LAST_MODIFIED: _date(datastream_versions.c.created),
    URIRef(f"{namespaces.VIEW}mimeType"): _text(datastream_versions.c.media_type),
    _STATE: _coded(datastreams.c.state, _STATES),
}


def is_indexed(predicate: object, value: object) -> bool:
    """Whether an index leads from this value to its subjects."""
    if predicate == HAS_MODEL:
        return value != BASE_MODEL
    return predicate not in OF_OBJECTS and predicate not in OF_DATASTREAMS

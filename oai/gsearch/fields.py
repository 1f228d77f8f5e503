"""GSearch's names for fields, and its queries and sort orders in terms of the search's own."""

from dataclasses import replace

from gridstore.errors import InvalidInput
from repo.metadata import dublin_core
from repo.objects.model import STATE_NAMES
from repo.search import query
from repo.search.model import (
    ANYWHERE,
    ORDERS,
    RELEVANCE,
    AllOf,
    AnyOf,
    Exactly,
    Not,
    Query,
)

TEXT = "foxml.all.text"
FIELDS = {
    "PID": "pid",
    "fgs.state": "state",
    "fgs.label": "title",
    "fgs.ownerId": "owner",
    "fgs.createdDate": "created",
    "fgs.lastModifiedDate": "modified",
    **{f"dc.{element}": element for element in dublin_core.ELEMENTS},
    TEXT: ANYWHERE,
}

_STATES = {name.lower(): letter for letter in STATE_NAMES for name in (letter, STATE_NAMES[letter])}


def parse(text: str) -> Query:
    return _with_state_letters(query.parse(text, aliases=FIELDS))


def order(sort_fields: str) -> str:
    """From such as fgs.createdDate,STRING,true. Only the first of several fields counts."""
    name, *options = (part.strip() for part in sort_fields.partition(";")[0].split(","))
    if not name or options[:1] == ["SCORE"]:
        return RELEVANCE
    sortable = {key: field for key, field in FIELDS.items() if field in ORDERS}
    if (field := {**sortable, "TITLE_UNTOK": "title"}.get(name)) is None:
        raise InvalidInput(f"sortFields: {name!r} is not one of {', '.join(sortable)}")
    return f"-{field}" if {"true", "reverse"} & {option.lower() for option in options} else field


def _with_state_letters(part: Query) -> Query:
    """GSearch indexes Active, where the catalog has A."""
    match part:
        case Exactly("state", value):
            return replace(part, value=_STATES.get(value.lower(), value))
        case AllOf(parts) | AnyOf(parts):
            return replace(part, parts=tuple(map(_with_state_letters, parts)))
        case Not(inner):
            return Not(_with_state_letters(inner))
    return part

"""Asking a Solr core or collection."""

import re
from collections.abc import Iterator
from typing import Annotated, Any
from urllib.parse import urlsplit

import msgspec
from msgspec import Meta

from oai.federation.configuration import ELEMENTS, Target
from oai.federation.model import Answer, TargetFailed
from oai.federation.targets import records
from repo.search.model import ANYWHERE, AllOf, AnyOf, Between, Chosen, Exactly, Not, Query, Words

_EVERYTHING = "*:*"
_FIELDS: dict[str, str] = {name: name for name in (*ELEMENTS, "url")}
_FIRST_INSTANT = "0000-01-01T00:00:00Z"
_STEPS = {4: "+1YEAR", 7: "+1MONTH", 10: "+1DAY"}


class _Found(msgspec.Struct):
    total: Annotated[int, Meta(ge=0, lt=10**15)] = msgspec.field(name="numFound")
    docs: list[dict[str, Any]] = []


class _Reply(msgspec.Struct):
    response: _Found


def request(target: Target, query: Query, start: int, count: int) -> tuple[str, dict[str, object]]:
    names_handler = urlsplit(target.url).path.rstrip("/").endswith("/select")
    return "" if names_handler else "/select", {
        "q": as_lucene(target, query),
        "defType": "lucene",
        "start": start,
        "rows": count,
        "fl": ",".join(sorted(set(target.names(_FIELDS).values()) - {""})),
        "wt": "json",
    }


def as_lucene(target: Target, query: Query) -> str:
    match query:
        case Words(text, field, True) if text.split():
            *before, last = text.split()
            prefix = f"{_label(target, field)}{_escaped(last)}*"
            phrase = as_lucene(target, Words(" ".join(before), field))
            return f"(+{phrase} +{prefix})" if before else prefix
        case Exactly(field, value, True):
            return f"{_label(target, field)}{_escaped(value)}*"
        case Words(text, field) | Exactly(field, text):
            return f'{_label(target, field)}"{_escaped(text)}"'
        case Chosen("year", year):
            return as_lucene(target, Between("date", year, year))
        case Chosen(facet, value):
            return as_lucene(target, Exactly(facet, value))
        case Between():
            return _label(target, query.field) + _range(target.dates, query)
        case AllOf(parts):
            wanted = [f"+{as_lucene(target, part)}" for part in parts if not isinstance(part, Not)]
            unwanted = [f"-{as_lucene(target, p.part)}" for p in parts if isinstance(p, Not)]
            return f"({' '.join([*(wanted or [_EVERYTHING]), *unwanted])})"
        case AnyOf(()):
            return as_lucene(target, Not(AllOf()))
        case AnyOf(parts):
            return f"({' OR '.join(as_lucene(target, part) for part in parts)})"
        case _:
            return as_lucene(target, AllOf((query,)))


def _label(target: Target, field: str) -> str:
    if name := target.names(_FIELDS).get(field):
        return f"{_escaped(name)}:"
    if field == ANYWHERE:
        return ""  # the core's default field
    raise TargetFailed(f"it cannot be searched by {field}")


def _escaped(text: str) -> str:
    """Also within quotes, where Solr would expand ${name} from the request's parameters."""
    return re.sub(r"\W", r"\\\g<0>", re.sub(r"[\x00-\x1f]", " ", text))


def _range(dates: str, span: Between) -> str:
    """A bound stands for all of its period, so it is the start of that or of what follows."""
    first = _edge(dates, span.first, is_after=not span.includes_first)
    last = _edge(dates, span.last, is_after=span.includes_last)
    return f"[{first} TO {last}{'}' if span.last else ']'}"


def _edge(dates: str, bound: str, *, is_after: bool) -> str:
    if not bound:
        return "*"
    if not re.fullmatch(r"[0-9]{4}(-[0-9]{2}(-[0-9]{2})?)?", bound):
        raise TargetFailed(f"it takes a year, a month or a day, which {bound!r} is not")
    if dates == "year":
        return str(int(bound[:4]) + is_after)
    if dates == "time":
        return f'"{bound}{_FIRST_INSTANT[len(bound) :]}{_STEPS[len(bound)] if is_after else ""}"'
    return f'"{bound}{"~" if is_after else ""}"'


def read(target: Target, document: bytes, start: int, count: int) -> Answer:
    try:
        found = msgspec.json.decode(document, type=_Reply).response
    except (msgspec.MsgspecError, UnicodeDecodeError, RecursionError) as error:
        raise TargetFailed(f"its answer is not one of Solr: {error}", "unreadable") from error
    listed = [
        records.remote(target.name, position, _values(target, doc))
        for position, doc in enumerate(found.docs[:count], start)
    ]
    if listed and not any(record.elements for record in listed):
        raise TargetFailed("its documents have none of the fields that are mapped", "unreadable")
    return Answer(target.name, total=max(found.total, len(listed)), records=listed)


def _values(target: Target, doc: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for element, name in target.names(_FIELDS).items():
        stored = doc.get(name)
        for value in stored if isinstance(stored, list) else [stored]:
            if isinstance(value, str | int | float):
                yield element, str(value)

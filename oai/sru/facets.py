"""The facets of SRU 2.0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from oai.sru import masking
from oai.sru.database import MOST_TERMS
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.indexes import INDEXES, Index, Kind, Scope
from oai.sru.markup import elements, group
from oai.sru.parameters import Parameters, whole_number
from oai.sru.responses import SECOND
from repo.search.model import Count

_FACETED = [index for index in INDEXES if index.facet]
_DEFAULT_LIMIT = 10


@dataclass(frozen=True)
class Facet:
    index: Index
    # The slice of its values that is wanted, most frequent first.
    start: int
    stop: int


def wanted(asked: Parameters) -> list[Facet]:
    """None unless a parameter asks. If only some are given a limit, only those."""
    limits, starts = _numbers(asked, "facetLimit", -1), _numbers(asked, "facetStart", 1)
    sorts = [name for name in asked.values if name.startswith("facetSort")]
    for name in sorts:
        asked.choice(name, "recordCount", "recordCount,descending")
    if not limits and (starts or sorts):
        limits = {None: _DEFAULT_LIMIT}
    found = []
    for index in _FACETED:
        limit = limits.get(index, limits.get(None, 0))
        start = starts.get(index, starts.get(None, 1)) - 1
        if limit and start >= MOST_TERMS:
            cause = f"only the first {MOST_TERMS} values can be listed"
            raise Diagnostic(Code.UNSUPPORTED_PARAMETER_VALUE, "facetStart", cause)
        if limit:
            stop = MOST_TERMS if limit < 0 else min(start + limit, MOST_TERMS)
            found.append(Facet(index, start, stop))
    return found


def render(
    facets: Sequence[Facet], counts: Mapping[str, Sequence[Count]], query: str | None, url: str
) -> str:
    """Given the request's CQL, each value comes with the query that narrows the search to it."""
    listed = []
    for facet in facets:
        index = facet.index
        values = counts.get(index.facet, ())[facet.start : facet.stop]
        if terms := group("terms", *(_term(index, each, query, url) for each in values)):
            about = elements(
                facetDisplayLabel=index.title, index=index.name, relation=_relation(index)
            )
            listed.append(group("facet", about, terms, xmlns=f"{SECOND}facetedResults"))
    return group("facetedResults", *listed)


def _term(index: Index, count: Count, query: str | None, url: str) -> str:
    narrowed = (
        query and f"{index.name} {_relation(index)} {masking.quoted(count.value)} and ({query})"
    )
    address = narrowed and f"{url}?{urlencode({'query': narrowed}, quote_via=quote)}"
    return group(
        "term",
        elements(actualTerm=count.value, query=narrowed, requestUrl=address, count=count.hits),
    )


def _relation(index: Index) -> str:
    return "=" if index.kind is Kind.TIMES else "=="


def _numbers(asked: Parameters, parameter: str, least: int) -> dict[Index | None, int]:
    """From `parameter=10,100:dc.subject` and `parameter:dc.subject=100`. None stands for all."""
    found: dict[Index | None, int] = {}
    for name, value in asked.values.items():
        base, _, named = name.partition(":")
        if base == parameter:
            for part in value.split(","):
                number, _, index = part.partition(":")
                found[_faceted(index.strip() or named)] = whole_number(parameter, number, least)
    return found


def _faceted(name: str) -> Index | None:
    index = Scope().index(name) if name else None
    if index and not index.facet:
        cause = f"the facets are {', '.join(each.name for each in _FACETED)}"
        raise Diagnostic(Code.UNSUPPORTED_INDEX, name, cause)
    return index

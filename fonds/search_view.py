"""A search as the JSON API and the pages ask for it, and its answer as the public value types."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from fonds import values
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.timestamps import to_datetime
from repo.search import query
from repo.search.model import RELEVANCE, AllOf, AnyOf, Chosen, Hit, Query, Request


class Question(NamedTuple):
    text: str
    # Each is a facet, a colon and a value. Those of one facet are alternatives.
    filters: Sequence[str] = ()
    facets: Sequence[str] = ()
    facet_limit: int = 10
    order: str = RELEVANCE
    offset: int = 0
    cursor: str = ""
    limit: int = 20
    wants_snippets: bool = True


def answer(site: Site, who: Identity, question: Question) -> values.SearchResults:
    text, filters, facets, facet_limit, order, offset, cursor, limit, wants_snippets = question
    asked = AllOf((query.parse(text), *_chosen(filters))) if filters else query.parse(text)
    facets = [name for each in facets for name in each.split(",")]
    found = site.repository.searching.search(
        who, Request(asked, order, facets, offset, cursor, limit, facet_limit, wants_snippets)
    )
    return values.SearchResults(
        found.total,
        found.is_exact,
        tuple(map(_hit, found.hits)),
        {
            facet: tuple(values.FacetValue(*each) for each in counts)
            for facet, counts in found.facets.items()
        },
        found.following,
    )


def _chosen(filters: Sequence[str]) -> list[Query]:
    by_facet = defaultdict(list)
    for each in filters:
        facet, colon, value = each.partition(":")
        if not colon:
            raise InvalidInput(f"the filter {each!r} is not a facet and a value, as in year:1905")
        by_facet[facet].append(Chosen(facet, value))
    return [AnyOf(tuple(choices)) for choices in by_facet.values()]


def _hit(hit: Hit) -> values.Hit:
    subject = hit.subject
    return values.Hit(
        subject.pid,
        subject.dsid,
        subject.path,
        subject.title,
        hit.snippet.text,
        tuple(hit.snippet.highlights),
        subject.kind,
        subject.media_type or None,
        to_datetime(subject.modified),
        subject.is_object,
        tuple(dict.fromkeys(v for element, v in subject.dublin_core if element == "creator")),
        next((value for element, value in subject.dublin_core if element == "date"), None),
    )

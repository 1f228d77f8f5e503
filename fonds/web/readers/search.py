"""The search page."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from flask import Response, request

from fonds.search_view import Question, answer
from fonds.site import Site
from fonds.values import FacetValue, Hit
from fonds.web import listings, spreadsheets, wording
from fonds.web.addresses import here, is_web_address
from fonds.web.console import Console
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, Unavailable
from repo.search.model import FACETS, RELEVANCE

log = logging.getLogger(__name__)

_ORDERS = {
    RELEVANCE: "Best match",
    "title": "Title",
    "-date": "Date, latest first",
    "date": "Date, earliest first",
    "-created": "Recently added",
    "-modified": "Recently changed",
}
# More are asked for than shown, since most folders are not of the level that is listed.
_VALUES_ASKED, _VALUES_SHOWN = 60, 8
_COLUMNS = ("title", "creators", "date", "type", "pid", "path", "address")


class Choice(NamedTuple):
    """A value of a facet. Its link chooses it, or takes it back."""

    text: str
    hits: int
    is_chosen: bool
    url: str


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/search")
    def search(who: Identity) -> Response:
        cursor = request.args.get("after", "")
        question = _question()._replace(facets=FACETS, facet_limit=_VALUES_ASKED, cursor=cursor)
        context = {"question": question, "orders": _ORDERS}
        try:
            results = answer(site, who, question)
        except Unavailable as error:
            if who.is_admin:
                raise
            log.error("a search failed: %s", error)
            raise Unavailable("the search is down, but the folders can still be browsed") from error
        except InvalidInput as error:
            response = console.render("readers/search", **context, results=None, fault=error)
            response.status_code = 400
            return response
        return console.render(
            "readers/search",
            **context,
            results=results,
            hits=listings.of_hits(site, who, results.hits),
            facets=_choices(site, who, question.filters, results.facets),
        )

    @console.page("/search.csv")
    def export_hits(who: Identity) -> Response:
        hits = islice(_every_hit(site, who, _question()), site.settings.max_search_depth)
        rows = (_row(site, hit) for hit in hits)
        return spreadsheets.download("search", _COLUMNS, rows)


def _question() -> Question:
    given = request.args
    return Question(given.get("q", ""), given.getlist("filter"), order=_order(given.get("q", "")))


def _order(text: str) -> str:
    """Without words everything matches equally well, and the newest is of most interest."""
    order = request.args.get("sort") or RELEVANCE
    return "-created" if order == RELEVANCE and not text.strip() else order


def _choices(
    site: Site, who: Identity, filters: Sequence[str], counts: dict[str, tuple[FacetValue, ...]]
) -> dict[str, list[Choice]]:
    """What is chosen is listed even without a hit, so that it can be taken back."""
    listed = {}
    for facet in FACETS:
        chosen = [each.partition(":")[2] for each in filters if each.startswith(f"{facet}:")]
        hits = {each.value: each.count for each in counts[facet]}
        offered = _next_level(list(hits), chosen) if facet == "collection" else list(hits)
        listed[facet] = {k: hits.get(k, 0) for k in (*chosen, *offered[:_VALUES_SHOWN])}
    cards = site.repository.overview.cards(who, [k for k in listed["collection"] if k[:1] != "/"])

    def choice(facet: str, value: str, hits: int) -> Choice:
        text, own = value, f"{facet}:{value}"
        if facet == "type":
            # Vocabularies of types are often addresses, whose end is the word.
            is_address = is_web_address(value)
            text = (
                re.split("[/#]", value.rstrip("/#"))[-1]
                if is_address
                else wording.format_name(value)
            )
        elif facet == "collection":
            text = cards[value].title if value in cards else paths.split(value)[1]
        # Two values of one facet would be alternatives, and so widen the search.
        others = [each for each in filters if not each.startswith(f"{facet}:")]
        kept = [each for each in filters if each != own] if own in filters else [*others, own]
        return Choice(text, hits, own in filters, here(filter=kept, after=None))

    return {
        facet: [choice(facet, *each) for each in values.items()]
        for facet, values in listed.items()
        if values
    }


def _next_level(collections: Sequence[str], chosen: Sequence[str]) -> list[str]:
    """The folders just below the chosen one, or else the uppermost that users have made."""
    parents = {each: paths.split(each)[0] for each in collections if each.startswith("/")}
    if not (above := {paths.key(each) for each in chosen}):
        tops = {each for each in parents if each.count("/") == 2}
        above = tops & {*parents.values()}
        parents = {k: v for k, v in parents.items() if k not in tops - above}
    return [each for each in collections if each not in parents or parents[each] in above]


def _every_hit(site: Site, who: Identity, question: Question) -> Iterator[Hit]:
    question = question._replace(
        limit=min(500, site.settings.max_search_depth), wants_snippets=False
    )
    while True:
        results = answer(site, who, question)
        yield from results.hits
        if results.next is None:
            return
        question = question._replace(cursor=results.next)


def _row(site: Site, hit: Hit) -> Sequence[object]:
    address = request.host_url.removesuffix("/") + listings.page_of(site, hit)
    kind = hit.media_type or hit.kind
    return hit.title, " | ".join(hit.creators), hit.date, kind, hit.pid, hit.path, address

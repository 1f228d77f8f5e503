"""The home page: the collections, and what has come in lately."""

from collections.abc import Sequence
from contextlib import suppress

from flask import Response

from fonds.search_view import Question, answer
from fonds.site import Site
from fonds.values import Hit
from fonds.web import listings
from fonds.web.console import Console
from gridstore.access.model import Identity
from gridstore.errors import NotFound, Unavailable
from repo.objects.overview import Card

_COLLECTIONS, _RECENT = 12, 6


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/")
    def home(who: Identity) -> Response:
        recent, pids = None, _mapped_collections(site, who)
        with suppress(Unavailable):  # the page can do without the index
            recent = listings.of_hits(site, who, _newest(site, who))
            pids += _stated_collections(site, who) if len(pids) <= _COLLECTIONS else []
        cards = _cards(site, who, pids)
        return console.render(
            "readers/home",
            collections=listings.of_cards(site, who, cards[:_COLLECTIONS]),
            has_more=len(cards) > _COLLECTIONS,
            recent=recent,
        )


def _newest(site: Site, who: Identity) -> Sequence[Hit]:
    """Objects, which alone have a state; or files, where there are no objects to show."""
    newest = Question("state:A", order="-created", limit=_RECENT)
    return answer(site, who, newest).hits or answer(site, who, newest._replace(text="")).hits


def _mapped_collections(site: Site, who: Identity) -> list[str]:
    """The uppermost folders that are objects."""
    nodes = []
    for path in site.coupling.mappings.holding_collections():
        with suppress(NotFound):
            nodes += site.grid.browsing.children(
                who, path, after="", limit=_COLLECTIONS + 1, with_files=False
            )
    links = site.repository.links.of_nodes([node.id for node in nodes])
    return [links[node.id].pid for node in nodes if node.id in links]


def _stated_collections(site: Site, who: Identity) -> list[str]:
    """Objects that others name as their collection, the largest first."""
    if site.settings.grid_url:  # the folders are on the other server
        folders = Question("kind:collection", order="created", limit=_COLLECTIONS + 1)
        found = [hit.pid for hit in answer(site, who, folders).hits if hit.pid]
    else:
        found = []
    asked = Question("kind:object", facets=["collection"], facet_limit=_COLLECTIONS + 1, limit=0)
    return found + [each.value for each in answer(site, who, asked).facets["collection"]]


def _cards(site: Site, who: Identity, pids: list[str]) -> list[Card]:
    cards = site.repository.overview.cards(who, pids)
    return [cards[pid] for pid in dict.fromkeys(pids) if pid in cards]

"""Hits and objects as the lines of a list, each with its link and its picture."""

from collections.abc import Sequence
from typing import NamedTuple

from fonds.site import Site
from fonds.values import Hit
from fonds.web.addresses import of_target, url
from gridstore import paths
from gridstore.access.model import Identity
from repo.objects.overview import Card
from repo.previews.pictures import can_picture

_SIDE = 256


class Line(NamedTuple):
    url: str
    picture: str | None
    # The folder that it lies in, or the title of the object that holds it.
    place: str = ""
    description: str = ""


def of_hits(site: Site, who: Identity, hits: Sequence[Hit]) -> list[tuple[Hit, Line]]:
    covers = site.repository.covers.of(who, [hit.pid for hit in hits if hit.is_object and hit.pid])
    cards = site.repository.overview.cards(who, {hit.pid for hit in hits if hit.pid})

    def line(hit: Hit) -> Line:
        card = cards.get(hit.pid or "")
        place = paths.split(hit.path)[0] if hit.path else hit.pid or ""
        return Line(
            page_of(site, hit),
            _picture(site, hit, covers),
            f"in {card.title}" if card and not hit.is_object else place,
            card.description if card and hit.is_object else "",
        )

    return [(hit, line(hit)) for hit in hits]


def of_cards(site: Site, who: Identity, cards: Sequence[Card]) -> list[tuple[Card, Line]]:
    covers = site.repository.covers.of(who, [card.pid for card in cards])
    return [(card, Line(of_target(card.pid), _cover(card.pid, covers))) for card in cards]


def page_of(site: Site, hit: Hit) -> str:
    if hit.pid and hit.is_object:
        return of_target(hit.pid)
    if hit.pid and hit.dsid and not site.settings.repository_url:
        return url(f"/objects/{hit.pid}/files/{hit.dsid}")
    return of_target(hit.path or hit.pid or "")


def _picture(site: Site, hit: Hit, covers: dict[str, str]) -> str | None:
    if hit.pid and hit.is_object:
        return _cover(hit.pid, covers)
    if not can_picture(hit.media_type or ""):
        return None
    if hit.path and not site.settings.grid_url:
        return url("/api/v1/thumbnail", path=hit.path, side=_SIDE)
    return url("/api/v1/thumbnail", pid=hit.pid, dsid=hit.dsid, side=_SIDE)


def _cover(pid: str, covers: dict[str, str]) -> str | None:
    return (
        url("/api/v1/thumbnail", pid=pid, dsid=covers[pid], side=_SIDE) if pid in covers else None
    )

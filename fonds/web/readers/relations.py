"""An object among its neighbours, for a drawing: what it points to, and what points to it."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from fonds.site import Site
from fonds.web.addresses import is_web_address, of_target
from fonds.web.files import REFUSALS
from gridstore.access.model import Identity
from repo import namespaces
from repo.metadata.triples import Triple
from repo.objects.overview import Card

_MOST_ON_EACH_SIDE, _MOST_MEMBERS = 8, 3
_WORDS = {"isMemberOfCollection": "is a member of", "isMemberOf": "is a member of"}


class Neighbour(NamedTuple):
    relation: str
    title: str
    url: str | None


class Neighbourhood(NamedTuple):
    above: Sequence[Neighbour]
    below: Sequence[Neighbour]
    is_partial: bool
    # Relations to a value, and not to a thing.
    values: Sequence[tuple[str, str]]


def of(site: Site, who: Identity, pid: str, members: Sequence[Card]) -> Neighbourhood:
    repository, stated = site.repository, list[Triple]()
    with suppress(*REFUSALS):
        stated = repository.relationships.find(who, pid, None)
    links = [each for each in stated if not each.is_literal and each.value != namespaces.BASE_MODEL]
    shown = links[:_MOST_ON_EACH_SIDE]
    cards = repository.overview.cards(who, [_pid_in(each.value) for each in shown])
    incoming = [(namespaces.IS_MEMBER_OF_COLLECTION, each) for each in members[:_MOST_MEMBERS]]
    incoming += repository.overview.referrers(who, pid, _MOST_ON_EACH_SIDE + 1)
    return Neighbourhood(
        [_target(each, cards.get(_pid_in(each.value))) for each in shown],
        [
            Neighbour(in_words(predicate), card.title, of_target(card.pid))
            for predicate, card in incoming[:_MOST_ON_EACH_SIDE]
        ],
        max(len(links), len(incoming)) > _MOST_ON_EACH_SIDE or len(members) > _MOST_MEMBERS,
        [(in_words(each.predicate), each.value) for each in stated if each.is_literal],
    )


def in_words(predicate: str) -> str:
    name = re.split("[/#:]", predicate)[-1]
    return _WORDS.get(name) or re.sub("(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def fitted(text: str, columns: int) -> str:
    """SVG neither wraps nor cuts its text."""
    for position, character in enumerate(text):
        columns -= 2 if unicodedata.east_asian_width(character) in "WF" else 1
        if columns < 0:
            return f"{text[: position - 1].rstrip()}…"
    return text


def _pid_in(uri: str) -> str:
    return uri.removeprefix(namespaces.FEDORA_URI)


def _target(link: Triple, card: Card | None) -> Neighbour:
    if card:
        return Neighbour(in_words(link.predicate), card.title, of_target(card.pid))
    address = link.value if is_web_address(link.value) else None
    return Neighbour(in_words(link.predicate), _pid_in(link.value), address)

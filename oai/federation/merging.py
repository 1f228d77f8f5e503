"""One ranked list from the records of many targets, in which each work stands once."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from oai.federation.configuration import OWN_SITE
from oai.federation.model import Outcome, Record
from repo.search import planning
from repo.search.folding import fold
from repo.search.model import Count, Query, Words

# The higher, the less a target's first hit counts above its later ones.
_RANK_DAMPING = 10
_ARTICLES = ("the", "a", "an", "der", "die", "das", "le", "la", "les")
_DOI = re.compile(r"(?:doi:\s*|info:doi/|https?://(?:dx\.)?doi\.org/)?(10\.\d{4,9}/\S+)")
_ISBN = re.compile(r"(?:(?:urn:)?isbn:?\s*)?(?:97[89])?(\d{9})[\dx]\b")
_ADDRESS = re.compile(r"(?:https?://|urn:|hdl:)(\S+)")


@dataclass
class Work:
    """The records that describe one thing."""

    records: list[Record]
    relevance: float = 0

    def values(self, element: str) -> list[str]:
        """Each once, in the spelling in which it comes first."""
        found: dict[str, str] = {}
        for record in self.records:
            for value in [record.year] if element == "year" else record.elements.get(element, ()):
                found.setdefault(_likeness(element, value), value)
        return list(filter(None, found.values()))

    def first(self, element: str) -> str:
        return next(iter(self.values(element)), "")

    @property
    def snippet(self) -> str:
        return next(filter(None, (record.snippet for record in self.records)), "")


ORDERS: dict[str, Callable[[Work], Any]] = {
    "relevance": lambda work: work.relevance,
    "title": lambda work: _without_article(_words(work.first("title"))) or None,
    "creator": lambda work: _words(work.first("creator")) or None,
    "year": lambda work: min(work.values("year"), default=None),
    "position": lambda work: min(record.position for record in work.records),
}


def words_of(query: Query) -> list[str]:
    wanted = (leaf for leaf, is_wanted in planning.leaves(query) if is_wanted)
    return [word for leaf in wanted if isinstance(leaf, Words) for word in _words(leaf.text)]


def merge(outcome: Outcome) -> list[Work]:
    """The most relevant first."""
    works: list[Work] = []
    known: dict[tuple[str, ...], Work] = {}
    for record in outcome.records:
        keys = list(_keys(record))
        # This site's records come first, and two of them are two things however alike they look.
        same = (known[key] for key in keys if key in known and record.target != OWN_SITE)
        if (work := next(same, None)) is None:
            works.append(work := Work([]))
        work.records.append(record)
        for key in keys:
            known.setdefault(key, work)
    for work in works:
        work.relevance = _relevance(work, set(outcome.words))
    return in_order(works, [("relevance", False)])


def in_order(works: Sequence[Work], orders: Sequence[tuple[str, bool]]) -> list[Work]:
    """By names from ORDERS, each with whether it ascends. What lacks the value comes last."""
    ordered = list(works)
    for name, is_ascending in reversed(orders):
        keyed = [(ORDERS[name](work), work) for work in ordered]
        having = [pair for pair in keyed if pair[0] is not None]
        having.sort(key=lambda pair: pair[0], reverse=not is_ascending)
        ordered = [work for _, work in having] + [work for key, work in keyed if key is None]
    return ordered


def facet(works: Sequence[Work], element: str) -> list[Count]:
    """How many works have each value, the most frequent first."""
    spellings: dict[str, str] = {}
    counts = Counter(
        spellings.setdefault(_likeness(element, value), value)
        for work in works
        for value in work.values(element)
    )
    return sorted(map(Count._make, counts.items()), key=lambda each: (-each.hits, each.value))


def fingerprint(record: Record) -> int:
    """The same for as long as a search lasts, whichever answers come in meanwhile."""
    told = repr((record.target, record.position, record.first("title")))
    return int.from_bytes(hashlib.blake2b(told.encode(), digest_size=6).digest())


def _keys(record: Record) -> Iterator[tuple[str, ...]]:
    """Records that share one of these are the same work."""
    title = " ".join(_without_article(_words(record.first("title"))))
    for identifier in map(str.lower, [*record.elements.get("identifier", ()), record.url]):
        if doi := _DOI.fullmatch(identifier):
            yield "doi", doi[1]
        # The chapters of a book share its ISBN, and may share its address.
        elif title and (found := _ISBN.match(identifier.replace("-", ""))):
            yield "isbn", found[1], title
        elif title and (found := _ADDRESS.fullmatch(identifier)):
            yield "address", found[1], title
    if title and (creator := record.first("creator")):
        yield "described", title, _likeness("creator", creator), record.year


def _relevance(work: Work, words: set[str]) -> float:
    """Scores of different engines do not compare, but ranks do."""
    best = {record.target: record.position for record in reversed(work.records)}
    fused = sum(_RANK_DAMPING / (_RANK_DAMPING + position) for position in best.values())
    in_title = words.intersection(_words(work.first("title")))
    return fused * (1 + len(in_title) / max(len(words), 1))


def _likeness(element: str, value: str) -> str:
    """A name is the same with the surname first."""
    words = _words(value)
    return " ".join(sorted(words) if element in ("creator", "contributor") else words) or value


def _words(text: str) -> list[str]:
    # Not \w, which would split words at the vowel signs of Indic scripts. C++ is not C.
    return re.findall(r"[0-9a-z+#\u00c0-\u1fff\u3040-\U0010ffff]+", fold(text))


def _without_article(words: list[str]) -> list[str]:
    return words[1:] if len(words) > 1 and words[0] in _ARTICLES else words

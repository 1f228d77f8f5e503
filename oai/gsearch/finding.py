"""Finding objects, where the search finds an object and each of its files apart.

In `dc.creator:wren AND vault` the name may be in the object's DC and the word in one of its files.
So each such part of a query is searched by itself, and the parts are combined by PID.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.errors import TooLarge
from repo.search import planning
from repo.search.folding import fold
from repo.search.model import (
    ANYWHERE,
    RELEVANCE,
    AllOf,
    AnyOf,
    Exactly,
    Hit,
    Not,
    Query,
    Request,
    Snippet,
    Subject,
    Words,
)
from repo.search.query import IS_OBJECT
from repo.search.searching import Searching

_FIELDS_OF_FILES = (ANYWHERE, "text", "name", "avu", "dsid", "path")
_HITS_AT_ONCE = 2000

Scores = dict[str, float]


class Objects(NamedTuple):
    total: int
    # If not, there are at least that many.
    is_exact: bool
    hits: Sequence[Hit]


@dataclass
class Finding:
    """One search of one caller."""

    searching: Searching
    who: Identity
    # How many hits are read for one part of the query.
    depth: int
    seconds: float

    def __post_init__(self) -> None:
        self._deadline = time.monotonic() + self.seconds
        self._is_exact = True
        self._objects: dict[str, Subject] = {}

    def find(self, wanted: Request) -> Objects:
        if not _looks_in_files(wanted.query):
            own = replace(wanted, query=AllOf((wanted.query, IS_OBJECT)))
            results = self.searching.search(self.who, own)
            return Objects(results.total, results.is_exact, results.hits)
        planning.plan(wanted.query)  # refuses as a whole what would be too large
        scores = self._scores(wanted.query, None)
        # A file may be readable while its object is not.
        self._best(IS_OBJECT, scores.keys() - self._objects.keys())
        objects = [self._objects[pid] for pid in scores if pid in self._objects]
        objects.sort(key=lambda subject: (-scores[subject.pid or ""], subject.id))
        if wanted.order != RELEVANCE:
            objects = _in_order(objects, wanted.order)
        page = [
            Hit(subject, self._snippet(wanted, subject), scores[subject.pid or ""])
            for subject in objects[wanted.offset : wanted.offset + wanted.limit]
        ]
        return Objects(len(objects), self._is_exact, page)

    def _scores(self, query: Query, among: Collection[str] | None) -> Scores:
        """The objects that match, of all or of some."""
        scores: Scores = {}
        match query:
            case _ if not _looks_in_files(query):
                scores = self._best(AllOf((query, IS_OBJECT)), among)
            case AllOf(parts):
                # Words narrow the most, and what is unwanted the least.
                for part in sorted(
                    parts, key=lambda p: (isinstance(p, Not), not _looks_in_files(p))
                ):
                    found = self._scores(part, among)
                    among = scores = {pid: scores.get(pid, 0) + found[pid] for pid in found}
            case AnyOf(parts):
                for part in parts:
                    for pid, score in self._scores(part, among).items():
                        scores[pid] = scores.get(pid, 0) + score
            case Not(part):
                among = self._best(IS_OBJECT, None) if among is None else among
                unwanted = self._scores(part, among)
                scores = {pid: 0 for pid in among if pid not in unwanted}
            case _:
                scores = self._best(query, among)
        return scores

    def _best(self, query: Query, among: Collection[str] | None) -> Scores:
        """The best score of each object's parts. Objects that are hits themselves are kept."""
        scores: Scores = {}
        for hit in self._hits(query, among):
            if pid := hit.subject.pid:
                scores.setdefault(pid, hit.score)
                if hit.subject.is_object:
                    self._objects[pid] = hit.subject
        return scores

    def _hits(self, query: Query, among: Collection[str] | None) -> Iterator[Hit]:
        """Among given objects all, so that nothing unwanted slips by; else down to the depth."""
        if among is None:
            yield from self._pages(AllOf((query, Exactly("pid", "", is_prefix=True))), self.depth)
            return
        room = planning.MOST_TERMS - sum(1 for _ in planning.leaves(query))
        for some in batched(among, max(room, 1)):
            yield from self._pages(AllOf((query, _one_of(some))), None)

    def _pages(self, query: Query, most: int | None) -> Iterator[Hit]:
        request = Request(
            query, limit=min(_HITS_AT_ONCE, self.depth), wants_snippets=False, wants_withdrawn=True
        )
        read = 0
        while True:
            if time.monotonic() > self._deadline:
                raise TooLarge(f"the search takes more than {self.seconds:g} seconds; narrow it")
            results = self.searching.search(self.who, request)
            yield from results.hits
            if not results.following:
                self._is_exact &= results.is_exact
                return
            if most is not None and (read := read + request.limit) >= most:
                self._is_exact = False
                return
            request = replace(request, cursor=results.following)

    def _snippet(self, wanted: Request, subject: Subject) -> Snippet:
        """From whichever part of the object matches best."""
        if not wanted.wants_snippets:
            return Snippet()
        leaves = planning.leaves(wanted.query)
        words = tuple(leaf for leaf, is_wanted in leaves if is_wanted and isinstance(leaf, Words))
        query = AllOf((AnyOf(words), _one_of([subject.pid or ""])))
        hits = self.searching.search(self.who, Request(query, limit=1, wants_withdrawn=True)).hits
        return hits[0].snippet if hits else Snippet()


def _looks_in_files(query: Query) -> bool:
    return any(
        isinstance(leaf, Words | Exactly) and leaf.field in _FIELDS_OF_FILES
        for leaf, _ in planning.leaves(query)
    )


def _one_of(pids: Sequence[str]) -> Query:
    return AnyOf(tuple(Exactly("pid", pid) for pid in pids))


def _in_order(objects: Sequence[Subject], order: str) -> list[Subject]:
    """What has no date comes last, in either direction."""

    def key(subject: Subject) -> str:
        match order.removeprefix("-"):
            case "title":
                return fold(subject.title)
            case "date":
                return min((v for name, v in subject.dublin_core if name == "date"), default="")
            case field:
                return f"{getattr(subject, field):020}"

    ordered = sorted(objects, key=key, reverse=order.startswith("-"))
    return sorted(ordered, key=lambda subject: not key(subject))

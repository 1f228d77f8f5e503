"""Searching on a caller's behalf."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput, TooLarge, Unavailable
from repo.policy.guard import Guard
from repo.search import cursors, entries, model, planning, snippets
from repo.search.cursors import Cursor
from repo.search.engines.model import Ask, Engine, Kept, Matches, Ranked
from repo.search.model import Count, Hit, Query, Request, Results, Scan, Snippet, Subject, Terms
from repo.search.scanning import Scanner
from repo.search.sight import MOST_CHECKED, Sight

_MOST_FACET_VALUES = 1000
_BETWEEN_VALUES = " · "


class _Found(NamedTuple):
    # With one hit more than the page has, if there is one.
    matches: Matches
    is_exact: bool


@dataclass
class Searching:
    catalog: Catalog
    engine: Engine
    depth: int
    guard: Guard

    @reads
    def search(self, db: Reader, who: Identity, request: Request) -> Results:
        by_collection = planning.tests_membership(request.query)
        return self._search(Sight(db, who, self.engine, self.guard, by_collection), request)

    @reads
    def scan(self, db: Reader, who: Identity, scan: Scan) -> Terms:
        sight = Sight(db, who, self.engine, self.guard, scan.field == "collection")

        def count(query: Query) -> int:
            return self._search(sight, Request(query, limit=0)).total

        return Scanner(self.engine, sight, scan, count).terms()

    @reads
    def readable(self, db: Reader, who: Identity, ids: Sequence[int]) -> list[Subject]:
        """Those that the caller may read now, in the same order."""
        return [*Sight(db, who, self.engine, self.guard).readable(ids).values()]

    def note_on(self, node_id: int) -> str:
        """Why a file that the caller can read has less searchable text than it holds."""
        try:
            return self.engine.kept([node_id], with_rest=False).get(node_id, Kept()).note
        except Unavailable:
            return "the search index is unavailable"

    def _search(self, sight: Sight, request: Request) -> Results:
        self._validate(request)
        cursor = cursors.parse(request.cursor, request.order) if request.cursor else None
        clause = planning.plan(request.query, wants_withdrawn=request.wants_withdrawn)
        limit = request.limit
        cleared = sight.cleared(clause)
        sorted_by, is_downward = planning.sorting(request.order)
        ask = Ask(cleared or clause, sight.readers, sorted_by, is_downward, request.offset)
        find = self._counted_by_engine if cleared else self._counted_by_checking
        (total, ranked, facets), is_exact = find(
            sight, replace(ask, limit=limit and limit + 1), request, cursor
        )
        page, following = ranked[:limit], None
        if limit and len(ranked) > limit:
            rank = (cursor.rank if cursor else request.offset) + limit
            following = str(cursors.between(request.order, rank, page[-1], ranked[limit]))
        shown = sight.readable([each.id for each in page])
        passages = self._snippets(request.query, shown) if request.wants_snippets else {}
        hits = [
            Hit(shown[each.id], passages.get(each.id, Snippet()), each.score)
            for each in page
            if each.id in shown
        ]
        ordered = {facet: facets[facet] for facet in request.facets}
        return Results(total - (len(page) - len(hits)), hits, is_exact, ordered, following)

    def _validate(self, request: Request) -> None:
        for facet in request.facets:
            planning.require_among(facet, model.FACETS, "a facet")
        if not 0 < request.facet_limit <= _MOST_FACET_VALUES:
            raise InvalidInput(f"a facet lists between 1 and {_MOST_FACET_VALUES} values")
        if request.cursor and request.offset:
            raise InvalidInput("give a cursor or an offset, not both")
        if request.offset + request.limit > self.depth:
            raise TooLarge(
                f"an offset reaches only the first {self.depth} hits; "
                "narrow the search, or page with the cursor"
            )

    def _counted_by_engine(
        self, _sight: Sight, ask: Ask, request: Request, cursor: Cursor | None
    ) -> _Found:
        counting = replace(ask, facets=request.facets, facet_limit=request.facet_limit)
        if cursor is None:
            return _Found(self.engine.search(counting), True)
        page = self.engine.search(cursors.resumed(self.engine, ask, cursor)).ranked
        return _Found(self.engine.search(replace(counting, limit=0))._replace(ranked=page), True)

    def _counted_by_checking(
        self, sight: Sight, ask: Ask, request: Request, cursor: Cursor | None
    ) -> _Found:
        reach = max(ask.offset + ask.limit, MOST_CHECKED)
        sample = [*islice(sight.walk(replace(ask, offset=0, limit=reach)), reach)]
        page: Sequence[Ranked] = [each for each, _ in sample[ask.offset :][: ask.limit]]
        total = len(sample)
        if cursor is not None and ask.limit:
            onward = sight.walk(cursors.resumed(self.engine, ask, cursor))
            page = [each for each, _ in islice(onward, ask.limit)]
            total = max(total, cursor.rank + len(page)) if total == reach else total
        values = [entries.facet_values(subject) for _, subject in sample] if request.facets else []
        facets = {}
        for facet in request.facets:
            counted = Counter(value for each in values for value in each.get(facet, ()))
            common = sorted(counted.items(), key=lambda each: (-each[1], each[0]))
            facets[facet] = [Count(*each) for each in common[: request.facet_limit]]
        return _Found(Matches(total, page, facets), len(sample) < reach and not sight.has_given_up)

    def _snippets(self, query: Query, shown: dict[int, Subject]) -> dict[int, Snippet]:
        highlighter, found = snippets.Highlighter(query), {}
        kept = self.engine.kept(shown, with_rest=False) if shown else {}
        for each, subject in shown.items():
            opening = kept.get(each, Kept()).opening
            passage = None
            if highlighter.looks_in_text:
                passage = highlighter.passage(opening)
                if passage is None and len(opening) == entries.OPENING_CHARACTERS:
                    whole = self.engine.kept([each], with_rest=True).get(each, Kept())
                    passage = highlighter.passage(whole.opening + whole.rest)
            found[each] = (
                passage
                or highlighter.passage(_metadata(subject))
                or snippets.opening(opening or _description(subject))
            )
        return found


def _metadata(subject: Subject) -> str:
    """An AVU that counts as DC is shown once."""
    avus = "\n".join(subject.avus)
    described = [v for element, v in subject.dublin_core if element != "title" and v not in avus]
    return _BETWEEN_VALUES.join([*described, *subject.avus])


def _description(subject: Subject) -> str:
    shown = ("creator", "date", "description")
    return _BETWEEN_VALUES.join(
        v for each in shown for name, v in subject.dublin_core if name == each
    )

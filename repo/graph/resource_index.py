"""The service that answers queries, from one snapshot and within limits."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog
from gridstore.errors import TooLarge
from repo.graph.budget import Budget
from repo.graph.cursors import Cursors
from repo.graph.model import LONGEST_QUERY, Answer, Policies, Question

# These load rdflib, so they are imported at the first query: most commands never make one.
if TYPE_CHECKING:
    from repo.graph.answering import Parsed
    from repo.graph.view import View

_MOST_REMEMBERED = 64
_LONGEST_REMEMBERED = 4000


class _RecentQueries(threading.local):
    """For each thread, because rdflib keeps state in an expression while evaluating it."""

    def __init__(self) -> None:
        self.parsed: dict[Question, Parsed] = {}


class ResourceIndex:
    def __init__(
        self, catalog: Catalog, policies: Policies, max_seconds: float, max_rows: int
    ) -> None:
        self.catalog = catalog
        self._policies = policies
        self._max_seconds = max_seconds
        self._max_rows = max_rows
        self._recent = _RecentQueries()

    def answer(self, who: Identity, question: Question) -> Answer:
        from repo.graph import answering

        with self._asking(who, question) as (view, budget, parsed):
            return answering.answer(view, budget, question, parsed)

    def count(self, who: Identity, question: Question) -> int:
        """The rows or triples of the answer. They are not held, so there may be any number."""
        from repo.graph import answering

        with self._asking(who, question) as (view, budget, parsed):
            return answering.count(view, budget, question, parsed)

    @contextmanager
    def _asking(self, who: Identity, question: Question) -> "Iterator[tuple[View, Budget, Parsed]]":
        from repo.graph.view import View

        budget = Budget(self._max_seconds, self._max_rows)
        try:
            with self.catalog.read() as db:
                self._policies.require(db, who, "riFindObjects")
                parsed = self._parse(question, budget)
                with Cursors(db, budget) as cursors:
                    yield View(db, who, cursors, self._policies), budget, parsed
        except RecursionError as error:
            raise TooLarge("the query, or a path that it follows, is nested too deeply") from error

    def _parse(self, question: Question, budget: Budget) -> "Parsed":
        from repo.graph import answering

        length = len(question.text) + len(question.template or "")
        if length > LONGEST_QUERY:
            raise TooLarge(f"a query holds at most {LONGEST_QUERY} characters")
        recent, key = self._recent.parsed, replace(question, limit=None, is_distinct=False)
        parsed = recent.pop(key, None) or answering.parse(question, budget)
        if length <= _LONGEST_REMEMBERED:
            recent[key] = parsed
            if len(recent) > _MOST_REMEMBERED:
                del recent[next(iter(recent))]
        return parsed

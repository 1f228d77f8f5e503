"""Matching one triple pattern, or one property path."""

from collections.abc import Iterator, Mapping
from typing import Any

from rdflib import Graph
from rdflib.paths import MulPath, Path
from rdflib.store import Store
from rdflib.term import BNode, Identifier, Variable

from repo.graph.budget import Budget
from repo.graph.system_triples import Terms
from repo.graph.view import View, Wanted

Solution = dict[Identifier, Identifier]
# Solutions that bind one of these variables to some other term are of no use to the caller.
Hints = Mapping[Identifier, Terms]
Pattern = tuple[Any, Any, Any]


def is_variable(term: object) -> bool:
    return isinstance(term, Variable | BNode)


def match(view: View, budget: Budget, pattern: Pattern, hints: Hints) -> Iterator[Solution]:
    subject, predicate, value = pattern

    def allowed(term: Identifier) -> Terms | None:
        return hints.get(term) if is_variable(term) else {term}

    found: Iterator[Pattern]
    if isinstance(predicate, Path):
        found = _follow(view, budget, predicate, allowed(subject), allowed(value))
    else:
        found = view.triples(Wanted(*map(allowed, pattern)))
    places = [(place, term) for place, term in enumerate(pattern) if is_variable(term)]
    has_repeats = len({term for _, term in places}) < len(places)
    for triple in found:
        solution = {term: triple[place] for place, term in places}
        if not has_repeats or all(solution[term] == triple[place] for place, term in places):
            yield solution


def _follow(
    view: View, budget: Budget, path: Path, starts: Terms | None, ends: Terms | None
) -> Iterator[Pattern]:
    graph = Graph(_ViewStore(view, budget), bind_namespaces="none")
    walks: list[tuple[Any, Any]] = [(None, None)]
    if starts is not None and (ends is None or len(starts) <= len(ends)):
        walks = [(start, None) for start in starts]
    elif ends is not None:
        walks = [(None, end) for end in ends]
    for walk in walks:
        reached = set()
        for start, end in path.eval(graph, *walk):
            budget.check_time()
            if isinstance(path, MulPath):  # rdflib repeats a start that lies on a cycle
                if (start, end) in reached:
                    continue
                reached.add((start, end))
                budget.check_rows(len(reached))
            if (starts is None or start in starts) and (ends is None or end in ends):
                yield start, path, end


class _ViewStore(Store):
    """Lets rdflib walk a path. Each of its steps comes through here, and so is timed."""

    def __init__(self, view: View, budget: Budget) -> None:
        super().__init__()
        self._view = view
        self._budget = budget

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[Any]:
        self._budget.check_time()
        wanted = Wanted(*(None if term is None else {term} for term in triple_pattern))
        for triple in self._view.triples(wanted):
            self._budget.check_time()
            yield triple, iter(())

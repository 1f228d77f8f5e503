"""Evaluating rdflib's algebra a batch of rows at a time.

rdflib's own evaluator asks for one triple at a time, can be changed only for the whole process,
and has no way to be stopped. Here a join hands the terms of a batch to its next part as hints,
which end up as IN lists in SQL. Rows stream, so a LIMIT ends the work early.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from sys import maxsize

from rdflib.plugins.sparql.sparql import Prologue
from rdflib.term import Identifier

from gridstore.batching import batched
from gridstore.errors import InvalidInput
from repo.graph import modifiers, patterns, planning, terms
from repo.graph.budget import Budget
from repo.graph.expressions import Context
from repo.graph.patterns import Hints, Solution
from repo.graph.planning import Part
from repo.graph.view import View


class Evaluation:
    def __init__(self, view: View, budget: Budget, prologue: Prologue) -> None:
        self._view = view
        self._budget = budget
        self._context = Context(budget, prologue, self._has_match)
        # Inside EXISTS, the row that is being tested.
        self._outer: Solution = {}

    def solve(self, part: Part, hints: Hints) -> Iterator[Solution]:
        """Every solution that agrees with the hints, and perhaps some that do not."""
        self._budget.check_time()
        if isinstance(part, tuple):
            fixed = {name: {term} for name, term in self._outer.items()}
            return patterns.match(self._view, self._budget, part, {**hints, **fixed})
        match part.name:
            case "BGP" | "Join":
                return self._join(planning.joined_parts(part), hints)
            case "LeftJoin":
                return self._left_join(part, hints)
            case "Minus":
                return self._minus(part, hints)
            case "Union":
                return chain.from_iterable(self.solve(each, hints) for each in (part.p1, part.p2))
            case "Filter":
                return (row for row in self.solve(part.p, hints) if self._holds(part.expr, row))
            case "Extend":
                return self._extend(part, hints)
            case "Graph":
                return self.solve(part.p, hints) if terms.is_own_graph(part.term) else iter(())
            case "ToMultiSet":  # rdflib gives a bare list for VALUES without rows
                return self.solve(part.p, hints) if part.p else iter(())
            case "values":
                return self._values(part)
            case "Project":
                inner = {name: hints[name] for name in part.PV if name in hints}
                return _projected(self.solve(part.p, inner), part.PV)
            case "Distinct" | "Reduced":
                rows = self.solve(part.p, hints)
                return modifiers.distinct(self._budget, rows, lambda row: frozenset(row.items()))
            case "OrderBy":
                return modifiers.ordered(self._context, self.solve(part.p, hints), part.expr)
            case "Slice":
                return self._slice(part)
            case "AggregateJoin":
                rows = self.solve(part.p.p, {})
                return modifiers.aggregated(self._context, rows, part.p.expr, part.A)
        raise InvalidInput(f"{part.name} is not supported in a query")

    def _join(self, parts: list[Part], hints: Hints) -> Iterator[Solution]:
        rows: Iterator[Solution] | None = None
        known = {*hints, *self._outer}
        for part in planning.in_order(parts, known, lambda each: self.solve(each, hints)):
            self._budget.check_time()
            rows = self.solve(part, hints) if rows is None else self._narrow(rows, part, hints)
        yield from [{}] if rows is None else rows

    def _narrow(self, rows: Iterable[Solution], part: Part, hints: Hints) -> Iterator[Solution]:
        for batch in batched(rows):
            for index, found in self._pairs(batch, part, hints):
                yield batch[index] | found

    def _left_join(self, part: Part, hints: Hints) -> Iterator[Solution]:
        is_conditional = getattr(part.expr, "name", None) != "TrueFilter"
        for batch in batched(self.solve(part.p1, hints)):
            alone = dict(enumerate(batch))
            for index, found in self._pairs(batch, part.p2, {}):
                merged = batch[index] | found
                if not is_conditional or self._holds(part.expr, merged):
                    alone.pop(index, None)
                    yield merged
            yield from alone.values()

    def _minus(self, part: Part, hints: Hints) -> Iterator[Solution]:
        for batch in batched(self.solve(part.p1, hints)):
            kept = dict(enumerate(batch))
            for index, found in self._pairs(batch, part.p2, {}):
                if not found.keys().isdisjoint(batch[index]):
                    kept.pop(index, None)
            yield from kept.values()

    def _pairs(
        self, batch: list[Solution], part: Part, hints: Hints
    ) -> Iterator[tuple[int, Solution]]:
        """Each solution of the part, with the place of each row that it is compatible with."""
        always = set(batch[0]).intersection(*batch)
        sometimes = set().union(*batch) - always
        own_hints = {name: {row[name] for row in batch} for name in always}
        indexes: dict[tuple[Identifier, ...], dict[tuple[Identifier, ...], list[int]]] = {}
        for found in self.solve(part, {**hints, **own_hints}):
            self._budget.check_time()
            shared = tuple(name for name in found if name in always)
            if shared not in indexes:
                indexes[shared] = defaultdict(list)
                for index, row in enumerate(batch):
                    indexes[shared][tuple(row[name] for name in shared)].append(index)
            for index in indexes[shared].get(tuple(found[name] for name in shared), ()):
                if not sometimes or _are_compatible(batch[index], found):
                    yield index, found

    def _extend(self, part: Part, hints: Hints) -> Iterator[Solution]:
        for row in self.solve(part.p, hints):
            value = self._context.value(part.expr, self._outer | row)
            yield row if value is None else row | {part.var: value}

    def _values(self, part: Part) -> Iterator[Solution]:
        for given in part.res:
            row = {name: term for name, term in given.items() if isinstance(term, Identifier)}
            if _are_compatible(self._outer, row):
                yield row

    def _slice(self, part: Part) -> Iterator[Solution]:
        start, inner = min(part.start, maxsize), part.p
        stop = None if part.length is None else min(start + part.length, maxsize)
        if inner.name == "Project" and inner.p.name == "OrderBy":
            rows = self.solve(inner.p.p, {})
            best = modifiers.ordered(self._context, rows, inner.p.expr, first=stop)
            return islice(_projected(best, inner.PV), start, stop)
        return islice(self.solve(inner, {}), start, stop)

    def _holds(self, expression: Part, row: Solution) -> bool:
        return self._context.holds(expression, self._outer | row)

    def _has_match(self, part: Part, row: Solution) -> bool:
        before, self._outer = self._outer, row
        try:
            return next(self.solve(part, {}), None) is not None
        finally:
            self._outer = before


def _projected(rows: Iterable[Solution], names: list[Identifier]) -> Iterator[Solution]:
    return ({name: row[name] for name in names if name in row} for row in rows)


def _are_compatible(one: Solution, other: Solution) -> bool:
    return all(one.get(name, term) == term for name, term in other.items())

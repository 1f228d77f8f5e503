"""The order in which the parts of a join are looked up."""

from collections.abc import Callable, Collection, Iterator
from enum import IntEnum
from typing import Any

from rdflib.plugins.sparql.parserutils import CompValue
from rdflib.term import Identifier

from repo.graph import system_triples
from repo.graph.patterns import Solution, is_variable

# A node of rdflib's algebra, or a triple pattern.
Part = Any

_LONGEST_RACE = 5000
_PASSING_HINTS_ON = ("Filter", "Extend", "Graph", "ToMultiSet", "Project", "Distinct", "OrderBy")


class Cost(IntEnum):
    BY_SUBJECT = 0
    BY_EARLIER_VALUE = 1
    BY_CONSTANT_VALUE = 2
    SCAN_FOR_EARLIER_VALUE = 3
    SCAN = 4


def joined_parts(part: Part) -> list[Part]:
    if isinstance(part, CompValue) and part.name == "Join":
        return joined_parts(part.p1) + joined_parts(part.p2)
    if isinstance(part, CompValue) and part.name == "BGP":
        return [tuple(pattern) for pattern in part.triples]
    return [part]


def in_order(
    parts: list[Part], known: Collection[Identifier], solve: Callable[[Part], Iterator[Solution]]
) -> Iterator[Part]:
    """The cheapest first, given the variables that those before it have bound."""
    waiting, bound = list(parts), set(known)
    while waiting:
        costs = [_cost(part, bound) for part in waiting]
        least = min(costs)
        tied = [index for index, cost in enumerate(costs) if cost == least]
        choice = 0
        if len(tied) > 1 and least in (Cost.BY_CONSTANT_VALUE, Cost.SCAN):
            choice = _shortest([solve(waiting[index]) for index in tied])
        part = waiting.pop(tied[choice])
        bound |= _variables(part)
        yield part


def _shortest(runners: list[Iterator[Solution]]) -> int:
    """Reads them all in step until one ends. That needs no statistics, and costs by the winner."""
    for _ in range(_LONGEST_RACE):
        for index, runner in enumerate(runners):
            if next(runner, None) is None:
                return index
    return 0


def _cost(part: Part, bound: Collection[Identifier]) -> Cost:
    if isinstance(part, tuple):
        subject, predicate, value = part
        is_indexed = system_triples.is_indexed(predicate, value)
        if not is_variable(subject) or subject in bound:
            return Cost.BY_SUBJECT
        if value in bound:
            return Cost.BY_EARLIER_VALUE if is_indexed else Cost.SCAN_FOR_EARLIER_VALUE
        return Cost.BY_CONSTANT_VALUE if is_indexed and not is_variable(value) else Cost.SCAN
    match part.name:
        case "BGP" | "Join":
            return min((_cost(each, bound) for each in joined_parts(part)), default=Cost.BY_SUBJECT)
        case "Union":
            return max(_cost(part.p1, bound), _cost(part.p2, bound))
        case "LeftJoin" | "Minus":
            return _cost(part.p1, bound)
        case name if name in _PASSING_HINTS_ON:
            return _cost(part.p, bound)
    # A table of values, or a subquery that nothing outside it can narrow: best done once, first.
    return Cost.BY_SUBJECT


def _variables(part: Part) -> set[Identifier]:
    """Those that it is likely to bind. A wrong guess costs only time."""
    if isinstance(part, tuple):
        return set(filter(is_variable, part))
    match part.name:
        case "BGP" | "Join":
            return {variable for each in joined_parts(part) for variable in _variables(each)}
        case "Union":
            return _variables(part.p1) & _variables(part.p2)
        case "LeftJoin" | "Minus":
            return _variables(part.p1)
        case "values":
            return {variable for row in part.res for variable in row}
        case "Project":
            return set(part.PV)
        case "Extend":
            return {part.var, *_variables(part.p)}
    return _variables(part.p) if isinstance(part.p, CompValue) else set()

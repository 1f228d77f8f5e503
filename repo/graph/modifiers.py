"""The steps of a query that hold rows in memory: DISTINCT, ORDER BY and GROUP BY."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from operator import itemgetter
from typing import Any, TypeVar

from rdflib.plugins.sparql.aggregates import Aggregator, GroupConcat
from rdflib.plugins.sparql.sparql import FrozenBindings
from rdflib.term import Identifier

from repo.graph.budget import Budget
from repo.graph.expressions import NO_VALUE, Context, sort_key
from repo.graph.patterns import Solution

T = TypeVar("T")


def distinct(budget: Budget, rows: Iterable[T], key: Callable[[T], Hashable]) -> Iterator[T]:
    seen = set()
    for row in rows:
        if (identity := key(row)) not in seen:
            seen.add(identity)
            budget.check_rows(len(seen))
            yield row


def ordered(
    context: Context, rows: Iterable[Solution], conditions: list[Any], first: int | None = None
) -> Iterator[Solution]:
    """If only the first few are wanted, any number of rows can pass through."""
    budget = context.budget
    held: list[tuple[Any, ...]] = []

    def sort() -> None:
        for index, condition in reversed(list(enumerate(conditions))):
            budget.check_time()
            held.sort(key=itemgetter(index), reverse=condition.order == "DESC")

    for row in rows:
        held.append((*(sort_key(context.value(each.expr, row)) for each in conditions), row))
        if first is not None and len(held) > min(budget.rows, 2 * first + 1000):
            sort()
            del held[first:]
        budget.check_rows(len(held))
    sort()
    for entry in held:
        yield entry[-1]


def aggregated(
    context: Context, rows: Iterable[Solution], keys: list[Any] | None, aggregates: list[Any]
) -> Iterator[Solution]:
    budget = context.budget
    groups = {} if keys else {(): Aggregator(aggregates)}
    remembered = 0
    for row in rows:
        budget.check_time()
        key: Any = tuple(context.value(each, row) for each in keys or ())
        if key not in groups:
            groups[key] = Aggregator(aggregates)
            budget.check_rows(len(groups))
        bindings = FrozenBindings(context, row)
        accumulator: Any
        for accumulator in list(groups[key].accumulators.values()):  # SAMPLE removes itself
            before = len(getattr(accumulator, "seen", ()))
            with suppress(*NO_VALUE):
                if accumulator.use_row(bindings):
                    accumulator.update(bindings, groups[key])
                    if isinstance(accumulator, GroupConcat) and accumulator.value:
                        added = len(accumulator.value[-1]) + len(accumulator.separator)
                        budget.spend_characters(added)
            remembered += len(getattr(accumulator, "seen", ())) - before
        budget.check_rows(remembered)
    for group in groups.values():
        totals = group.get_bindings().items()
        yield {name: total for name, total in totals if isinstance(total, Identifier)}

"""A query as one SELECT."""

import re
from collections.abc import Sequence, Set
from typing import Any

from sqlalchemy import Select, func, select

from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput, TooLarge
from gridstore.query import avu_conditions, columns, joining
from gridstore.query import sources as s
from gridstore.query.avu_conditions import WantedAvu
from gridstore.query.columns import Kind
from gridstore.query.comparing import Comparer, as_number, by_code_point, is_range
from gridstore.query.model import Aggregate, Condition, Operator, Order, Query, Selection
from gridstore.query.sources import AVU_SOURCES, Scope, Source

MOST_SELECTIONS, MOST_COMPARISONS, MOST_VALUES, LONGEST_VALUE = 100, 100, 5000, 4000

_VALUES_TAKEN = {Operator.IS_NULL: 0, Operator.BETWEEN: 2}
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Each names a few rows at most, so no other start is worth looking for.
_IDS = ("DATA_ID", "DATA_ACCESS_DATA_ID")


def kind_of(selection: Selection) -> Kind:
    if selection.aggregate in (None, Aggregate.MIN, Aggregate.MAX):
        return columns.named(selection.column).kind
    return Kind.NUMBER


def statement(db: Reader, scope: Scope, query: Query) -> Select[Any]:
    _check(query)
    comparer = Comparer(scope, is_upper_cased=query.is_upper_cased)
    shown = {columns.named(each.column).source for each in query.selections}
    by_source: dict[Source, list[Condition]] = {}
    for each in query.conditions:
        by_source.setdefault(columns.named(each.column).source, []).append(each)
    used = shown | by_source.keys()
    avus = {each: avu_conditions.wanted(each, by_source.pop(each, [])) for each in AVU_SOURCES}
    plain = [each for conditions in by_source.values() for each in conditions]
    start = _start(db, comparer, used, plain, [*avus[Source.FILE_AVU], *avus[Source.FOLDER_AVU]])

    rows = select(*(_value(scope, e).label(f"c{at}") for at, e in enumerate(query.selections)))
    rows = joining.joined(rows, scope.who, used, start.source if start else None)
    rows = rows.where(*(comparer.sql(columns.named(each.column), each) for each in plain))
    if start:
        rows = rows.where(start.leads(comparer))
    for source, of in AVU_SOURCES.items():
        wanted = avus[source]
        if source in shown:  # as in iRODS, the AVU that is shown is the first that is asked for
            rows = rows.join(of.shown, of.shown.c[of.key] == of.subject_id + 0)
            rows = rows.where(*(wanted.pop(0).sql(comparer, of.shown) if wanted else ()))
        rows = rows.where(*(each.follows(comparer) for each in wanted if each is not start))
    return _arranged(query, rows.subquery("found").c)


def _start(
    db: Reader,
    comparer: Comparer,
    used: Set[Source],
    plain: Sequence[Condition],
    avus: Sequence[WantedAvu],
) -> WantedAvu | None:
    """The rarest of the AVUs, unless the collections that are named hold fewer entries."""
    usable = [each for each in avus if each.indexed]
    if not usable or comparer.is_upper_cased or any(_names_ids(each) for each in plain):
        return None
    if not comparer.scope.is_sqlite:
        # It takes a rare pair of a common attribute and a common value for a common pair, and
        # would read the whole table for it. The deadline's savepoint takes the setting back.
        db.connection.exec_driver_sql("SET LOCAL enable_seqscan = off")
    counters = [each.counter(db, comparer) for each in usable]
    places = [e for e in plain if e.column in ("COLL_NAME", "DATA_NAME") and is_range(e)]
    if any(each.column == "COLL_NAME" for each in places):
        inside = select(s.folder.c.id)
        inside = inside.where(*(comparer.sql(columns.named(e.column), e) for e in places))
        if used & joining.OF_FILES:
            inside = inside.join(s.file, s.file.c.parent_id == s.folder.c.id)
        counters.append(avu_conditions.counter(db, inside))
    return [*usable, None][avu_conditions.fewest(counters) if len(counters) > 1 else 0]


def _names_ids(condition: Condition) -> bool:
    return condition.column in _IDS and all(
        each.operator in (Operator.EQUAL, Operator.IN) and not each.is_negated
        for comparisons in condition.alternatives
        for each in comparisons
    )


def _value(scope: Scope, selection: Selection) -> Any:
    column = columns.named(selection.column)
    sql = column.sql(scope)
    if column.kind != Kind.TEXT:
        return sql
    if selection.aggregate in (Aggregate.SUM, Aggregate.AVG):
        return as_number(sql)
    return by_code_point(scope, sql)


def _arranged(query: Query, values: Any) -> Select[Any]:
    """In the order asked for, and then in that of the columns, so that no answer is arbitrary."""
    pairs = [
        (each, getattr(func, each.aggregate)(value) if each.aggregate else value)
        for each, value in zip(query.selections, values, strict=True)
    ]
    result = select(*(value for _, value in pairs))
    if any(each.aggregate for each in query.selections):
        result = result.group_by(*(value for each, value in pairs if not each.aggregate))
    elif query.is_distinct:
        result = result.distinct()
    pairs.sort(key=lambda pair: (not pair[0].order, bool(pair[0].aggregate and not pair[0].order)))
    return result.order_by(
        *(
            value.desc().nulls_last() if each.order == Order.DOWN else value.asc().nulls_first()
            for each, value in pairs
        )
    )


def _check(query: Query) -> None:
    if not query.selections:
        raise InvalidInput("the query selects no column")
    if not all(each.alternatives and all(each.alternatives) for each in query.conditions):
        raise InvalidInput("a condition of the query compares nothing")
    comparisons = [e for given in query.conditions for some in given.alternatives for e in some]
    values = [value for each in comparisons for value in each.values]
    for count, most, what in (
        (len(query.selections), MOST_SELECTIONS, "columns"),
        (len(comparisons), MOST_COMPARISONS, "comparisons"),
        (len(values), MOST_VALUES, "values"),
        (max(map(len, values), default=0), LONGEST_VALUE, "characters in one value"),
    ):
        if count > most:
            raise TooLarge(f"the query has more than {most:,} {what}")
    for each in comparisons:
        taken = len(each.values) or 1 if each.operator == Operator.IN else 1
        if len(each.values) != _VALUES_TAKEN.get(each.operator, taken):
            raise InvalidInput(f"'{each.operator}' cannot take {len(each.values)} values")
    if any(map(_UNSTORABLE.search, values)):
        raise InvalidInput("a value in the query holds a null character, or is not valid UTF-8")

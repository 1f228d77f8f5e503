"""A query as one SELECT."""

import re
from collections.abc import Mapping, Sequence, Set
from typing import Any

from sqlalchemy import Select, Text, and_, func, or_, select, true

from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput, TooLarge
from gridstore.query import avu_conditions, columns, joining
from gridstore.query import sources as s
from gridstore.query.avu_conditions import WantedAvu
from gridstore.query.columns import Kind, as_number, listed
from gridstore.query.comparing import Comparer, is_range, only_value
from gridstore.query.model import Aggregate, Condition, Formula, Operator, Order, Query, Selection
from gridstore.query.sources import AVU_SOURCES, Listing, Scope, Source

Listings = Mapping[Source, Listing]

MOST_SELECTIONS, MOST_COMPARISONS, MOST_VALUES, LONGEST_VALUE = 100, 100, 5000, 4000

_VALUES_TAKEN = {Operator.IS_NULL: 0, Operator.BETWEEN: 2}
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
# Each names a few rows at most, so no other start is worth looking for.
_IDS = ("DATA_ID", "DATA_ACCESS_DATA_ID")


def kind_of(selection: Selection) -> Kind:
    if selection.aggregate in (None, Aggregate.MIN, Aggregate.MAX):
        return columns.named(selection.column).kind
    return Kind.NUMBER


def statement(db: Reader, comparer: Comparer, query: Query, listings: Listings) -> Select[Any]:
    scope = comparer.scope
    rows = select(*(_value(scope, e).label(f"c{at}") for at, e in enumerate(query.selections)))
    if query.formula:
        rows = rows.where(_holds(comparer, query.formula))
    used = {columns.named(each).source for each in query.columns}
    if used.isdisjoint(listed.SOURCES):
        rows = _of_tables(db, comparer, query, rows, used)
    elif len(used - {Source.USER}) == 1:
        [source] = used - {Source.USER}
        given = {re.sub(r".*\(|\)", "", each) for each in query.columns} | {listed.USERS[source]}
        relation = listed.relation(scope, listings[source](scope.who), given)
        rows = rows.select_from(relation)
        if Source.USER in used:
            rows = rows.join(
                s.user, s.user.c.name == columns.named(listed.USERS[source]).sql(scope)
            )
        rows = rows.where(*(comparer.sql(columns.named(e.column), e) for e in query.conditions))
    else:
        raise InvalidInput("tickets, delayed rules and quotas join nothing but their users")
    arranged = _arranged(query, rows.subquery("found").c)
    return arranged.offset(query.offset or None).limit(query.limit)


def _of_tables(db: Reader, comparer: Comparer, query: Query, rows: Any, used: Set[Source]) -> Any:
    in_rows = *query.selections, *(query.formula.conditions() if query.formula else ())
    shown = {columns.named(each.column).source for each in in_rows}
    by_source: dict[Source, list[Condition]] = {}
    for each in query.conditions:
        by_source.setdefault(columns.named(each.column).source, []).append(each)
    avus = {each: avu_conditions.wanted(each, by_source.pop(each, [])) for each in AVU_SOURCES}
    plain = [each for conditions in by_source.values() for each in conditions]
    start = _start(db, comparer, used, plain, [*avus[Source.FILE_AVU], *avus[Source.FOLDER_AVU]])

    is_named = any(each.column == "USER_NAME" and only_value(each) for each in plain)
    first = start.source if start else None
    rows = joining.joined(rows, comparer.scope, used, first, names_account=is_named)
    rows = rows.where(*(comparer.sql(columns.named(each.column), each) for each in plain))
    if start:
        rows = rows.where(start.leads(comparer))
    for source, of in AVU_SOURCES.items():
        wanted = avus[source]
        if source in shown:  # as in iRODS, the AVU that is shown is the first that is asked for
            rows = rows.join(
                of.shown, of.shown.c[of.key] == of.subject_id + 0, isouter=query.formula is not None
            )
            rows = rows.where(*(wanted.pop(0).sql(comparer, of.shown) if wanted else ()))
        rows = rows.where(*(each.follows(comparer) for each in wanted if each is not start))
    return rows


def _holds(comparer: Comparer, part: Formula | Condition) -> Any:
    if isinstance(part, Condition):
        return comparer.sql(columns.named(part.column), part)
    parts = [_holds(comparer, each) for each in part.parts]
    return (
        or_(*parts)
        if part.joint == "or"
        else ~parts[0]
        if part.joint == "not"
        else and_(true(), *parts)
    )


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
    # Null and the empty text look the same, so they must not make two rows.
    return scope.by_code_point(sql if selection.aggregate else func.nullif(sql, "", type_=Text))


def _arranged(query: Query, values: Any) -> Select[Any]:
    """In the order asked for, and then in that of the columns, so that no answer is arbitrary."""
    pairs = [
        (each, _aggregated(each, value))
        for each, value in zip(query.selections, values, strict=True)
    ]
    result = select(*(value for _, value in pairs))
    if any(each.aggregate for each in query.selections):
        result = result.group_by(*(value for each, value in pairs if not each.aggregate))
    elif query.is_distinct:
        result = result.distinct()
    pairs.sort(key=lambda pair: _rank(query, pair[0]))
    return result.order_by(
        *(
            value.desc().nulls_last() if each.order == Order.DOWN else value.asc().nulls_first()
            for each, value in pairs
        )
    )


def _aggregated(selection: Selection, value: Any) -> Any:
    if selection.aggregate == Aggregate.COUNT_DISTINCT:
        return func.count(value.distinct())
    return getattr(func, selection.aggregate)(value) if selection.aggregate else value


def _rank(query: Query, selection: Selection) -> int:
    if selection.order:
        return -1
    if selection.aggregate:
        return len(query.usual_order) + 1
    return (*query.usual_order, selection.column).index(selection.column)


def check(query: Query) -> None:
    if not query.selections:
        raise InvalidInput("the query selects no column")
    conditions = query.every_condition
    if not all(each.alternatives and all(each.alternatives) for each in conditions):
        raise InvalidInput("a condition of the query compares nothing")
    comparisons = [e for given in conditions for some in given.alternatives for e in some]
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

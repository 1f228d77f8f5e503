"""Inserting many rows in the way that each database takes fastest.

The rows go straight to the driver: Core's handling of each parameter costs more than the
database's work does.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import chain
from operator import itemgetter
from typing import Any

import msgspec
from sqlalchemy import Connection, LargeBinary, Table

from gridstore.batching import batched
from gridstore.catalog.backends.model import driver_of
from gridstore.catalog.prepared import positional

Values = Mapping[str, object]

_ROWS_AT_ONCE = 50
_FEWEST_TO_COPY = 3


def insert(
    connection: Connection, table: Table, rows: Sequence[Values], on_conflict: str = ""
) -> None:
    """The rows all have the same keys."""
    if not rows:
        return
    dialect_class: Any = type(connection.dialect)
    sql, columns, as_tuple = _insertion(table, tuple(rows[0]), dialect_class)
    driver, target = driver_of(connection), sql[len("INSERT INTO ") : sql.index(" VALUES")]
    if len(rows) == 1:
        driver.execute(sql + on_conflict, as_tuple(rows[0]))
    elif dialect_class.name == "sqlite":
        _in_groups(driver, sql, [*map(as_tuple, rows)], on_conflict)
    elif len(rows) >= _FEWEST_TO_COPY and not on_conflict:
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:
            for row in rows:
                copy.write_row(as_tuple(row))
    elif _fit_one_statement(table, rows):
        source = f'SELECT {columns} FROM json_populate_recordset(NULL::"{table.name}", %s)'
        document = msgspec.json.encode(rows).decode()
        driver.execute(f"INSERT INTO {target} {source}{on_conflict}", [document])
    else:
        driver.cursor().executemany(sql + on_conflict, map(as_tuple, rows))


def _in_groups(driver: Any, sql: str, values: list[Any], on_conflict: str) -> None:
    """For a table with triggers, SQLite keeps a journal of each statement."""
    if joined := len(values) - len(values) % _ROWS_AT_ONCE:
        longer = sql + f", {sql[sql.rindex('(') :]}" * (_ROWS_AT_ONCE - 1) + on_conflict
        groups = batched(values[:joined], _ROWS_AT_ONCE)
        driver.executemany(longer, [tuple(chain.from_iterable(group)) for group in groups])
    driver.executemany(sql + on_conflict, values[joined:])


def _fit_one_statement(table: Table, rows: Sequence[Values]) -> bool:
    """JSON has no bytes, and one statement may not change a row twice."""
    if any(isinstance(column.type, LargeBinary) for column in table.c):
        return False
    key = itemgetter(*table.primary_key.columns.keys())
    return len({*map(key, rows)}) == len(rows)


@cache
def _insertion(
    table: Table, keys: tuple[str, ...], dialect_class: Any
) -> tuple[str, str, Callable[[Values], Any]]:
    """The statement, its list of columns, and what puts a row's values in their order."""
    compiled = table.insert().inline().compile(dialect=positional(dialect_class), column_keys=keys)
    sql, names = str(compiled), [*(compiled.positiontup or ())]
    as_tuple = itemgetter(*names) if len(names) > 1 else lambda row: (row[names[0]],)
    return sql, sql[sql.index("(") + 1 : sql.index(")")], as_tuple

"""Queries for the hottest paths, compiled once and run on the driver.

Core spends several times longer on running a small query than SQLite does.
"""

import re
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Boolean, Connection

from gridstore.catalog.backends.model import driver_of

_KEYS = re.compile(r"IN \(__\[POSTCOMPILE_keys[^\]]*\]\)")


class _Compiled(NamedTuple):
    sql: str
    parameter_names: Sequence[str]
    constants: Mapping[str, object]


class Prepared:
    """Wraps a SELECT whose only IN list, if any, is KEYS. Its rows are named tuples."""

    def __init__(self, query: Any) -> None:
        self._query = query
        self._compiled: dict[str, _Compiled] = {}
        self._make_row: Callable[[Any], Any] = tuple

    def run(self, connection: Connection, parameters: Mapping[str, object]) -> list[Any]:
        rows = self.tuples(connection, parameters)
        return list(map(self._make_row, rows))

    def tuples(self, connection: Connection, parameters: Mapping[str, object]) -> list[Any]:
        """As the driver gives them."""
        dialect = connection.dialect
        sql, names, constants = self._compiled.get(dialect.name) or self._compile(dialect)
        values = [parameters[name] if name in parameters else constants[name] for name in names]
        if "keys" in names:
            at = names.index("keys")
            keys: Any = values[at]
            if dialect.name == "sqlite":
                values[at : at + 1] = keys
                sql = _KEYS.sub(f"IN ({','.join('?' * len(keys))})", sql)
            else:  # one statement for any number of keys, so that the server keeps its plan
                values[at] = _as_array(keys)
                sql = _KEYS.sub("= ANY(%s)", sql)
        return list(driver_of(connection).execute(sql, values).fetchall())

    def _compile(self, dialect: Any) -> _Compiled:
        columns = self._query.selected_columns
        row_type: Any = namedtuple("Row", columns.keys(), rename=True)  # type: ignore[misc]
        flags = [index for index, column in enumerate(columns) if isinstance(column.type, Boolean)]

        def with_booleans(row: Sequence[object]) -> Any:  # SQLite gives 0 and 1
            values = list(row)
            for index in flags:
                values[index] = None if values[index] is None else bool(values[index])
            return row_type._make(values)

        self._make_row = with_booleans if flags else row_type._make
        compiled = self._query.compile(dialect=positional(type(dialect)))
        constants = {
            name: bind.value for bind, name in compiled.bind_names.items() if not bind.required
        }
        self._compiled[dialect.name] = _Compiled(str(compiled), compiled.positiontup, constants)
        return self._compiled[dialect.name]


def _as_array(keys: Sequence[object]) -> str:
    """As a literal of no type, which takes that of its column. The driver's own is slower."""
    quoted = (
        "NULL" if key is None else '"' + str(key).replace("\\", "\\\\").replace('"', '\\"') + '"'
        for key in keys
    )
    return "{" + ",".join(quoted) + "}"


def positional(dialect_class: Any) -> Any:
    return dialect_class(paramstyle="qmark" if dialect_class.name == "sqlite" else "format")

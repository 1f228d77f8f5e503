"""Queries that differ only in the names and ids that they ask for, and so share one statement.

Grid clients send several for each file, and to build a statement costs far more than to run it.
"""

import re
from dataclasses import replace
from typing import Any

from sqlalchemy import bindparam

from gridstore import paths
from gridstore.catalog.columns import Long
from gridstore.query.columns import COLUMNS, Column, Kind, listed
from gridstore.query.comparing import Comparer
from gridstore.query.model import Comparison, Condition, Operator, Query
from gridstore.query.sources import AVU_SOURCES, Source

# Their statements hold what is true at one moment only.
_FLEETING = {*listed.SOURCES, Source.RESOURCE}
_WHOLE_NUMBER = re.compile("[0-9]{1,18}")


def of(query: Query) -> tuple[Query, dict[str, object]] | None:
    """The query with the name of a parameter for each value, and the values by those names."""
    if query.formula or query.is_upper_cased or query.offset:
        return None
    if not all(e in COLUMNS and COLUMNS[e].source not in _FLEETING for e in query.columns):
        return None
    blanks, values = [], dict[str, object]()
    for at, condition in enumerate(query.conditions):
        match condition.alternatives:
            case ((Comparison(Operator.EQUAL, (value,), is_negated, False),),):
                values[name := f"blank{at}"] = _bound(COLUMNS[condition.column], value)
                blank = Comparison(Operator.EQUAL, (name,), is_negated)
                blanks.append(Condition(condition.column, ((blank,),)))
            case _:
                return None
    return None if None in values.values() else (replace(query, conditions=tuple(blanks)), values)


def _bound(column: Column, value: str) -> str | int | None:
    if column.key is not None and value:
        return paths.key(value)
    is_number = column.kind == Kind.NUMBER and _WHOLE_NUMBER.fullmatch(value)
    return int(value) if is_number and column.source not in AVU_SOURCES else None


class BlankComparer(Comparer):
    def sql(self, column: Column, condition: Condition, subject: Any = None) -> Any:
        [[blank]] = condition.alternatives
        if column.key is None:
            holds = column.sql(self.scope) == bindparam(blank.values[0], type_=Long)
        else:
            holds = column.key == bindparam(blank.values[0])
        return ~holds if blank.is_negated else holds

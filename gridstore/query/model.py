"""A query as plain values. The parser builds one from text, and a protocol may build its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal


class Aggregate(StrEnum):
    COUNT = "count"
    COUNT_DISTINCT = "count_distinct"
    SUM = "sum"
    MIN = "min"
    MAX = "max"
    AVG = "avg"


class Order(StrEnum):
    UP = "order"
    DOWN = "order_desc"


class Operator(StrEnum):
    EQUAL = "="
    LESS = "<"
    GREATER = ">"
    AT_MOST = "<="
    AT_LEAST = ">="
    LIKE = "like"
    IN = "in"
    BETWEEN = "between"
    # The column begins with the value, or the value with the column.
    BEGIN_OF = "begin_of"
    PARENT_OF = "parent_of"
    IS_NULL = "is null"


@dataclass(frozen=True)
class Comparison:
    operator: Operator
    values: tuple[str, ...] = ()
    is_negated: bool = False
    # Text is compared as a number. Text that is no number then never passes.
    is_numeric: bool = False


@dataclass(frozen=True)
class Condition:
    """It holds if all the comparisons of any one alternative do."""

    column: str
    alternatives: tuple[tuple[Comparison, ...], ...]

    @classmethod
    def of(cls, column: str, operator: Operator, *values: str) -> "Condition":
        return cls(column, ((Comparison(operator, values),),))


@dataclass(frozen=True)
class Formula:
    """Conditions on several columns. Each speaks of the row's own AVU, and never of another."""

    joint: Literal["and", "or", "not"]
    parts: tuple["Formula | Condition", ...]

    def conditions(self) -> Iterator[Condition]:
        for part in self.parts:
            yield from part.conditions() if isinstance(part, Formula) else (part,)


@dataclass(frozen=True)
class Selection:
    column: str
    aggregate: Aggregate | None = None
    order: Order | None = None


@dataclass(frozen=True)
class Query:
    selections: tuple[Selection, ...]
    conditions: tuple[Condition, ...] = ()
    is_distinct: bool = True
    # The letters a to z of a column are put in upper case before it is compared.
    is_upper_cased: bool = False
    # It must hold too. With one, even an empty one, what has no AVU gives a row with an empty AVU.
    formula: Formula | None = None
    # Those of these columns that are selected decide the order, after any that are asked to.
    usual_order: tuple[str, ...] = ()
    offset: int = 0
    limit: int | None = None

    @property
    def columns(self) -> set[str]:
        return {e.column for e in self.selections} | {e.column for e in self.every_condition}

    @property
    def every_condition(self) -> list[Condition]:
        return [*self.conditions, *(self.formula.conditions() if self.formula else ())]

    @property
    def labels(self) -> list[str]:
        """As in iRODS, an aggregate goes by its column's name, unless that is selected twice."""
        names = [each.column for each in self.selections]
        return [
            f"{each.aggregate}({each.column})"
            if each.aggregate and names.count(each.column) > 1
            else each.column
            for each in self.selections
        ]

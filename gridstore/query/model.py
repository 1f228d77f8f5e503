"""A query as plain values. The parser builds one from text, and a protocol may build its own."""

from dataclasses import dataclass
from enum import StrEnum


class Aggregate(StrEnum):
    COUNT = "count"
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

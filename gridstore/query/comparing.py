"""A condition as SQL that means the same on SQLite and PostgreSQL. Every value is bound."""

import operator
import re
import sys
import unicodedata
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any

from sqlalchemy import Double, Text, and_, cast, func, literal, or_

from gridstore import paths
from gridstore.catalog.columns import Long, SortedText
from gridstore.errors import InvalidInput
from gridstore.query import periods
from gridstore.query.columns import NUMBER, Column, Kind, as_number, named
from gridstore.query.model import Comparison, Condition, Operator
from gridstore.query.sources import Scope

_ORDERINGS: dict[Operator, Callable[[Any, Any], Any]] = {
    Operator.LESS: operator.lt,
    Operator.GREATER: operator.gt,
    Operator.AT_MOST: operator.le,
    Operator.AT_LEAST: operator.ge,
}
_OF_TEXT = (Operator.LIKE, Operator.BEGIN_OF, Operator.PARENT_OF)
_PIECES = re.compile(r"\\(.)|([%_])|(.)", re.DOTALL)


def escaped(text: str) -> str:
    """A pattern for `like` that matches only this text."""
    return re.sub(r"[%_\\]", r"\\\g<0>", text)


def is_range(condition: Condition) -> bool:
    """Whether an index on its column leads to its rows, without a look at all the others."""

    def narrows(each: Comparison) -> bool:
        if each.operator == Operator.LIKE and each.values[0][:1] in "%_":
            return False
        is_open = each.operator in (Operator.PARENT_OF, Operator.IS_NULL)
        return not (is_open or each.is_negated or each.is_numeric)

    return all(any(map(narrows, comparisons)) for comparisons in condition.alternatives)


def only_value(condition: Condition) -> str | None:
    """The one text that passes, if there is just one."""
    match condition.alternatives:
        case ((Comparison(Operator.EQUAL, (value,), False, False),),):
            return value if len(_forms(named(condition.column), value)) == 1 else None
    return None


class Comparer:
    def __init__(self, scope: Scope, *, is_upper_cased: bool) -> None:
        self.scope = scope
        self.is_upper_cased = is_upper_cased

    def sql(self, column: Column, condition: Condition, subject: Any = None) -> Any:
        """`subject` takes the place of the column, for the same column of another row."""
        if subject is None:
            subject = column.sql(self.scope) if column.key is None else column.key
        return or_(
            *(
                and_(*(self._compare(column, subject, each) for each in comparisons))
                for comparisons in condition.alternatives
            )
        )

    def _compare(self, column: Column, subject: Any, given: Comparison) -> Any:
        is_text = column.kind == Kind.TEXT
        if given.operator == Operator.IS_NULL or (
            given.operator == Operator.EQUAL and given.values == ("",)
        ):
            holds = func.coalesce(subject, "") == "" if is_text else subject.is_(None)
        elif given.operator in _OF_TEXT or (is_text and not given.is_numeric):
            holds = self._as_text(column, subject, given)
        elif is_text:
            bounds = [cast(literal(_numeral(column, each)), Double) for each in given.values]
            holds = _ordered(as_number(subject), given.operator, bounds)
        else:
            holds = _ordered(subject, given.operator, [_number(column, e) for e in given.values])
        return ~holds if given.is_negated else holds

    def _as_text(self, column: Column, subject: Any, given: Comparison) -> Any:
        if column.kind == Kind.TIME:
            subject = func.substr(cast(subject + literal(10**11, Long), Text), 2, type_=Text)
        elif column.kind == Kind.NUMBER:
            subject = cast(subject, Text)
        if getattr(subject, "table", None) is None or subject.type is not SortedText:
            subject = self.scope.by_code_point(subject)
        if self.is_upper_cased:
            subject = func.upper(subject, type_=Text)
        if given.operator in (*_ORDERINGS, Operator.BETWEEN):
            bounds = given.values if column.key is None else [*map(paths.key, given.values)]
            return _ordered(subject, given.operator, bounds)
        forms = sorted({form for value in given.values for form in _forms(column, value)})
        match given.operator:
            case Operator.LIKE:
                return or_(*(self._like(subject, each) for each in forms))
            case Operator.BEGIN_OF:
                return or_(*(self._like(subject, escaped(each) + "%") for each in forms))
            case Operator.PARENT_OF:
                length = func.length(subject)
                return or_(*(subject == func.substr(each, 1, length) for each in forms))
        return _ordered(subject, Operator.IN, forms)

    def _like(self, subject: Any, pattern: str) -> Any:
        pieces = [(quoted or plain, wild) for quoted, wild, plain in _PIECES.findall(pattern)]
        if self.scope.is_sqlite:  # whose LIKE ignores case
            glob = "".join(
                {"%": "*", "_": "?"}.get(wild) or (f"[{plain}]" if plain in "*?[" else plain)
                for plain, wild in pieces
            )
            matches = subject.bool_op("GLOB")(glob)
        else:
            matches = subject.like("".join(wild or escaped(plain) for plain, wild in pieces))
        start = "".join(plain for plain, _ in takewhile(lambda piece: piece[0], pieces))
        if not start or ord(start[-1]) in (0xD7FF, sys.maxunicode):
            return matches
        return and_(subject >= start, subject < start[:-1] + chr(ord(start[-1]) + 1), matches)


def _forms(column: Column, value: str) -> set[str]:
    """Names have a key in NFC. Other text is kept as it came, so each usual form is tried."""
    if column.key is not None:
        return {paths.key(value)}
    return {value, paths.key(value), unicodedata.normalize("NFD", value)}


def _ordered(subject: Any, how: Operator, values: Sequence[Any]) -> Any:
    if how in _ORDERINGS:
        return _ORDERINGS[how](subject, values[0])
    if how == Operator.BETWEEN:
        # Within its own BETWEEN, PostgreSQL takes no value that names a collation.
        return and_(subject >= values[0], subject <= values[1])
    return subject == values[0] if len(values) == 1 else subject.in_(values)


def _numeral(column: Column, text: str) -> str:
    if not re.match(NUMBER, text := text.strip()):
        raise InvalidInput(f"{column.name} is compared with {text[:40]!r}, which is not a number")
    return text


def _number(column: Column, text: str) -> Any:
    if column.kind == Kind.TIME and not re.match(NUMBER, text.strip()):
        return literal(periods.parse(text).start, Long)
    numeral = _numeral(column, text)
    if numeral.lstrip("+-").isdigit() and abs(int(numeral)) < 1 << 63:
        return literal(int(numeral), Long)
    return literal(float(numeral), Double)

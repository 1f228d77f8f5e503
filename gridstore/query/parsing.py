"""GenQuery in iquest's syntax. Whether its columns exist is asked only when it is run."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridstore.errors import InvalidInput, TooLarge
from gridstore.paths import printable
from gridstore.query.model import (
    Aggregate,
    Comparison,
    Condition,
    Operator,
    Order,
    Query,
    Selection,
)

LONGEST_QUERY = 200_000

_TOKEN = re.compile(
    r"""(?P<quoted>'(?:[^']++|'')*+'|"(?:[^"]++|"")*+")
    |(?P<sign>[nN]?(?:<=|>=|<>|!=|==|[<>=])|\|\||&&|[(),])
    |(?P<word>[^\s'"<>=!|&(),]+)
    |(?P<stray>\S)""",
    re.VERBOSE,
)
_ORDERS = {"order": Order.UP, "order_asc": Order.UP, "order_desc": Order.DOWN}
_AGGREGATES = {each.value: each for each in Aggregate if each != Aggregate.COUNT_DISTINCT}
_OPERATORS = {each.value: each for each in Operator} | dict.fromkeys(
    ("==", "<>", "!="), Operator.EQUAL
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Query:
    parser = Parser(text)
    parser.expect("select")
    selections = [parser.selection()]
    while parser.accept(","):
        selections.append(parser.selection())
    # Rules join a query from parts, and the part after `where` may be empty.
    conditions = parser.conditions() if parser.accept("where") and not parser.is_done else ()
    parser.finish("'and'" if conditions else "a comma or 'where'")
    return Query(tuple(selections), conditions)


def parse_condition(column: str, text: str) -> Condition:
    """What follows a column's name, such as `like 'a%' || = 'b'`."""
    parser = Parser(text)
    condition = parser.condition(column)
    parser.finish("|| or &&")
    return condition


def filled(text: str, values: Sequence[str]) -> str:
    """Each ? stands for one of the values, which cannot change the query."""
    first, *pieces = text.split("?") if values else [text]
    if len(pieces) != len(values):
        raise InvalidInput(f"the query has {len(pieces)} ? for {len(values)} values")
    quoted = ("'{}'".format(each.replace("'", "''")) for each in values)
    return first + "".join(map("".join, zip(quoted, pieces, strict=True)))


class Parser:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_QUERY:
            raise TooLarge(f"the query is longer than {LONGEST_QUERY:,} characters")
        found = [_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text)]
        self._left = [_Token("end", "", len(text)), *reversed(found)]

    @property
    def is_done(self) -> bool:
        return self._left[-1].kind == "end"

    def accept(self, text: str) -> bool:
        if is_next := self._left[-1].text.lower() == text:
            self._left.pop()
        return is_next

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self._fault(f"'{text}'")

    def finish(self, otherwise: str) -> None:
        if not self.is_done:
            raise self._fault(otherwise)

    def selection(self) -> Selection:
        order = _ORDERS.get(self._function(_ORDERS))
        aggregate = _AGGREGATES.get(self._function(_AGGREGATES))
        column = self._column()
        for _ in filter(None, (order, aggregate)):
            self.expect(")")
        return Selection(column, aggregate, order)

    def conditions(self) -> tuple[Condition, ...]:
        found = [self.condition(self._column())]
        while self.accept("and"):
            found.append(self.condition(self._column()))
        return tuple(found)

    def condition(self, column: str) -> Condition:
        alternatives = [[self._comparison()]]
        while True:
            if self.accept("||"):
                alternatives.append([])
            elif not self.accept("&&"):
                return Condition(column, tuple(map(tuple, alternatives)))
            alternatives[-1].append(self._comparison())

    def _function(self, names: Iterable[str]) -> str:
        name = next(filter(self.accept, names), "")
        if name:
            self.expect("(")
        return name

    def _column(self) -> str:
        token = self._left[-1]
        if token.kind != "word" or token.text.lower() == "where":
            raise self._fault("a column")
        return self._left.pop().text.upper()

    def _comparison(self) -> Comparison:
        if self.accept("is"):
            is_negated = self.accept("not")
            self.expect("null")
            return Comparison(Operator.IS_NULL, (), is_negated)
        is_negated = self.accept("not")
        spelling = self._left[-1].text.lower()
        is_numeric = self._left[-1].kind == "sign" and spelling.startswith("n")
        spelling = spelling[is_numeric:]
        if (operator := _OPERATORS.get(spelling)) is None:
            raise self._fault("a comparison, such as =, like or in")
        self._left.pop()
        is_negated ^= spelling in ("<>", "!=")
        return Comparison(operator, self._values(operator), is_negated, is_numeric)

    def _values(self, operator: Operator) -> tuple[str, ...]:
        if operator == Operator.BETWEEN:
            low = self._value()
            self.accept("and")
            return low, self._value()
        if operator != Operator.IN:
            return (self._value(),)
        self.expect("(")
        values = [self._value()]
        while self.accept(","):
            values.append(self._value())
        self.expect(")")
        return tuple(values)

    def _value(self) -> str:
        kind, text, _ = self._left[-1]
        if kind not in ("quoted", "word"):
            raise self._fault("a value")
        self._left.pop()
        return text[1:-1].replace(text[0] * 2, text[0]) if kind == "quoted" else text

    def _fault(self, wanted: str) -> InvalidInput:
        kind, text, start = self._left[-1]
        if unclosed := next((e for e in self._left if e.text in ("'", '"')), None):
            return InvalidInput(
                f"the quote at character {unclosed.start + 1} of the query is not closed; "
                "write an apostrophe within a value twice"
            )
        if kind == "end":
            return InvalidInput(f"the query ends where it needs {wanted}")
        hint = "; alternatives are written COLUMN = 'a' || = 'b'" if text.lower() == "or" else ""
        return InvalidInput(
            f"the query needs {wanted} at character {start + 1}, not {printable(text[:40])}{hint}"
        )

"""GenQuery2, iRODS's newer syntax. It has `or`, `not`, brackets, `order by` and `limit`."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

from gridstore.errors import InvalidInput, TooLarge
from gridstore.query import columns
from gridstore.query.comparing import is_range
from gridstore.query.model import Aggregate, Condition, Formula, Order, Query, Selection
from gridstore.query.parsing import Parser
from gridstore.query.sources import AVU_SOURCES

# Its names that differ from ours.
ALIASES: dict[str, str] = {
    "DATA_CHECKSUM": "DATA_SHA2",
    "RESC_HOSTNAME": "RESC_LOC",
    "RESC_PARENT_ID": "RESC_PARENT",
    "GROUP_ID": "USER_GROUP_ID",
    "GROUP_MEMBER_ID": "USER_ID",
    **{
        f"{of}_ACCESS_{theirs}": f"{of}_{ours}"
        for of in ("DATA", "COLL")
        for theirs, ours in {
            "PERM_ID": "ACCESS_TYPE",
            "PERM_NAME": "ACCESS_NAME",
            **{f"USER_{each}": f"USER_{each}" for each in ("NAME", "ZONE", "TYPE")},
        }.items()
    },
    **{
        "DELAY_RULE_" + re.sub("^(?=ADDRESS|TIME|FREQUENCY)", "EXE_", name[10:]): name
        for name in columns.COLUMNS
        if name.startswith("RULE_EXEC_")
    },
}

_DEEPEST = 20
_AGGREGATES = ("count", "sum", "min", "max", "avg")
_FUNCTIONS = {"lower": "lower", "upper": "upper", "length": "length", "char_length": "length"}
_CASTS = dict.fromkeys(("int", "integer", "bigint", "numeric", "decimal", "float"), "number")
_CASTS |= dict.fromkeys(("char", "varchar", "text"), "text")
_ESCAPES = re.compile(r"(?:\\x[0-9A-Fa-f]{2})+")


class Parsed(NamedTuple):
    query: Query
    # Its first columns only order or group the rows.
    hidden: int


def parse(text: str) -> Parsed:
    return _Parser(text).query()


class _Parser(Parser):
    def query(self) -> Parsed:
        self.expect("select")
        is_distinct = self.accept("distinct")
        if not is_distinct and self.accept("no"):
            self.expect("distinct")
        shown = self._selections()
        formula = self._either(0) if self.accept("where") else Formula("and", ())
        groups = self._selections() if self._begins("group") else []
        offset, limit = self._range(0, None)
        order = self._selections(are_ordered=True) if self._begins("order") else []
        offset, limit = self._range(offset, limit)
        self.finish("and, or, group by, order by or limit")
        _check(shown, groups, [replace(each, order=None) for each in order], is_distinct)
        selections = *order, *groups, *shown
        query = Query(
            selections, is_distinct=is_distinct or bool(groups), offset=offset, limit=limit
        )
        return Parsed(_narrowed(query, formula), len(order) + len(groups))

    def _begins(self, clause: str) -> bool:
        if is_next := self.accept(clause):
            self.expect("by")
        return is_next

    def _selections(self, *, are_ordered: bool = False) -> list[Selection]:
        found: list[Selection] = []
        while not found or self.accept(","):
            aggregate = Aggregate(name) if (name := self._function(_AGGREGATES)) else None
            if aggregate == Aggregate.COUNT and self.accept("distinct"):
                aggregate = Aggregate.COUNT_DISTINCT
            column, order = self._term(0), None
            if aggregate:
                self.expect(")")
            if are_ordered:
                order = Order.UP if self.accept("asc") or not self.accept("desc") else Order.DOWN
            found.append(Selection(column, aggregate, order))
        return found

    def _term(self, depth: int) -> str:
        _require_shallow(depth)
        if not (function := self._function(("cast", *_FUNCTIONS))):
            name = self._column()
            if self.accept("("):
                known = ", ".join((*_AGGREGATES, "cast", *_FUNCTIONS))
                raise InvalidInput(f"{name[:40].lower()} is not one of the functions {known}")
            return ALIASES.get(name, name)
        within = self._term(depth + 1)
        if function == "cast":
            self.expect("as")
            if not (kind := next(filter(self.accept, _CASTS), "")):
                raise self._fault("a type, such as int or varchar")
            if self.accept("("):
                self._count()
                self.expect(")")
        self.expect(")")
        return f"{_CASTS[kind] if function == 'cast' else _FUNCTIONS[function]}({within})"

    def _either(self, depth: int, joint: Literal["or", "and"] = "or") -> Formula | Condition:
        parts: list[Formula | Condition] = []
        while not parts or self.accept(joint):
            parts.append(self._either(depth, "and") if joint == "or" else self._test(depth))
        return Formula(joint, tuple(parts)) if len(parts) > 1 else parts[0]

    def _test(self, depth: int) -> Formula | Condition:
        _require_shallow(depth)
        if self.accept("not"):
            return Formula("not", (self._test(depth + 1),))
        if not self.accept("("):
            return self.condition(self._term(0))
        within = self._either(depth + 1)
        self.expect(")")
        return within

    def _range(self, offset: int, limit: int | None) -> tuple[int, int | None]:
        while word := next(filter(self.accept, ("offset", "limit", "fetch")), ""):
            if word == "fetch":
                self.expect("first")
            count = self._count()
            offset, limit = (count, limit) if word == "offset" else (offset, count)
            for each in ("rows", "only") if word == "fetch" else ():
                self.expect(each)
        return offset, limit

    def _count(self) -> int:
        if not re.fullmatch("[0-9]{1,9}", self._left[-1].text):
            raise self._fault("a whole number")
        return int(self._left.pop().text)

    def _value(self) -> str:
        try:
            return _ESCAPES.sub(
                lambda e: bytes.fromhex(e[0].replace("\\x", "")).decode(), super()._value()
            )
        except UnicodeDecodeError:
            raise InvalidInput("the bytes that a value gives as \\x.. are not UTF-8") from None


def _require_shallow(depth: int) -> None:
    if depth > _DEEPEST:
        raise TooLarge(f"the query is nested more than {_DEEPEST} deep")


def _check(
    shown: list[Selection], groups: list[Selection], order: list[Selection], is_distinct: bool
) -> None:
    if groups or any(each.aggregate for each in (*shown, *order)):
        for each in (*shown, *order):
            if not (each.aggregate or each in groups):
                raise InvalidInput(f"{each.column} must be in `group by`, or within an aggregate")
    if is_distinct and not set(order) <= set(shown):
        raise InvalidInput("with `distinct`, only what is selected can be in `order by`")


def _narrowed(query: Query, formula: Formula | Condition) -> Query:
    """What must hold by itself becomes a condition too, from which a search can begin."""
    parts = formula.parts if isinstance(formula, Formula) and formula.joint == "and" else (formula,)
    alone = [each for each in parts if isinstance(each, Condition)]
    plain = [each for each in alone if columns.named(each.column).source not in AVU_SOURCES]
    rest = Formula("and", tuple(each for each in parts if each not in plain))
    return replace(query, conditions=(*plain, *filter(_needs_an_avu, alone)), formula=rest)


def _needs_an_avu(condition: Condition) -> bool:
    """A row without any AVU passes a comparison with the empty text."""
    values = [value for some in condition.alternatives for each in some for value in each.values]
    is_indexed = re.fullmatch("META_[A-Z]+_ATTR_(NAME|VALUE)", condition.column)
    return bool(is_indexed and is_range(condition) and all(values))

"""The query language of findObjects."""

import fnmatch
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from gridstore.errors import InvalidInput
from repo import dates
from repo.metadata import dublin_core

PROPERTIES = ("pid", "label", "state", "ownerId")
DATES = ("cDate", "mDate", "dcmDate")
FIELDS = (*PROPERTIES, *DATES, *dublin_core.ELEMENTS)
# Stands for all the text fields at once.
ANY = "*"

COMPARISONS: dict[str, Callable[..., bool]] = {
    "=": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}

_CONDITION = re.compile(
    r"\s*(\w+)(<=|>=|[=~<>])(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'=~<>\\]|\\.)+))(?=\s|\Z)"
)


class Condition(NamedTuple):
    field: str
    operator: str
    value: str


def parse(query: str) -> list[Condition]:
    conditions, position, query = [], 0, query.rstrip()
    while position < len(query):
        if not (found := _CONDITION.match(query, position)):
            raise InvalidInput(
                "the query cannot be read from character "
                f"{position + 1}: write field, operator and "
                "value with no space between, and quote a value that has spaces"
            )
        field, sign, quoted, bare = found.groups()
        conditions.append(Condition(field, sign, re.sub(r"\\(.)", r"\1", bare or quoted)))
        position = found.end()
    return conditions


def check(condition: Condition) -> None:
    field, sign, value = condition
    if field not in (*FIELDS, ANY):
        raise InvalidInput(f"{field!r} is not a search field: use {', '.join(FIELDS)}")
    if sign == "~":
        if field in DATES:
            raise InvalidInput(f"the ~ operator cannot be used with {field}")
    elif sign not in COMPARISONS:
        raise InvalidInput(f"{sign!r} is not an operator")
    elif field in (*DATES, "date"):
        dates.parse(value)
    elif sign != "=" or field not in PROPERTIES:
        raise InvalidInput(f"the {sign} operator cannot be used with {field}")
    elif "*" in value or "?" in value:
        raise InvalidInput("the = operator cannot be used with wildcards")


def holds(condition: Condition, record: Mapping[str, Sequence[str]]) -> bool:
    field, sign, value = condition
    if field == ANY:
        return any(
            holds(Condition(each, sign, value), record) for each in record if each not in DATES
        )
    found = record.get(field, ())
    if field != "pid":
        found, value = [each.lower() for each in found], value.lower()
    if sign == "~":
        if field in PROPERTIES:
            return any(map(_pattern(value).match, found))
        return any(_pattern(f"* {value} *").match(f" {' '.join(each.split())} ") for each in found)
    if field in PROPERTIES:
        return value in found
    for text in record.get(field, ()):
        with suppress(dates.BadDate):
            if COMPARISONS[sign](dates.parse(text), dates.parse(condition.value)):
                return True
    return False


@lru_cache(maxsize=64)
def _pattern(glob: str) -> re.Pattern[str]:
    return re.compile(fnmatch.translate(glob.replace("[", "[[]")))

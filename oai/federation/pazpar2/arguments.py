"""The parameters of Pazpar2's commands, and its errors."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import Enum

from gridstore.errors import InvalidInput
from oai.federation.model import Search
from oai.federation.pazpar2 import ccl
from repo.search.model import AllOf, AnyOf, Query

Given = Mapping[str, str]

_ORDERS = {
    "relevance": "relevance",
    "title": "title",
    "author": "creator",
    "date": "year",
    "position": "position",
    "retrieval": "position",
}
_LONGEST_LIMIT = 2000
_MOST_LIMIT_VALUES = 50


class Code(Enum):
    NO_SESSION = 1, "Session does not exist or it has expired"
    MISSING_PARAMETER = 2, "Missing parameter"
    MALFORMED_VALUE = 3, "Malformed parameter value"
    RECORD_MISSING = 7, "Record missing"
    NO_TARGETS = 8, "No targets"
    RECORD_FAILED = 10, "Record command failed"
    NOT_IMPLEMENTED = 11, "Not implemented"
    NO_SERVICE = 12, "No service"


class Fault(Exception):
    def __init__(self, code: Code, details: str = "") -> None:
        super().__init__(details)
        self.code = code


def required(given: Given, name: str) -> str:
    if name not in given:
        raise Fault(Code.MISSING_PARAMETER, name)
    return given[name]


def number(given: Given, name: str, default: int = 0) -> int:
    if not (text := given.get(name, "").strip()):
        return default
    if not re.fullmatch("[0-9]{1,15}", text):
        raise Fault(Code.MALFORMED_VALUE, name)
    return int(text)


def orders(given: Given) -> list[tuple[str, bool]]:
    """Such as date:0,title:1. Without a direction, each descends."""
    found: dict[str, bool] = {}
    for each in (given.get("sort") or "relevance").split(","):
        name, _, direction = each.partition(":")
        if name not in _ORDERS or direction[:1] not in ("", "0", "1"):
            raise Fault(Code.MALFORMED_VALUE, "sort")
        found.setdefault(_ORDERS[name], direction.startswith("1"))
    return list(found.items())


def search(given: Given, titles: Mapping[str, str]) -> Search:
    orders(given)
    with reading("query"):
        query = ccl.parse(required(given, "query"))
    with reading("limit"):
        limits = list(_limits(given.get("limit", "")))
    with reading("filter"):
        targets = [name for name in titles if _passes(given.get("filter", ""), name, titles[name])]
    if not targets:
        raise Fault(Code.NO_TARGETS)
    count = number(given, "maxrecs") if given.get("maxrecs") else None
    query = AllOf((query, *limits)) if limits else query
    return Search(query, targets, number(given, "startrecs"), count)


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise Fault(Code.MALFORMED_VALUE, f"{name}: {error}") from error


def _limits(text: str) -> Iterator[Query]:
    r"""Such as author=Wren\, C.|Hooke,date=1665."""
    if len(text) > _LONGEST_LIMIT or text.count("|") + text.count("=") > _MOST_LIMIT_VALUES:
        raise InvalidInput(
            f"it has over {_LONGEST_LIMIT} characters or {_MOST_LIMIT_VALUES} values"
        )
    for pair in _split(text, ","):
        name, _, choices = pair.partition("=")
        if name not in ccl.QUALIFIERS or not (values := _split(choices, "|")):
            raise InvalidInput(f"{pair!r} is not a field and its values, such as author=Wren")
        field = ccl.QUALIFIERS[name]
        yield AnyOf(tuple(ccl.term(field, re.sub(r"\\(.)", r"\1", value)) for value in values))


def _passes(text: str, name: str, title: str) -> bool:
    """Such as pz:id=a|b,pz:name~c. After a leading bar, one of the conditions is enough."""
    verdicts = []
    for condition in _split(text.removeprefix("|"), ","):
        if not (found := re.fullmatch(r"([^=~]+)([=~])(.*)", condition)):
            raise InvalidInput(f"{condition!r} is not a condition, such as pz:id=local")
        actual = {"pz:id": name, "pz:name": title}.get(found[1])
        verdicts.append(
            actual is not None
            and any(v == actual if found[2] == "=" else v in actual for v in found[3].split("|"))
        )
    return any(verdicts) if text.startswith("|") else all(verdicts)


def _split(text: str, separator: str) -> list[str]:
    """Where it is not escaped."""
    return re.findall(rf"(?:\\.|[^{separator}])+", text)

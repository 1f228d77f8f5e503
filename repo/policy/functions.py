"""XACML's data types and functions. A type is a name, with [] after it for a bag."""

import operator
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple


class Indeterminate(Exception):
    """The policy cannot be decided for this request, which counts as a refusal."""


class Function(NamedTuple):
    parameters: tuple[str, ...]
    result: str
    run: Callable[..., Any]
    # Whether the last parameter may be given any number of times.
    repeats: bool = False


def _moment(text: str) -> datetime:
    parsed = datetime.fromisoformat(text)
    return parsed.replace(tzinfo=parsed.tzinfo or UTC)


def _time_of_day(text: str) -> time:
    parsed = time.fromisoformat(text)
    return parsed.replace(tzinfo=parsed.tzinfo or UTC)


def _boolean(text: str) -> bool:
    return ("false", "true", "0", "1").index(text) % 2 == 1


PARSERS: dict[str, Callable[[str], Any]] = {
    "string": str,
    "anyURI": str,
    "boolean": _boolean,
    "integer": int,
    "double": float,
    "date": lambda text: date.fromisoformat(text.removesuffix("Z")),
    "time": _time_of_day,
    "dateTime": _moment,
}


def _only(bag: list[Any]) -> Any:
    if len(bag) != 1:
        raise Indeterminate
    return bag[0]


def compile_pattern(pattern: str) -> Any:
    """RE2 runs in linear time, which matters since any owner of an object can write a pattern."""
    import re2

    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(pattern, options)
    except re2.error as error:
        raise ValueError(f"{pattern!r} is not a regular expression that RE2 supports") from error


def _matches(pattern: str, text: str) -> bool:
    return compile_pattern(pattern).search(text) is not None


def _of_type(kind: str) -> Iterator[tuple[str, Function]]:
    bag = f"{kind}[]"
    yield "equal", Function((kind, kind), "boolean", operator.eq)
    yield "one-and-only", Function((bag,), kind, _only)
    yield "bag-size", Function((bag,), "integer", len)
    yield "is-in", Function((kind, bag), "boolean", lambda value, values: value in values)
    yield "bag", Function((kind,), bag, lambda *values: list(values), repeats=True)
    yield "at-least-one-member-of", Function((bag, bag), "boolean", lambda a, b: bool({*a} & {*b}))
    yield "subset", Function((bag, bag), "boolean", lambda a, b: {*a} <= {*b})
    yield "set-equals", Function((bag, bag), "boolean", lambda a, b: {*a} == {*b})
    yield "intersection", Function((bag, bag), bag, lambda a, b: list({*a} & {*b}))
    yield "union", Function((bag, bag), bag, lambda a, b: list({*a, *b}))
    if kind not in ("boolean", "anyURI"):
        yield "greater-than", Function((kind, kind), "boolean", operator.gt)
        yield "greater-than-or-equal", Function((kind, kind), "boolean", operator.ge)
        yield "less-than", Function((kind, kind), "boolean", operator.lt)
        yield "less-than-or-equal", Function((kind, kind), "boolean", operator.le)


FUNCTIONS = {
    **{f"{kind}-{name}": function for kind in PARSERS for name, function in _of_type(kind)},
    "not": Function(("boolean",), "boolean", operator.not_),
    # These two get their arguments as one lazy iterator, and stop at the first that decides.
    "and": Function(("boolean",), "boolean", all, repeats=True),
    "or": Function(("boolean",), "boolean", any, repeats=True),
    "regexp-string-match": Function(("string", "string"), "boolean", _matches),
    "string-normalize-space": Function(("string",), "string", str.strip),
    "string-normalize-to-lower-case": Function(("string",), "string", str.lower),
}

"""The operators. Text that spells a number serves as one, since queries and inputs give text."""

import math
import operator
import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache, partial
from typing import Any

from gridstore.rules.language.failures import failed, wrong_type
from gridstore.rules.run import LimitReached
from gridstore.rules.values import Value, text

NUMBER = re.compile(r"\s*[-+]?[0-9]{1,40}(\.[0-9]{0,40})?\s*")
TRUTHS = {"true": True, "1": True, "false": False, "0": False}
LONGEST_PATTERN = 10_000
# Of a text's length times a pattern's size. A match cannot be interrupted.
MOST_MATCHING = 1 << 30


def number(value: Value) -> int | float:
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime):
        return int(value.timestamp())
    if found := NUMBER.fullmatch(written := text(value)):
        return float(written) if found[1] else int(written)
    raise wrong_type("a number", written)


def truth(value: Value) -> bool:
    if isinstance(value, int | float):
        return bool(value)
    if (found := TRUTHS.get(text(value).lower())) is None:
        raise wrong_type("true or false", text(value))
    return found


def calculated(function: Callable[..., Any], *operands: Value) -> int | float:
    try:
        result: int | float = function(*map(number, operands))
    except ZeroDivisionError:
        raise failed("RE_DIVISION_BY_ZERO", "division by zero") from None
    except ValueError:
        shown = ", ".join(map(text, operands))
        raise failed("RE_RUNTIME_ERROR", f"there is no result for {shown}") from None
    except OverflowError:
        result = math.inf
    if result.bit_length() > 64 if isinstance(result, int) else not math.isfinite(result):
        raise LimitReached("the rule was stopped at a number of more than 64 bits")
    return result


def _divide(left: float, right: float) -> float:
    return left // right if left % right == 0 else left / right


def _remainder(left: float, right: float) -> float:
    """As in C, it has the sign of the left."""
    return abs(left) % abs(right) * (-1 if left < 0 else 1)


def _power(base: float, exponent: float) -> float:
    is_exact = isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent <= 64
    return base**exponent if is_exact else math.pow(base, exponent)


def _is_numeric(value: Value) -> bool:
    return isinstance(value, int | float | datetime) or bool(NUMBER.fullmatch(text(value)))


def _compare(test: Callable[[Any, Any], bool], is_loose: bool, left: Value, right: Value) -> bool:
    """Two texts compare as text, except in the older forms, which have nothing else."""
    if not is_loose and type(left) is str and type(right) is str:
        return test(left, right)
    if _is_numeric(left) and _is_numeric(right):
        return test(number(left), number(right))
    if not is_loose and test not in (operator.eq, operator.ne):
        return test(number(left), number(right))
    return test(text(left), text(right))


def _calculated_or_joined(sign: str, left: Value, right: Value) -> Value:
    if _is_numeric(left) and _is_numeric(right):
        return OPERATORS[sign](left, right)
    return f"{text(left)}{sign}{text(right)}"


def like(value: Value, pattern: Value) -> bool:
    subject = text(value)
    first, *rest = text(pattern).split("*")
    if not rest:
        return subject == first
    start, end = len(first), len(subject) - len(rest[-1])
    if start > end or not subject.startswith(first) or not subject.endswith(rest[-1]):
        return False
    for piece in rest[:-1]:
        if (found := subject.find(piece, start, end)) < 0:
            return False
        start = found + len(piece)
    return True


@lru_cache(maxsize=64)
def _compiled(pattern: bytes) -> Any:
    import re2

    options = re2.Options()
    options.log_errors, options.dot_nl, options.never_capture = False, True, True
    options.max_mem = 1 << 20
    try:
        return re2.compile(pattern, options)
    except re2.error as error:
        if "too large" in str(error):
            raise LimitReached("the rule was stopped at too large a regular expression") from None
        fault = f"the regular expression {text(pattern)[:60]!r} is malformed or not supported"
        raise failed("RE_RUNTIME_ERROR", fault) from None


def like_regex(value: Value, pattern: Value) -> bool:
    subject, written = (text(each).encode(errors="replace") for each in (value, pattern))
    if (
        len(written) > LONGEST_PATTERN
        or len(subject) * (compiled := _compiled(written)).programsize > MOST_MATCHING
    ):
        raise LimitReached("the rule was stopped at too large a regular expression")
    return compiled.fullmatch(subject) is not None


COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}

OPERATORS: dict[str, Callable[..., Value]] = {
    **{sign: partial(_compare, test, False) for sign, test in COMPARISONS.items()},
    **{f"loose {sign}": partial(_compare, test, True) for sign, test in COMPARISONS.items()},
    **{f"loose {sign}": partial(_calculated_or_joined, sign) for sign in "+-/"},
    "+": partial(calculated, operator.add),
    "-": partial(calculated, operator.sub),
    "*": partial(calculated, operator.mul),
    "/": partial(calculated, _divide),
    "%": partial(calculated, _remainder),
    "^": partial(calculated, _power),
    "^^": partial(calculated, lambda base, root: math.pow(base, 1 / root)),
    "negative": partial(calculated, operator.neg),
    "!": lambda value: not truth(value),
    "++": lambda left, right: text(left) + text(right),
    "path": lambda value: "/" + text(value).lstrip("/"),
    "like": like,
    "not like": lambda value, pattern: not like(value, pattern),
    "like regex": like_regex,
    "not like regex": lambda value, pattern: not like_regex(value, pattern),
}

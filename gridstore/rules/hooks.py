"""How a Python function says that it is a rule or a microservice. This is public API."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

MARKS = "_fonds_marks"


@dataclass(frozen=True)
class Attachment:
    point: str
    as_admin: bool
    once: bool


@dataclass(frozen=True)
class Period:
    every: str


@dataclass(frozen=True)
class Offer:
    is_quick: bool


def rule(
    *points: str, as_admin: bool = False, once: bool = False
) -> Callable[[Function], Function]:
    """Run the function at these enforcement points, with the rights of whoever set them off.

    With `once`, what it changes after an operation is committed exactly once, whatever crashes.
    Other writers wait for it, so it has only as much time as a rule before an operation.
    """
    if not points or not all(isinstance(each, str) for each in points):
        raise TypeError('name the points, as in @rule("acPostProcForPut")')
    return _marking(*(Attachment(each, as_admin, once) for each in points))


def periodic(every: str) -> Callable[[Function], Function]:
    """Run the function as the first administrator, at once and then every 30m, 12h or 7d."""
    if not isinstance(every, str):
        raise TypeError('say how often, as in @periodic("7d")')
    return _marking(Period(every))


def microservice(*, quick: bool = False) -> Callable[[Function], Function]:
    """Let rules of either language call the function by its name.

    Only one that is `quick`, and so changes nothing, may be called before an operation.
    """
    return _marking(Offer(quick))


def _marking(*marks: object) -> Callable[[Function], Function]:
    def mark(function: Function) -> Function:
        setattr(function, MARKS, (*getattr(function, MARKS, ()), *marks))
        return function

    return mark

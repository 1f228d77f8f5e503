"""Arithmetic functions."""

import math

from gridstore.rules.language.operators import calculated
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run

FAMILY = "Maths"


@microservice(FAMILY)
def exp(run: Run, number: object) -> float:
    """e to the power of the number."""
    return calculated(math.exp, number)


@microservice(FAMILY)
def log(run: Run, number: object) -> float:
    """The natural logarithm."""
    return calculated(math.log, number)


@microservice(FAMILY, name="abs")
def absolute(run: Run, number: object) -> float:
    """The number without its sign."""
    return calculated(abs, number)


@microservice(FAMILY)
def floor(run: Run, number: object) -> float:
    """The number, rounded down."""
    return calculated(math.floor, number)


@microservice(FAMILY)
def ceiling(run: Run, number: object) -> float:
    """The number, rounded up."""
    return calculated(math.ceil, number)


@microservice(FAMILY)
def average(run: Run, first: object, *more: object) -> float:
    """The mean of the arguments."""
    return calculated(lambda *numbers: sum(numbers) / len(numbers), first, *more)


@microservice(FAMILY, name="max")
def largest(run: Run, first: object, *more: object) -> float:
    """The largest argument."""
    return calculated(max, first, first, *more)


@microservice(FAMILY, name="min")
def smallest(run: Run, first: object, *more: object) -> float:
    """The smallest argument."""
    return calculated(min, first, first, *more)

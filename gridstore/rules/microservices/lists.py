"""Lists. None of these changes the list that it is given."""

from gridstore.errors import RuleFailed
from gridstore.rules.language.failures import wrong_type
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Value, text

FAMILY = "Lists"


def _listed(items: Value, index: int | None = None) -> list[Value]:
    if not isinstance(items, list | tuple):
        raise wrong_type("a list", text(items))
    if index is not None and not 0 <= index < len(items):
        raise RuleFailed(f"a list of {len(items)} has no item {index}")
    return items if isinstance(items, list) else list(items)


@microservice(FAMILY, name="list")
def make_list(run: Run, *items: object) -> list[Value]:
    """A list of the arguments."""
    return list(items)


@microservice(FAMILY)
def size(run: Run, items: object) -> int:
    """The number of items."""
    return len(_listed(items))


@microservice(FAMILY)
def elem(run: Run, items: object, index: int) -> object:
    """An item, counted from 0."""
    return _listed(items, index)[index]


@microservice(FAMILY)
def setelem(run: Run, items: object, index: int, item: object) -> list[Value]:
    """The list with one item replaced."""
    listed = _listed(items, index)
    return [*listed[:index], item, *listed[index + 1 :]]


@microservice(FAMILY)
def hd(run: Run, items: object) -> object:
    """The first item."""
    return _listed(items, 0)[0]


@microservice(FAMILY)
def tl(run: Run, items: object) -> list[Value]:
    """All but the first item."""
    return _listed(items, 0)[1:]


@microservice(FAMILY)
def cons(run: Run, item: object, items: object) -> list[Value]:
    """The list with an item before it."""
    return [item, *_listed(items)]

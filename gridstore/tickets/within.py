"""Names as a bearer has them: counted from the top, whose own place is not theirs to know."""

from collections.abc import Iterator
from contextlib import contextmanager

from gridstore import paths
from gridstore.errors import FondsError, NotFound, QuotaExceeded
from gridstore.tree.model import Node


def path_of(top: Node, name: str) -> str:
    """The empty name is the top. A file also answers to its own name."""
    if not name:
        return top.path
    below = paths.parse(f"/{name}")
    if top.is_collection and below != paths.ROOT:
        return paths.join(top.path, below[1:])
    if paths.key(below[1:]) != paths.key(top.name):
        raise absent(name)
    return top.path


def absent(name: str) -> NotFound:
    return NotFound(f"this link leads to nothing named '{name}'")


@contextmanager
def concealing(top: Node) -> Iterator[None]:
    """The grid's errors name whole paths."""
    try:
        yield
    except FondsError as error:
        if top.path != paths.ROOT:
            error.args = (str(error).replace(top.path, top.name),)
        raise


@contextmanager
def concealing_quotas() -> Iterator[None]:
    """Their errors have figures and places that are the maker's business."""
    try:
        yield
    except QuotaExceeded:
        raise QuotaExceeded("a quota leaves no room for this file") from None

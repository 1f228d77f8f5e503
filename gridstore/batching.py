"""Cutting a long run of items into batches, and joining a short run of bytes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

from gridstore.errors import FondsError, TooLarge, Unavailable

T = TypeVar("T")
R = TypeVar("R")

BATCH_SIZE = 1000


def batched(items: Iterable[T], size: int = BATCH_SIZE) -> Iterator[list[T]]:
    """As itertools.batched, which Python 3.11 lacks."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def isolating(
    work: Callable[[Sequence[T]], Sequence[R]], items: Sequence[T]
) -> list[R | FondsError]:
    """For work that does all or nothing: halve a batch that fails, until the bad item is alone."""
    try:
        return [*work(items)]
    except Unavailable:
        raise
    except FondsError as error:
        if len(items) <= 1:
            return [error]
    middle = len(items) // 2
    return isolating(work, items[:middle]) + isolating(work, items[middle:])


def gather(pieces: Iterable[bytes], limit: int, what: str) -> bytes:
    """For what has to be held whole."""
    whole = bytearray()
    for piece in pieces:
        whole += piece
        if len(whole) > limit:
            raise TooLarge(f"{what} is larger than {limit} bytes")
    return bytes(whole)

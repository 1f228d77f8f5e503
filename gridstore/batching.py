"""Cutting a long run of items into batches, and joining a short run of bytes."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from gridstore.errors import TooLarge

T = TypeVar("T")

BATCH_SIZE = 1000


def batched(items: Iterable[T], size: int = BATCH_SIZE) -> Iterator[list[T]]:
    """As itertools.batched, which Python 3.11 lacks."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def gather(pieces: Iterable[bytes], limit: int, what: str) -> bytes:
    """For what has to be held whole."""
    whole = bytearray()
    for piece in pieces:
        whole += piece
        if len(whole) > limit:
            raise TooLarge(f"{what} is larger than {limit} bytes")
    return bytes(whole)

"""What is told of objects within the transaction that changes them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from repo.objects.model import DigitalObject


class Rewritten(NamedTuple):
    """Something is said of these nodes now that the grid knows nothing of."""

    node_ids: Collection[int]


class Relinked(NamedTuple):
    """These nodes may have become objects, or ceased to be."""

    node_ids: Collection[int]


class Erasing(NamedTuple):
    objects: Sequence[DigitalObject]

"""What an engine is given. Folding, splitting and ranking are settled before it gets here."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from repo.metadata import dublin_core
from repo.search.model import FACETS, Count

# Fields of words. `metadata` repeats the AVUs and all of DC but the title.
WORDED = (*dublin_core.ELEMENTS, "name", "avu", "metadata", "text")
# Whole values, each after its field's name and a colon.
KEYS = "keys"
DATES = "dates"
FACETED = {facet: f"facet_{facet}" for facet in FACETS}
# Each has one value that ends in the entry's id, so that no two entries tie.
SORTED = ("by_title", "by_date_up", "by_date_down", "by_created", "by_modified")


PREFIX_TOO_SHORT = "too many words begin like the end of that phrase: give more letters before *"


class Stamp(NamedTuple):
    fingerprint: int
    content_id: int


class Kept(NamedTuple):
    """The text as it was extracted, in two parts since most snippets need only the first."""

    opening: str = ""
    rest: str = ""
    note: str = ""


class Entry(NamedTuple):
    id: int
    stamp: Stamp
    readers: Sequence[int]
    fields: Mapping[str, Sequence[str]]
    kept: Kept


@dataclass(frozen=True)
class Phrase:
    field: str
    # Letters and digits only.
    words: tuple[str, ...]
    is_prefix: bool = False


@dataclass(frozen=True)
class Term:
    field: str
    value: str
    is_prefix: bool = False


@dataclass(frozen=True)
class Among:
    field: str
    values: Collection[str] | Collection[int]


@dataclass(frozen=True)
class Range:
    """From `low` up to but without `high`. Both are ASCII letters and digits."""

    field: str
    low: str = "0"
    high: str = "zz"


@dataclass(frozen=True)
class Weighted:
    """Scores `weight` times what the clause does; if constant, just `weight`."""

    clause: "Clause"
    weight: float
    is_constant: bool = False


@dataclass(frozen=True)
class Every:
    """Matches all of `required` and none of `excluded`."""

    required: tuple["Clause", ...] = ()
    excluded: tuple["Clause", ...] = ()


@dataclass(frozen=True)
class Either:
    choices: tuple["Clause", ...] = ()


Clause = Phrase | Term | Among | Range | Weighted | Every | Either


def narrowed(clause: Clause, condition: Clause) -> Clause:
    """With the same scores."""
    return Every((clause, Weighted(condition, 0, is_constant=True)))


@dataclass(frozen=True)
class Ask:
    clause: Clause
    # Only what one of these principals may read; None for everything.
    readers: Collection[int] | None
    # One of SORTED. Without it the best come first, and among equals the lowest id.
    sorted_by: str | None = None
    is_downward: bool = False
    offset: int = 0
    limit: int = 0
    facets: Sequence[str] = ()
    facet_limit: int = 0


class Ranked(NamedTuple):
    id: int
    score: float = 0
    sort_key: str = ""


class Matches(NamedTuple):
    total: int
    ranked: Sequence[Ranked]
    # The most frequent first, and among equals in the order of their values.
    facets: Mapping[str, Sequence[Count]]


class Engine(Protocol):
    """An index is derived from the catalog, and can always be made again.

    Every method raises Unavailable in an outage. Only the holder of the index lease may write.
    """

    name: str
    # Tells this index from any other that the site may have used.
    location: str
    is_remote: bool

    def is_missing(self) -> bool:
        """Whether there is certainly no index. It never waits for another host."""

    def adopt(self) -> None:
        """Called when the site begins to use this index. It never waits for another host."""

    def mend(self) -> None:
        """Start afresh if the index is beyond use."""

    def settle(self) -> None:
        """Leave nothing of an interrupted update that could show later."""

    def update(self, remove: Collection[int], add: Iterable[Entry]) -> None:
        """Durable and visible when it returns. An entry that is replaced is in both."""

    def stamps(self, ids: Collection[int]) -> dict[int, Stamp]: ...

    def kept(self, ids: Collection[int], *, with_rest: bool) -> dict[int, Kept]: ...

    def all_ids(self) -> Iterator[list[int]]: ...

    def search(self, ask: Ask) -> Matches: ...

    def terms(self, field: str, prefix: str, readers: Collection[int] | None) -> list[Count]:
        """All that begin so and occur in an entry that one of the readers may read."""

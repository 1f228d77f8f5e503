"""What can be asked of the search, and what it answers. Every query language ends up as this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from repo.metadata import dublin_core

ANYWHERE = "any"
# Fields that consist of words. A title is also a label or a name, and `text` is the content.
WORD_FIELDS = (ANYWHERE, *dublin_core.ELEMENTS, "name", "avu", "text")
# Fields whose whole values compare without case or accents.
VALUE_FIELDS = (*dublin_core.ELEMENTS, "name")
# Fields whose whole values compare as they are. A collection is a path, or a PID.
KEY_FIELDS = ("pid", "dsid", "path", "collection", "kind", "state", "owner")
TIME_FIELDS = ("date", "created", "modified")
FACETS = ("collection", "type", "creator", "subject", "year")

RELEVANCE = "relevance"
# With a minus before it, each but relevance sorts downward.
ORDERS = (RELEVANCE, "title", "date", "created", "modified")


@dataclass(frozen=True)
class Words:
    """Words side by side, as they were typed. Without a letter or digit it matches nothing."""

    text: str
    field: str = ANYWHERE
    # The last word may go on.
    is_prefix: bool = False


@dataclass(frozen=True)
class Exactly:
    """A whole value of one of VALUE_FIELDS or KEY_FIELDS."""

    field: str
    value: str
    is_prefix: bool = False


@dataclass(frozen=True)
class Chosen:
    """A value that a facet has listed."""

    facet: str
    value: str


@dataclass(frozen=True)
class Between:
    """Each bound is a year, a month, a day or a time, and stands for all of it. "" is open."""

    field: str
    first: str = ""
    last: str = ""
    includes_first: bool = True
    includes_last: bool = True


@dataclass(frozen=True)
class AllOf:
    """With no parts, everything."""

    parts: tuple["Query", ...] = ()


@dataclass(frozen=True)
class AnyOf:
    """With no parts, nothing."""

    parts: tuple["Query", ...] = ()


@dataclass(frozen=True)
class Not:
    part: "Query"


Query = Words | Exactly | Chosen | Between | AllOf | AnyOf | Not


@dataclass(frozen=True)
class Request:
    query: Query
    order: str = RELEVANCE
    facets: Sequence[str] = ()
    offset: int = 0
    # From the answer before, in place of an offset.
    cursor: str = ""
    limit: int = 20
    facet_limit: int = 10
    wants_snippets: bool = True
    wants_withdrawn: bool = False


class Subject(NamedTuple):
    """Something that can be found: a node of the grid, an object without one, or a datastream."""

    id: int
    acl_id: int
    kind: Literal["file", "collection", "object", "datastream"]
    title: str
    # A file's name, or a datastream's id.
    name: str
    created: int
    modified: int
    # Elements and values: the object's DC, and AVUs that are named like an element.
    dublin_core: Sequence[tuple[str, str]] = ()
    avus: Sequence[str] = ()
    # The paths of the collections above it, or the PIDs of those that it is a member of.
    collections: Sequence[str] = ()
    path: str | None = None
    pid: str | None = None
    dsid: str | None = None
    # These three are set if it is an object itself, and not merely a part of one.
    label: str = ""
    state: str = ""
    owner: str = ""
    media_type: str = ""
    content_id: int | None = None
    inline: bytes | None = None
    # Whether it, or the object that holds it, is inactive or deleted.
    is_withdrawn: bool = False

    @property
    def is_object(self) -> bool:
        return bool(self.state)


@dataclass(frozen=True)
class Snippet:
    """Plain text, and the (start, end) of each match within it."""

    text: str = ""
    highlights: Sequence[tuple[int, int]] = ()


@dataclass(frozen=True)
class Hit:
    subject: Subject
    snippet: Snippet
    # Comparable only within one answer, and 0 unless the order is relevance.
    score: float


class Count(NamedTuple):
    value: str
    hits: int


@dataclass(frozen=True)
class Results:
    total: int
    hits: Sequence[Hit]
    # False when the counts are only lower bounds, since each hit had to be checked to be counted.
    is_exact: bool = True
    facets: Mapping[str, Sequence[Count]] = field(default_factory=dict)
    # The cursor for the next page, if there is one.
    following: str | None = None


@dataclass(frozen=True)
class Scan:
    """The terms of a field in their order, around a starting point."""

    field: str
    start: str = ""
    # How many that sort before `start`, and how many from it on.
    before: int = 0
    onward: int = 20
    # Whole values of one of VALUE_FIELDS or KEY_FIELDS, not the words of one of WORD_FIELDS.
    is_whole: bool = False


class Terms(NamedTuple):
    """In ascending order, folded as they are indexed. A short list has reached the field's end."""

    before: list[Count]
    onward: list[Count]

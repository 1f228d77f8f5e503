"""What a harvester asks for, and what it gets."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from repo.metadata.triples import Triple


class Detail(Enum):
    HEADER = auto()
    DESCRIPTION = auto()
    # The description, and with it files, members and relations.
    CONTENTS = auto()
    # The bytes of the selection's datastream.
    DOCUMENT = auto()


@dataclass(frozen=True)
class Selection:
    since: int | None = None
    until: int | None = None
    # The PID of a set: that object and all below it.
    within: str | None = None
    # Only the objects that have this XML datastream, or have published it.
    dsid: str | None = None
    pid: str | None = None


# The `changed` and the id of a record.
Place = tuple[int, int]


class Listed(NamedTuple):
    """An object as the query finds it, before any policy is applied."""

    id: int
    pid: str
    label: str
    created: int
    changed: int
    # The bytes that its details take.
    weight: int | None = 0
    is_open: bool = True
    is_set: bool = False
    # The first collection that it names, and whether there are more.
    parent: str | None = None
    has_other_parents: bool = False


class File(NamedTuple):
    dsid: str
    label: str
    # Its path from the object's folder in the grid, or else its id.
    name: str
    media_type: str
    created: int
    # None for content that is at a URL.
    size: int | None
    sha256: str | None
    # Its place in a package's reading order, and its file group there.
    position: int | None
    group: str


class Member(NamedTuple):
    pid: str
    label: str


class Contents(NamedTuple):
    """What the caller may see. The lists can be long, so each call reads one afresh."""

    files: Callable[[], Iterator[File]]
    members: Callable[[], Iterator[Member]]
    # What RELS-EXT and RELS-INT state.
    relations: Sequence[Triple]


NO_CONTENTS = Contents(lambda: iter(()), lambda: iter(()), ())

# The PIDs of nested sets, outermost first.
Lineage = tuple[str, ...]


class Record(NamedTuple):
    id: int
    pid: str
    label: str
    created: int
    changed: int
    # It was there for the caller to see, and no longer is.
    is_deleted: bool = False
    sets: Sequence[Lineage] = ()
    dublin_core: Sequence[Triple] = ()
    contents: Contents = NO_CONTENTS
    document: bytes = b""


class Collection(NamedTuple):
    id: int
    label: str
    lineage: Lineage

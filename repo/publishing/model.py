"""Roles, terms and snapshots."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from gridstore.access.model import Level

ROLES = {"manager": Level.OWN, "contributor": Level.WRITE, "viewer": Level.READ}
NO_ROLE = "none"
# The collection in the zone that holds the files of snapshots.
SHELF = "snapshots"


class Terms(NamedTuple):
    is_public: bool = False
    embargo: int | None = None
    licence: str = ""
    agreement: str = ""

    @property
    def restricts(self) -> bool:
        return self.embargo is not None or bool(self.agreement)


class State(StrEnum):
    # For those who have a role on the collection.
    PRIVATE = "private"
    EMBARGOED = "embargoed"
    PUBLISHED = "published"
    WITHDRAWN = "withdrawn"
    DESTROYED = "destroyed"


class Snapshot(NamedTuple):
    handle: str
    pid: str
    number: int
    state: State
    terms: Terms
    closer: str
    created: int
    files: int
    size: int
    path: str | None
    withdrawal: str | None
    # These three are of the caller.
    may_read: bool
    has_accepted: bool
    is_manager: bool


class Member(NamedTuple):
    name: str
    role: str


class Standing(NamedTuple):
    """Of a collection. Members and missing metadata are only for those who may change it."""

    path: str
    # The closed collection that it is, or lies in.
    closed: str | None
    members: Sequence[Member]
    missing: Sequence[str]
    snapshots: Sequence[Snapshot]


class Acceptance(NamedTuple):
    user: str
    time: int

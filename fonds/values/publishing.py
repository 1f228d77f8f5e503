"""Roles and snapshots, as the JSON API has them."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from fonds.messages import Request

Role = Literal["manager", "contributor", "viewer"]
SnapshotState = Literal["private", "embargoed", "published", "withdrawn", "destroyed"]


class NewRole(Request, frozen=True):
    path: str
    name: str
    role: Role | Literal["none"]


class Closing(Request, frozen=True):
    """An embargo or an agreement publishes too. An embargo ends as its day begins in UTC."""

    path: str
    public: bool = False
    embargo: date | None = None
    licence: str = ""
    agreement: str = ""


class Release(Request, frozen=True):
    snapshot: str
    embargo: date | None = None


class Withdrawal(Request, frozen=True):
    snapshot: str
    reason: str
    destroy: bool = False


@dataclass(frozen=True)
class Member:
    name: str
    role: Role


@dataclass(frozen=True)
class Snapshot:
    """`path` is that of its files, and `pid` that of its description. `readable` and `accepted`
    are of the caller."""

    handle: str
    url: str
    pid: str
    number: int
    state: SnapshotState
    path: str | None
    files: int
    size: int
    created: datetime
    closer: str
    embargo: date | None
    licence: str
    agreement: str
    withdrawal: str | None
    readable: bool
    accepted: bool


@dataclass(frozen=True)
class CollectionStatus:
    """`closed` is the path of the closed collection that it is or lies in. `members`, and the
    metadata that is `missing` for closing it, are only for those who may change it."""

    path: str
    closed: str | None
    members: tuple[Member, ...]
    missing: tuple[str, ...]
    snapshots: tuple[Snapshot, ...]


@dataclass(frozen=True)
class Acceptance:
    user: str
    time: datetime

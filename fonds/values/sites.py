"""Replication between sites, as the JSON API has it."""

from dataclasses import dataclass
from datetime import datetime

from fonds.messages import Request


class NewSite(Request, frozen=True):
    """The token is that of an account on the other site."""

    url: str
    token: str


class NewSitePolicy(Request, frozen=True):
    """`target` is the copy's path; by default in the account's home."""

    path: str
    target: str | None = None
    deletes: bool = False


class Pull(Request, frozen=True):
    """`source` is the copy's path; by default where a policy has put it."""

    path: str
    source: str | None = None
    public: bool = False


@dataclass(frozen=True)
class SitePolicy:
    """`copied` counts the files and collections that the other site has confirmed."""

    path: str
    target: str
    deletes: bool
    copied: int = 0


@dataclass(frozen=True)
class CopyFailure:
    path: str
    error: str
    attempts: int
    parked: bool


@dataclass(frozen=True)
class SiteStatus:
    """`lag_seconds` is the age of the oldest change that the site lacks. `outage` says why it
    cannot be used just now. Of the `failures`, the first 100 are given."""

    name: str
    url: str
    policies: tuple[SitePolicy, ...]
    waiting: int
    retrying: int
    parked: int
    lag_seconds: float
    last_copied: datetime | None
    outage: str | None
    failures: tuple[CopyFailure, ...]

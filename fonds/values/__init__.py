"""What the JSON API answers, and the Python client returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

AccessLevel = Literal["none", "read", "write", "own"]
# Who may read, besides administrators: everyone, all who are signed in, some, or at most one user.
Audience = Literal["anyone", "users", "some", "one"]
ObjectType = Literal["recursive", "single", "multi", "none"]
PackageState = Literal["waiting", "complete", "invalid"]


@dataclass(frozen=True)
class Entry:
    """A file or a collection in the grid. `level` is the caller's own."""

    path: str
    name: str
    kind: Literal["file", "collection"]
    modified: datetime
    revision: int
    public: bool
    audience: Audience
    level: AccessLevel
    size: int | None
    sha256: str | None
    media_type: str | None
    pid: str | None
    dsid: str | None


@dataclass(frozen=True)
class Version:
    number: int
    size: int
    sha256: str
    media_type: str
    creator: str
    created: datetime


@dataclass(frozen=True)
class Replica:
    resource: str
    path: str
    # "good" or "bad", as of its last check or its making.
    status: str
    checked: datetime


@dataclass(frozen=True)
class Resource:
    """`status` is what an operator has set, and `outage` says why it cannot be reached now."""

    name: str
    type: str
    location: str | None
    options: dict[str, str]
    parent: str | None
    role: str | None
    status: str
    outage: str | None
    room: int | None
    bad_replicas: int
    replicas: int | None
    size: int | None


@dataclass(frozen=True)
class StorageRule:
    path: str
    resource: str | None
    copies: int | None


@dataclass(frozen=True)
class Usage:
    """Of a user, a group or a collection."""

    subject: str
    versions: int
    size: int
    quota: int | None


@dataclass(frozen=True)
class Avu:
    attribute: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class Grant:
    principal: str
    level: AccessLevel


@dataclass(frozen=True)
class Info:
    """All that is known of a file, a collection or an object. `level` is the caller's own.
    `access` and `replicas` are empty for a caller who may only read."""

    kind: Literal["file", "collection", "object"]
    name: str
    owner: str
    created: datetime
    modified: datetime
    public: bool
    audience: Audience
    level: AccessLevel
    path: str | None = None
    pid: str | None = None
    dsid: str | None = None
    revision: int | None = None
    size: int | None = None
    sha256: str | None = None
    media_type: str | None = None
    inherits: bool = False
    versions: tuple[Version, ...] = ()
    replicas: tuple[Replica, ...] = ()
    avus: tuple[Avu, ...] = ()
    access: tuple[Grant, ...] = ()
    dublin_core: dict[str, list[str]] | None = None
    search_note: str | None = None
    handle: str | None = None
    # Whether it is, or lies in, a closed collection or a snapshot.
    closed: bool = False


@dataclass(frozen=True)
class Share:
    """So many things within a collection have this access."""

    things: int
    example: str
    audience: Audience
    access: tuple[Grant, ...]


@dataclass(frozen=True)
class Statement:
    """`predicate` is a Dublin Core element, or the URI of a relation."""

    predicate: str
    value: str
    literal: bool = True
    language: str | None = None
    datatype: str | None = None


@dataclass(frozen=True)
class Statements:
    """An object's description, or its relations."""

    statements: tuple[Statement, ...]
    revision: int


@dataclass(frozen=True)
class Transfer:
    """What became of one file or collection in a put, a get or a sync."""

    path: str
    outcome: Literal["created", "updated", "unchanged", "removed", "skipped", "failed"]
    kind: Literal["file", "collection"] = "file"
    size: int = 0
    error: str | None = None
    error_code: str | None = None
    # True if it was there already and private, and this put made it public.
    published: bool = False
    # Why it was skipped.
    note: str | None = None


@dataclass(frozen=True)
class ObjectFile:
    """One of an object's files. `name` is relative to the object's folder. A file of the grid has
    a `path`, and an external reference has a `url` in place of a size and a checksum."""

    name: str
    dsid: str | None
    modified: datetime
    size: int | None = None
    sha256: str | None = None
    path: str | None = None
    url: str | None = None


@dataclass(frozen=True)
class Hit:
    """`snippet` is plain text; `highlights` are the start and end of each match within it."""

    pid: str | None
    dsid: str | None
    path: str | None
    title: str
    snippet: str
    highlights: tuple[tuple[int, int], ...]
    kind: Literal["file", "collection", "object", "datastream"]
    media_type: str | None
    modified: datetime
    # Whether `pid` is that of the hit itself, and not of the object that holds it.
    is_object: bool
    creators: tuple[str, ...]
    date: str | None

    def pieces(self) -> Iterator[tuple[str, bool]]:
        """The snippet in pieces, each with whether it is a match."""
        position = 0
        for start, end in self.highlights:
            yield self.snippet[position:start], False
            yield self.snippet[start:end], True
            position = end
        yield self.snippet[position:], False


@dataclass(frozen=True)
class FacetValue:
    value: str
    count: int


@dataclass(frozen=True)
class SearchResults:
    """Unless `total_is_exact`, all counts are lower bounds. `next` leads to the next page."""

    total: int
    total_is_exact: bool
    hits: tuple[Hit, ...]
    facets: dict[str, tuple[FacetValue, ...]]
    next: str | None


@dataclass(frozen=True)
class Location:
    """A target that has a record of a federated hit, with that record's link."""

    target: str
    url: str | None


@dataclass(frozen=True)
class FederatedHit:
    title: str
    creators: tuple[str, ...]
    year: str | None
    subjects: tuple[str, ...]
    identifiers: tuple[str, ...]
    summary: str
    locations: tuple[Location, ...]


@dataclass(frozen=True)
class TargetReport:
    """`state` is done, late, unreachable, unreadable, refused or busy."""

    name: str
    state: str
    total: int
    fetched: int
    problem: str | None


@dataclass(frozen=True)
class FederatedResults:
    """`total` adds up the targets' counts. `merged` is how many hits can be paged through."""

    total: int
    merged: int
    hits: tuple[FederatedHit, ...]
    targets: tuple[TargetReport, ...]


@dataclass(frozen=True)
class TrashEntry:
    id: int
    original_path: str
    kind: Literal["file", "collection"]
    removed_by: str
    removed: datetime
    # In the answer to a removal that left the file: the versions that it took.
    versions: tuple[int, ...] = ()


@dataclass(frozen=True)
class Mapping:
    """`keep_versions` counts the current one, so 1 turns versioning off."""

    path: str
    type: ObjectType
    keep_versions: int | None = None
    keep_days: float | None = None
    delete: Literal["trash", "previous-version"] = "trash"


@dataclass(frozen=True)
class Registration:
    """`done` counts files and collections."""

    id: int
    path: str
    user: str
    started: datetime
    done: int


@dataclass(frozen=True)
class Package:
    """`path` is that of a bag's folder, a description or an archive. `pid` is set from the first
    time that it is complete. Files are named relative to the package's folder."""

    path: str
    format: Literal["bagit", "mets", "ore", "archive"]
    state: PackageState
    pid: str | None
    files: int
    references: int
    missing: tuple[str, ...]
    damaged: dict[str, str]
    faults: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Backlog:
    """Background jobs: not yet tried, failed and due again, and given up until a retry."""

    waiting: int
    retrying: int
    parked: int


@dataclass(frozen=True)
class FailedJob:
    kind: str
    subject_id: int
    attempts: int
    error: str
    parked: bool


@dataclass(frozen=True)
class Finding:
    """Something that a check noticed. One that is no problem is only for information."""

    subject: str
    message: str
    problem: bool


@dataclass(frozen=True)
class CheckStep:
    """Either a finding, or word that `count` more things of the kind `checked` were looked at."""

    finding: Finding | None = None
    checked: str | None = None
    count: int = 0


@dataclass(frozen=True)
class User:
    name: str
    admin: bool
    disabled: bool = False
    groups: tuple[str, ...] = ()
    # What keeps the account up to date: "ldap", "oidc" or "list". Empty for the site's own.
    authority: str = ""


@dataclass(frozen=True)
class AccountChange:
    """One step of a synchronisation, such as ("join", "ada", "staff")."""

    action: str
    name: str
    detail: str = ""


@dataclass(frozen=True)
class Group:
    name: str
    members: tuple[str, ...]


@dataclass(frozen=True)
class Token:
    """`secret` is given once, when the token is made."""

    id: int
    label: str
    created: datetime
    expires: datetime | None
    secret: str | None = None


@dataclass(frozen=True)
class Change:
    """A management call on an object. Pass `cursor` to get the changes that follow this one."""

    cursor: int
    time: datetime
    actor: str
    operation: str
    pid: str
    dsid: str | None


@dataclass(frozen=True)
class AuditEntry:
    id: int
    time: datetime
    actor: str
    action: str
    subject: str
    detail: str

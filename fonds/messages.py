"""The JSON API's request bodies and envelopes, shared by the server and the client."""

from typing import Annotated, Generic, Literal, TypeVar

from msgspec import Meta, Struct, field

from fonds.values import AccessLevel, Avu, Entry, Mapping, Statement, Transfer
from fonds.values.imports import Imported

T = TypeVar("T")

API_PREFIX = "/api/v1"
MOST_IN_BATCH = 2000
MOST_PACKAGE_PATHS = 200
BATCH_MEDIA_TYPE = "application/vnd.fonds.batch"

Number = Annotated[int, Meta(ge=0, lt=1 << 31)]
LargeNumber = Annotated[int, Meta(ge=0, le=1 << 62)]
Paths = Annotated[list[str], Meta(max_length=MOST_IN_BATCH)]


class Request(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Problem(Struct):
    """`code` is stable; `message` is for people."""

    code: str
    message: str


class Page(Struct, Generic[T]):
    """If `next` is not null, pass it as `after` to get the following page."""

    items: list[T]
    next: str | None = None


class Written(Struct):
    outcome: Literal["created", "updated", "unchanged"]
    entry: Entry


class Parts(Struct):
    """`crc32` has eight hex digits for each part that is there, and null for each that is not."""

    part_size: int
    crc32: list[str | None]


class Part(Struct):
    crc32: str


class Progress(Struct, omit_defaults=True):
    """One line of the answer to a request for long work."""

    transfer: Transfer | None = None
    problem: Problem | None = None


class Fedora3Import(Struct, forbid_unknown_fields=True):
    # A folder on the server, or a Fedora's address.
    source: str
    user: str = ""
    password: str = ""
    public: bool = False
    dry_run: bool = False


class ImportProgress(Struct, omit_defaults=True):
    """One line of the answer to an import."""

    total: int | None = None
    imported: Imported | None = None
    problem: Problem | None = None


class Readability(Struct):
    complete: bool


class SolrCore(Struct):
    url: str
    created: bool


class Count(Struct):
    count: int


class Site(Struct):
    version: str
    zone: str
    user: str
    admin: bool


class BatchHeader(Request, frozen=True):
    path: str
    size: LargeNumber
    sha256: str | None = None


class Lookup(Request, frozen=True):
    paths: Paths


class NewCollections(Request, frozen=True):
    paths: Paths
    public: bool = False


class Unpacking(Request, frozen=True):
    """With `strip`, only what is in that folder of the archive is unpacked, without the folder."""

    path: str
    target: str
    strip: str = ""
    public: bool = False


class InPlace(Request, frozen=True):
    directory: str
    target: str
    public: bool = False


class Move(Request, frozen=True):
    source: str
    target: str
    revision: LargeNumber | None = None


class Copy(Request, frozen=True):
    source: str
    target: str
    replace: bool = False


class NewGrant(Request, frozen=True):
    """`target` is a path or a PID."""

    target: str
    principal: str
    level: AccessLevel
    recursive: bool = False


class Inheritance(Request, frozen=True):
    path: str
    inherits: bool
    recursive: bool = False


class MetadataChange(Request, frozen=True):
    """Applied in this order, all or none: `clear` whole attributes, `remove`, `add`."""

    clear: tuple[str, ...] = ()
    remove: tuple[Avu, ...] = ()
    add: tuple[Avu, ...] = ()
    revision: LargeNumber | None = None


class NewStatements(Request, frozen=True):
    statements: tuple[Statement, ...]
    revision: LargeNumber | None = None


class NewMappings(Request, frozen=True):
    mappings: tuple[Mapping, ...]
    replace: bool = False


class PackagesAt(Request, frozen=True):
    paths: Annotated[list[str], Meta(max_length=MOST_PACKAGE_PATHS)]


class Settled(Struct):
    settled: bool


class Restore(Request, frozen=True):
    target: str | None = None


class NewUser(Request, frozen=True):
    name: str
    password: str | None = None
    admin: bool = False


class UserChange(Request, frozen=True):
    password: str | None = None
    disabled: bool | None = None


class NewGridPassword(Request, frozen=True):
    """Without a password, one is made up."""

    password: str | None = None


class NewGroup(Request, frozen=True):
    name: str


class NewToken(Request, frozen=True):
    label: str
    lifetime_seconds: Number | None = None


ResourceStatus = Literal["up", "down", "read-only", "draining"]


class NewResource(Request, frozen=True):
    name: str
    type: str
    location: str = ""
    options: dict[str, str] = field(default_factory=dict)


class ResourceChange(Request, frozen=True):
    status: ResourceStatus | None = None
    location: str = ""
    options: dict[str, str] = field(default_factory=dict)
    blank: bool = False


class RuleChange(Request, frozen=True):
    path: str
    resource: str | None = None
    copies: Annotated[int, Meta(ge=0, le=99)] | None = None


class Replication(Request, frozen=True):
    path: str
    source: str | None = None
    to: str | None = None


class Quota(Request, frozen=True):
    subject: str
    size: LargeNumber | None


class RuleText(Request, frozen=True):
    """`source` is the file's name, for messages. One that ends in .re or .irb is a rule base."""

    text: str
    source: Annotated[str, Meta(max_length=255)] = "the rule"


class RuleRun(RuleText, frozen=True):
    inputs: dict[str, str] = field(default_factory=dict)

"""What the two servers say to each other. The WSDL is made from these; docs/two-servers.md."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct

NAMESPACE = "urn:fonds:callbacks:1"
# Each server signs in to the other under this name, with the secret that they share.
PEER_USER = "peer"

Id = Annotated[str, Meta(min_length=1, max_length=200)]
Count = Annotated[int, Meta(ge=0, le=1 << 62)]
Number = Annotated[int, Meta(ge=0, lt=1 << 31)]
# Milliseconds since 1970, up to the year 9999.
Time = Annotated[int, Meta(ge=0, lt=253_402_300_800_000)]
LevelName = Literal["none", "read", "write", "own"]


class Message(Struct, rename="camel", kw_only=True):
    pass


class Right(Message, kw_only=True):
    principal: str
    is_group: bool = False
    level: LevelName


class Avu(Message, kw_only=True):
    attribute: str
    value: str
    unit: str = ""


class Term(Message, kw_only=True):
    element: str
    value: str
    language: str | None = None


class Reference(Message, kw_only=True):
    url: str
    label: str = ""
    media_type: str = ""
    position: Number | None = None
    group: str = ""


class Version(Message, kw_only=True):
    number: Number
    size: Count
    sha256: Annotated[str, Meta(pattern=r"^[0-9a-fA-F]{64}\Z")]
    media_type: str
    created: Time
    location: str = ""


class Change(Message, kw_only=True):
    id: Id
    change: Count
    user: str


class Source(Change, kw_only=True):
    path: str
    owner: str
    right: list[Right] = []
    avu: list[Avu] = []


class Fdo(Source, kw_only=True):
    is_file: bool = False
    member_of: Id | None = None
    pid: str | None = None
    term: list[Term] = []
    reference: list[Reference] = []


class Ds(Source, kw_only=True):
    object: Id
    version: Annotated[list[Version], Meta(min_length=1)]
    versionable: bool = True
    place: str = ""
    position: Number | None = None
    group: str = ""


class Removal(Change, kw_only=True):
    forever: bool = False


class Relation(Change, kw_only=True):
    predicate: str
    target: Id


class Name(Message, kw_only=True):
    id: str


class Link(Name, kw_only=True):
    pid: str | None = None
    ds_id: str | None = None


class ObjectState(Message, kw_only=True):
    pid: str
    name: str
    member_of: str | None = None
    is_related: bool


class VersionState(Message, kw_only=True):
    """As a Version, but it may be damaged."""

    number: int = -1
    size: int
    sha256: str = ""
    media_type: str = ""
    created: int


class DatastreamState(Message, kw_only=True):
    pid: str
    ds_id: str
    object: str | None = None
    path: str
    version: list[VersionState] = []


class State(Name, kw_only=True):
    object: ObjectState | None = None
    datastream: DatastreamState | None = None
    right: list[Right] = []


class Order(Message, kw_only=True):
    """A forward."""

    id: Id
    user: str


class VersionRemoval(Order, kw_only=True):
    number: list[Number] = []


class Retyping(Order, kw_only=True):
    media_type: str | None = None
    unmodified_since: Time | None = None


class Granting(Order, kw_only=True):
    principal: str
    level: LevelName
    recursive: bool = False


class Done(Name, kw_only=True):
    skipped: Count = 0


class Signature(NamedTuple):
    """Every operation takes an origin and any number of items, and gives any number of results."""

    item: type[Message]
    result: type[Message]


CALLBACK = {
    "ingestFDO": Signature(Fdo, Link),
    "purgeFDO": Signature(Removal, Link),
    "addDS": Signature(Ds, Link),
    "purgeDS": Signature(Removal, Link),
    "addRS": Signature(Relation, Link),
    "purgeRS": Signature(Relation, Link),
    "getState": Signature(Name, State),
    "listIDs": Signature(Name, Name),
}
FORWARD = {
    "purgeFDO": Signature(Order, Done),
    "purgeDS": Signature(VersionRemoval, Done),
    "modifyDS": Signature(Retyping, Done),
    "setRight": Signature(Granting, Done),
}

"""Identities and rights."""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple

from gridstore.errors import FondsError, InvalidInput, NotFound, PermissionDenied, SignInRequired

ANONYMOUS_ID = 1
SIGNED_IN_GROUP_ID = 2
SYSTEM_ID = 3


class NoSuchPrincipal(NotFound):
    """For a protocol that tells a missing user or group from a missing path."""


class NoSuchGroup(NoSuchPrincipal):
    pass


class Level(IntEnum):
    """Each level includes those below it. The gaps leave room for finer ones."""

    NONE = 0
    READ = 10
    WRITE = 20
    OWN = 30


class Grade(IntEnum):
    """iRODS's levels between ours. An ACL keeps one as it is, and it gives the level below it."""

    READ_METADATA = 5
    CREATE_METADATA = 12
    MODIFY_METADATA = 14
    DELETE_METADATA = 16
    CREATE_OBJECT = 18
    DELETE_OBJECT = 25


# What an entry of an ACL can hold, with iRODS's name and number for it.
IRODS_LEVELS: dict[Level | Grade, tuple[str, int]] = {
    Level.NONE: ("null", 1000),
    Grade.READ_METADATA: ("read_metadata", 1040),
    Level.READ: ("read_object", 1050),
    Grade.CREATE_METADATA: ("create_metadata", 1070),
    Grade.MODIFY_METADATA: ("modify_metadata", 1080),
    Grade.DELETE_METADATA: ("delete_metadata", 1090),
    Grade.CREATE_OBJECT: ("create_object", 1110),
    Level.WRITE: ("modify_object", 1120),
    Grade.DELETE_OBJECT: ("delete_object", 1130),
    Level.OWN: ("own", 1200),
}
_SPELLINGS = {name: level for level, (name, _) in IRODS_LEVELS.items()}
_SPELLINGS |= {"read": Level.READ, "write": Level.WRITE}


def level_named(name: str) -> Level | Grade:
    """In any of iRODS's spellings."""
    if (level := _SPELLINGS.get(name.replace(" ", "_"))) is None:
        raise InvalidInput(f"{name[:40]!r} is not one of: {', '.join(_SPELLINGS)}")
    return level


def level_given_by(entry: int) -> Level:
    return max(level for level in Level if level <= entry)


class Role(StrEnum):
    """Under iRODS's names."""

    USER = "rodsuser"
    # May add users and groups, and change the members of their own groups.
    GROUP_ADMIN = "groupadmin"
    ADMIN = "rodsadmin"


class Audience(StrEnum):
    """Who may read something, apart from administrators."""

    ANYONE = "anyone"
    USERS = "users"
    SOME = "some"
    ONE = "one"


class Origin(NamedTuple):
    """How a call arrived, for policies that ask."""

    address: str = "127.0.0.1"
    scheme: str = "http"
    method: str | None = None
    is_soap: bool = False
    # How many rules have led to this call, each set off by what the one before had done.
    rule_depth: int = 0


@dataclass(frozen=True)
class Identity:
    id: int
    name: str
    # The user, their groups and `anonymous`: whoever an ACL may name to let this caller in.
    principal_ids: frozenset[int]
    is_admin: bool = False
    origin: Origin = field(default_factory=Origin)
    # For the program itself: the user whose bytes it stores, and who is charged for them.
    acts_for: "Identity | None" = None

    @property
    def is_anonymous(self) -> bool:
        return self.id == ANONYMOUS_ID

    def refusal(self, doing: str) -> FondsError:
        if self.is_anonymous:
            return SignInRequired(f"sign in to {doing}")
        return PermissionDenied(f"{self.name} may not {doing}")

    def require_signed_in(self, doing: str) -> None:
        if self.is_anonymous:
            raise self.refusal(doing)

    def require_admin(self, doing: str) -> None:
        if not self.is_admin:
            raise self.refusal(doing)


ANONYMOUS = Identity(ANONYMOUS_ID, "anonymous", frozenset({ANONYMOUS_ID}))

# The program itself. Nobody can sign in as it.
SYSTEM = Identity(SYSTEM_ID, "system", frozenset({SYSTEM_ID}), is_admin=True)


@dataclass(frozen=True)
class Grant:
    principal: str
    level: Level


@dataclass(frozen=True)
class User:
    name: str
    is_admin: bool
    is_disabled: bool
    groups: tuple[str, ...]
    authority: str = ""


@dataclass(frozen=True)
class Group:
    name: str
    members: tuple[str, ...]


@dataclass(frozen=True)
class Removed:
    """Told within the transaction that removes a user or group, to all who keep something of it."""

    who: Identity
    id: int
    name: str
    # What history calls it from now on.
    former_name: str
    is_group: bool


@dataclass(frozen=True)
class Token:
    id: int
    label: str
    created: int
    expires: int | None

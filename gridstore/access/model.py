"""Identities and rights."""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import NamedTuple

from gridstore.errors import FondsError, PermissionDenied, SignInRequired

ANONYMOUS_ID = 1
SIGNED_IN_GROUP_ID = 2
SYSTEM_ID = 3


class Level(IntEnum):
    """Each level includes those below it. The gaps leave room for finer ones."""

    NONE = 0
    READ = 10
    WRITE = 20
    OWN = 30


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


@dataclass(frozen=True)
class Group:
    name: str
    members: tuple[str, ...]


@dataclass(frozen=True)
class Token:
    id: int
    label: str
    created: int
    expires: int | None

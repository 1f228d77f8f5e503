"""Who is to have an account, according to an authority outside the site."""

import ipaddress
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from urllib.parse import urlsplit

Authority = Literal["ldap", "oidc", "list"]
Action = Literal[
    "add-user", "add-group", "adopt", "join", "leave", "enable", "disable", "role", "quota", "skip"
]

NO_QUOTA = -1


class ListedUser(NamedTuple):
    """What is None stays as it is."""

    name: str
    groups: Sequence[str] | None = None
    quota: int | None = None
    is_admin: bool | None = None
    is_disabled: bool | None = None
    # The directory's lasting name for the person.
    entry_id: str = ""


class ListedGroup(NamedTuple):
    name: str
    members: Sequence[str] | None = None
    quota: int | None = None


class Roster(NamedTuple):
    authority: Authority
    users: Sequence[ListedUser]
    groups: Sequence[ListedGroup] = ()


class Terms(NamedTuple):
    adds_users: bool = True
    # Whether those of the authority's users who are not listed are disabled.
    is_complete: bool = False
    # Whether the site's own accounts of the same names are handed over to it.
    adopts: bool = False
    is_dry: bool = False


class Step(NamedTuple):
    action: Action
    name: str
    detail: str = ""


@dataclass(frozen=True)
class DirectoryOptions:
    urls: Sequence[str]
    ca_file: str
    bind_dn: str
    bind_password: str = field(repr=False)
    user_base: str
    user_filter: str
    name_attribute: str
    group_base: str
    group_filter: str
    sync_seconds: float


@dataclass(frozen=True)
class ProviderOptions:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    scopes: Sequence[str]
    name_claim: str
    groups_claim: str
    allowed_groups: Sequence[str]
    shares_ldap_names: bool


def group_name(given: str) -> str:
    """As near as a name here can be, for such as "Domain Users" and "/staff/library"."""
    return "_".join(given.strip("/").replace("/", ".").split())


def is_loopback(url: str) -> bool:
    """Only there may a password travel without TLS."""
    try:
        host = urlsplit(url).hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False

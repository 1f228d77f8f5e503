"""Asking an LDAP directory."""

import re
import ssl
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import ldap3
from ldap3.core.exceptions import LDAPException
from ldap3.utils.conv import escape_filter_chars

from gridstore.access.outside.model import DirectoryOptions, ListedUser, group_name, is_loopback
from gridstore.errors import Unavailable

_SECONDS = 10
_PAGE = 500
_PAGING = "1.2.840.113556.1.4.319"
_BY_DN, _BY_NAME = ("member", "uniqueMember"), "memberUid"
# Invalid credentials, and what servers answer for a locked account or one without a password.
_REFUSALS = (19, 48, 49, 53)


class _Entry(NamedTuple):
    dn: str
    attributes: Any

    def values(self, attribute: str) -> list[str]:
        return [each.decode(errors="replace") for each in self.attributes.get(attribute) or ()]


@dataclass(frozen=True)
class Directory:
    options: DirectoryOptions

    def verify(self, name: str, password: str) -> ListedUser | None:
        """The user under the directory's own spelling, if that is their password."""
        if not password:  # LDAP takes that for an anonymous bind, which succeeds
            return None
        wanted = f"({self.options.name_attribute}={escape_filter_chars(name)})"
        with self._connected() as connection:
            if len(found := [*self._users(connection, wanted)]) != 1:
                return None
            dn, name = found[0]
            theirs = "".join(f"({each}={escape_filter_chars(dn)})" for each in _BY_DN)
            theirs = f"(|{theirs}({_BY_NAME}={escape_filter_chars(name)}))"
            groups = [group for group, _ in self._groups(connection, theirs, ())]
            is_right = _bind(connection, dn, password)
        return ListedUser(name, groups if self.options.group_base else None) if is_right else None

    def everyone(self) -> list[ListedUser]:
        """All of them or an error, since whoever is missing is disabled."""
        groups = defaultdict(list)
        with self._connected() as connection:
            users = [*self._users(connection, f"({self.options.name_attribute}=*)")]
            for group, entry in self._groups(connection, "", (*_BY_DN, _BY_NAME)):
                by_dn = (_comparable(dn) for each in _BY_DN for dn in entry.values(each))
                for member in (*by_dn, *entry.values(_BY_NAME)):
                    groups[member].append(group)
        has_groups = bool(self.options.group_base)
        return [
            *{
                name: ListedUser(
                    name, groups[_comparable(dn)] + groups[name] if has_groups else None
                )
                for dn, name in users
            }.values()
        ]

    def has_users(self) -> bool:
        with self._connected() as connection:
            next(self._groups(connection, "", ()), None)
            return any(self._users(connection, f"({self.options.name_attribute}=*)"))

    def _users(self, connection: Any, which: str) -> Iterator[tuple[str, str]]:
        """Of several names, the same one always."""
        options = self.options
        among = f"(&{options.user_filter}{which})"
        for entry in _search(connection, options.user_base, among, [options.name_attribute]):
            if names := entry.values(options.name_attribute):
                yield entry.dn, min(names)

    def _groups(
        self, connection: Any, which: str, attributes: Sequence[str]
    ) -> Iterator[tuple[str, _Entry]]:
        if base := self.options.group_base:
            among = f"(&{self.options.group_filter}{which})"
            for entry in _search(connection, base, among, ["cn", *attributes]):
                if names := entry.values("cn"):
                    yield group_name(min(names)), entry

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        """To the first server that answers."""
        faults = []
        for url in self.options.urls:
            try:
                connection = self._connect(url.rstrip("/"))
                break
            except (LDAPException, OSError) as error:
                faults.append(f"{url}: {error}")
        else:
            raise Unavailable(f"the directory cannot be reached ({'; '.join(faults)})")
        try:
            options = self.options
            if options.bind_dn and not _bind(connection, options.bind_dn, options.bind_password):
                raise Unavailable("the directory refuses ldap_bind_dn with ldap_bind_password")
            yield connection
        except (LDAPException, OSError) as error:
            raise Unavailable(f"the directory failed: {error}") from error
        finally:
            with suppress(LDAPException, OSError):
                connection.unbind()

    def _connect(self, url: str) -> Any:
        tls = ldap3.Tls(validate=ssl.CERT_REQUIRED, ca_certs_file=self.options.ca_file or None)
        server = ldap3.Server(url, tls=tls, get_info=ldap3.NONE, connect_timeout=_SECONDS)
        # A referral would take the password to a server that no setting names.
        connection = ldap3.Connection(
            server, auto_referrals=False, read_only=True, receive_timeout=_SECONDS
        )
        connection.open(read_server_info=False)
        needs_tls = url.startswith("ldap:") and (self.options.ca_file or not is_loopback(url))
        if needs_tls and not connection.start_tls(read_server_info=False):
            raise ConnectionError("it offers no StartTLS")
        return connection


def _bind(connection: Any, dn: str, password: str) -> bool:
    connection.authentication, connection.user = ldap3.SIMPLE, dn
    connection.password = password.encode(errors="replace")  # text would be altered by SASLprep
    if not connection.bind(read_server_info=False) and connection.result["result"] not in _REFUSALS:
        raise Unavailable(f"the directory checks no password: {connection.result['description']}")
    return bool(connection.bound)


def _search(connection: Any, base: str, which: str, attributes: Sequence[str]) -> Iterator[_Entry]:
    cookie = None
    while True:
        connection.search(
            base,
            which,
            attributes=attributes,
            paged_size=_PAGE,
            paged_cookie=cookie,
            auto_escape=False,
        )
        if (result := connection.result)["result"]:
            raise Unavailable(f"the directory does not list all of {base}: {result['description']}")
        found = [each for each in connection.response if each["type"] == "searchResEntry"]
        yield from (_Entry(each["dn"], each["raw_attributes"]) for each in found)
        if not (
            cookie := result.get("controls", {}).get(_PAGING, {}).get("value", {}).get("cookie")
        ):
            return


def _comparable(dn: str) -> str:
    """A group may spell its member's DN in another case, with spaces, or with a unique id."""
    return re.sub(r"\s*([,=+])\s*|#'[01]*'B\Z", r"\1", dn).casefold()

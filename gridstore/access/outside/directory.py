"""Asking an LDAP directory."""

import logging
import re
import ssl
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import ldap3
from ldap3.core.exceptions import LDAPException
from ldap3.utils.conv import escape_filter_chars

from gridstore.access.outside.model import DirectoryOptions, ListedUser, group_name, is_loopback
from gridstore.errors import Unavailable

log = logging.getLogger(__name__)

_SECONDS = 10
_PAGE = 500
_PAGING = "1.2.840.113556.1.4.319"
_BY_DN, _BY_NAME = ("member", "uniqueMember"), "memberUid"
_IDS = ("entryUUID", "objectGUID")
# Invalid credentials, and what servers answer for a locked account or one without a password.
_REFUSALS = (19, 48, 49, 53)


class _Entry(NamedTuple):
    dn: str
    attributes: Any

    def values(self, attribute: str) -> list[str]:
        return [each.decode(errors="replace") for each in self.attributes.get(attribute) or ()]

    def name(self, attribute: str) -> str | None:
        """Of several, the one in the DN. The others are aliases, which may be anyone's name."""
        if len(names := self.values(attribute)) > 1:
            own = _comparable(self.dn)
            names = [each for each in names if own.startswith(f"{attribute}={each},".casefold())]
        return next(iter(names), None)


class _Person(NamedTuple):
    dn: str
    name: str
    entry_id: str


@dataclass(frozen=True)
class Directory:
    """A name that two users or two groups share counts for neither."""

    options: DirectoryOptions

    def verify(self, name: str, password: str) -> ListedUser | None:
        """The user under the directory's own spelling, if that is their password."""
        if not password:  # LDAP takes that for an anonymous bind, which succeeds
            return None
        wanted = f"({self.options.name_attribute}={escape_filter_chars(name)})"
        with self._connected() as connection:
            found = [
                e for e in self._users(connection, wanted) if e.name.casefold() == name.casefold()
            ]
            if len(found) != 1:
                return None
            groups = self._groups_of(connection, person := found[0])
            if not _bind(connection, person.dn, password):
                return None
        return self._listed(person, groups)

    def everyone(self) -> list[ListedUser]:
        """All of them or an error, since whoever is missing is disabled."""
        with self._connected() as connection:
            people = [*self._users(connection, f"({self.options.name_attribute}=*)")]
            groups = [*self._groups(connection, "", (*_BY_DN, _BY_NAME))]
        shared, held = _shared(name for name, _ in groups), defaultdict(list)
        for group, entry in (each for each in groups if each[0].casefold() not in shared):
            by_dn = (_comparable(dn) for each in _BY_DN for dn in entry.values(each))
            for member in (*by_dn, *entry.values(_BY_NAME)):
                held[member].append(group)
        shared = _shared(each.name for each in people)
        return [
            self._listed(each, held[_comparable(each.dn)] + held[each.name])
            for each in people
            if each.name.casefold() not in shared
        ]

    def has_users(self) -> bool:
        with self._connected() as connection:
            next(self._groups(connection, "", ()), None)
            return any(self._users(connection, f"({self.options.name_attribute}=*)"))

    def _listed(self, person: _Person, groups: list[str]) -> ListedUser:
        stated = groups if self.options.group_base else None
        return ListedUser(person.name, stated, entry_id=person.entry_id)

    def _groups_of(self, connection: Any, person: _Person) -> list[str]:
        theirs = "".join(f"({each}={escape_filter_chars(person.dn)})" for each in _BY_DN)
        theirs = f"(|{theirs}({_BY_NAME}={escape_filter_chars(person.name)}))"
        if not (names := [name for name, _ in self._groups(connection, theirs, ())]):
            return []
        # Any name that would be written the same here.
        alike = "".join(f"(cn={re.sub('[_.]+', '*', escape_filter_chars(e))})" for e in names)
        shared = _shared(name for name, _ in self._groups(connection, f"(|{alike})", ()))
        return [each for each in names if each.casefold() not in shared]

    def _users(self, connection: Any, which: str) -> Iterator[_Person]:
        options = self.options
        among, asked = f"(&{options.user_filter}{which})", [options.name_attribute, *_IDS]
        for entry in _search(connection, options.user_base, among, asked):
            if name := entry.name(options.name_attribute):
                ids = (value for each in _IDS for value in entry.attributes.get(each) or ())
                yield _Person(entry.dn, name, next(ids, b"").hex())

    def _groups(
        self, connection: Any, which: str, attributes: Sequence[str]
    ) -> Iterator[tuple[str, _Entry]]:
        if base := self.options.group_base:
            among = f"(&{self.options.group_filter}{which})"
            for entry in _search(connection, base, among, ["cn", *attributes]):
                if name := entry.name("cn"):
                    yield group_name(name), entry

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


def _shared(names: Iterable[str]) -> set[str]:
    found = {name for name, times in Counter(map(str.casefold, names)).items() if times > 1}
    if found:
        log.warning("several entries of the directory are named %s", ", ".join(sorted(found)))
    return found


def _comparable(dn: str) -> str:
    """A group may spell its member's DN in another case, with spaces, or with a unique id."""
    return re.sub(r"\s*([,=+])\s*|#'[01]*'B\Z", r"\1", dn).casefold()

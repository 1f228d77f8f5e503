"""Making and presenting tickets, and falling back on the one that a connection has presented."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from gridstore.access.model import NoSuchPrincipal
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, Refused, SignInRequired
from gridstore.irods.data.arguments import path_of
from gridstore.irods.data.transfers import Transfers
from gridstore.irods.routing import Call, Calls, Fault, coded
from gridstore.irods.services import Services
from gridstore.query import periods
from gridstore.tickets.model import State, Terms, TicketFull, TicketLapsed
from gridstore.tree.model import Node, Window

T = TypeVar("T")

_LIMITS = {"use": "most_uses", "write-file": "most_files", "write-byte": "most_bytes"}
_LISTS = {"user": "allowed", "group": "allowed", "host": "networks"}
_LAPSES = {State.EXPIRED: "CAT_TICKET_EXPIRED", State.USED_UP: "CAT_TICKET_USES_EXCEEDED"}


def add_calls(calls: Calls, services: Services, transfers: Transfers) -> None:
    issuing, by_path = services.tickets.issuing, services.tickets.by_path

    def present(call: Call, secret: str) -> None:
        call.session.ticket = ""
        if secret:
            with _as_invalid():
                state = by_path.present(call.who, secret).state
            call.session.ticket = secret
            # A large download may have made the last use, and asks on a second connection.
            call.session.ticket_was_good = state == State.ACTIVE or transfers.is_under_way(call)

    @calls.on(723, "ticketAdminInp")
    def administer(call: Call) -> None:
        who, (verb, name, *rest) = call.who, call.arguments
        match verb, *rest[:2]:
            case "session", *_:
                present(call, name)
            case "create", "read" | "write" as kind, path:
                terms = Terms(may_write=kind == "write", may_overwrite=kind == "write")
                by_path.create(who, path_of(services.grid, path), terms, name)
            case "delete", *_:
                with coded(NotFound, "CAT_TICKET_INVALID"):
                    issuing.revoke(who, issuing.id_of(who, name))
            case "mod", *_:
                with (
                    coded(NotFound, "CAT_TICKET_INVALID"),
                    coded(NoSuchPrincipal, "CAT_INVALID_USER"),
                ):
                    issuing.amend(who, name, partial(_changed, rest[0], rest[1], rest[2]))
            case _:
                raise InvalidInput(
                    "a ticket is created to read or write, or mod, delete or session"
                )


def window(call: Call, services: Services) -> Window | None:
    """What the connection's ticket adds to the answers of queries."""
    if not (secret := call.session.ticket):
        return None
    with _as_lapsed(), coded(NotFound, "CAT_TICKET_INVALID"):
        return services.tickets.by_path.window(
            call.who, secret, was_good=call.session.ticket_was_good
        )


def find(call: Call, services: Services, path: str) -> Node:
    own = partial(services.grid.browsing.find, call.who, path)
    return or_by_ticket(call, services, path, own, partial(services.tickets.reading.find, call.who))


def or_by_ticket(
    call: Call, services: Services, path: str, own: Callable[[], T], lent: Callable[[str, str], T]
) -> T:
    """The caller's own rights come first. `lent` gets the secret, and the name within its top."""
    try:
        return own()
    except (NotFound, PermissionDenied, SignInRequired) as error:
        if isinstance(error, Refused) or not (secret := call.session.ticket):
            raise
        with _as_invalid():
            name = services.tickets.by_path.name_of(call.who, secret, path)
        if name is None:
            raise
    with _as_lapsed():
        return lent(secret, name)


@contextmanager
def _as_lapsed() -> Iterator[None]:
    try:
        with coded(TicketFull, "CAT_TICKET_USES_EXCEEDED"):
            yield
    except TicketLapsed as error:
        raise Fault(_LAPSES.get(error.state, "CAT_TICKET_INVALID"), str(error)) from None


@contextmanager
def _as_invalid() -> Iterator[None]:
    """python-irodsclient has no class for the codes that say who or what is excluded."""
    code = "CAT_TICKET_INVALID"
    with coded(NotFound, code), coded(PermissionDenied, code), coded(SignInRequired, code):
        yield


def _changed(what: str, first: str, second: str, terms: Terms) -> Terms:
    if what in ("add", "remove") and (field := _LISTS.get(first)):
        item = "127.0.0.1" if (first, second) == ("host", "localhost") else second
        kept = [each for each in getattr(terms, field) if each != item]
        return replace(terms, **{field: (*kept, item) if what == "add" else tuple(kept)})  # type: ignore[arg-type]
    if what in ("expire", "expiry"):
        return replace(terms, expires=_time(first))
    if (field := _LIMITS.get(what.removesuffix("s"))) and re.fullmatch("[0-9]{0,18}", first):
        return replace(terms, **{field: int(first or 0) or None})  # type: ignore[arg-type]
    raise InvalidInput(
        "set uses, write-file or write-bytes to a number, or expire to a time, "
        "or add or remove a user, a group or a host"
    )


def _time(said: str) -> int | None:
    """Seconds, of which 0 is never, or a date in UTC."""
    if re.fullmatch("[0-9]{0,12}", said):
        return int(said or 0) * 1000 or None
    return periods.parse(re.sub(r"(?<=-\d\d)\.(?=\d\d:)", "T", said)).start * 1000

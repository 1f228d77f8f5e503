"""What a ticket is worth at this moment. Every use asks anew, so nothing is ever out of date."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import fields, replace
from ipaddress import ip_address, ip_network
from itertools import takewhile
from typing import NamedTuple

from sqlalchemy import select

from gridstore import paths, timestamps
from gridstore.access import accounts, signin
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader, Row
from gridstore.errors import NotFound, PermissionDenied, SignInRequired
from gridstore.tables import principals
from gridstore.tickets.model import State, Terms, Ticket, TicketLapsed
from gridstore.tickets.tables import tickets
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

TICKETS = select(tickets, principals.c.is_disabled).join_from(tickets, principals)
STORED_TERMS = [each.name for each in fields(Terms) if each.name not in ("allowed", "networks")]

_LAPSES = {
    State.EXPIRED: "this link has expired",
    State.USED_UP: "this link has been used as often as it may be",
    State.IN_TRASH: "this link leads to something that has been removed",
    State.SUSPENDED: "this link's maker may no longer share what it leads to",
}


class Standing(NamedTuple):
    ticket: Ticket
    maker: Identity
    allowed_ids: frozenset[int]


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def of_rows(db: Reader, rows: Sequence[Row], *, ignores_uses: bool = False) -> list[Standing]:
    """Without those whose node has been destroyed."""
    nodes = lookup.by_ids(db, {row.node_id for row in rows})
    makers = {each: signin.identity_of(db, each) for each in {row.maker_id for row in rows}}
    allowed = {row.id: frozenset(json.loads(row.allowed_ids)) for row in rows}
    names = accounts.names_of(db, frozenset().union(*allowed.values()))

    def standing(row: Row, node: Node, maker: Identity) -> Standing:
        terms = Terms(
            **{name: getattr(row, name) for name in STORED_TERMS},
            allowed=tuple(sorted(names[each] for each in allowed[row.id])),
            networks=tuple(json.loads(row.networks)),
        )
        spent = row.uses, row.files_written, row.bytes_written
        state = _state(db, row, node, maker, ignores_uses)
        ticket = Ticket(row.id, maker.name, node, row.created, terms, state, *spent)
        return Standing(ticket, maker, allowed[row.id])

    return [standing(e, nodes[e.node_id], makers[e.maker_id]) for e in rows if e.node_id in nodes]


def admit(db: Reader, bearer: Identity, secret: str) -> Standing:
    """Raise unless the ticket is good, and good for this bearer."""
    found = recognise(db, bearer, secret)
    require_active(found.ticket)
    return found


def require_active(ticket: Ticket) -> None:
    if ticket.state != State.ACTIVE:
        error = TicketLapsed(_LAPSES[ticket.state])
        error.state = ticket.state
        raise error


def recognise(db: Reader, bearer: Identity, secret: str, *, ignores_uses: bool = False) -> Standing:
    """In whatever state. A chosen secret may be weak, so it serves only where guesses count."""
    rows = db.rows(TICKETS.where(tickets.c.digest == digest(secret)))
    rows = [e for e in rows if not e.sealed or bearer.origin.scheme == "irods"]
    found = of_rows(db, rows, ignores_uses=ignores_uses)
    if not found:
        raise NotFound("this link is incomplete or has been revoked")
    [(ticket, maker, allowed_ids)] = found
    if ticket.terms.networks and not _is_within(bearer.origin.address, ticket.terms.networks):
        raise PermissionDenied(f"this link cannot be used from {bearer.origin.address}")
    if allowed_ids and not allowed_ids & bearer.principal_ids:
        if bearer.is_anonymous:
            raise SignInRequired("this link is for certain users only: sign in")
        raise PermissionDenied(f"this link is for certain users only, and not for {bearer.name}")
    return Standing(ticket, replace(maker, origin=bearer.origin), allowed_ids)


def owns_the_way(db: Reader, maker: Identity, top: Node, path: str) -> bool:
    """Whether the maker owns all that exists from below `top` down to `path`."""
    way = takewhile(lambda each: each != paths.key(top.path), paths.lineage(paths.key(path)))
    found = lookup.by_paths(db, way).values()
    return all(permissions.allows(db, maker, each, Level.OWN) for each in found)


def _is_within(address: str, networks: Sequence[str]) -> bool:
    try:
        return any(ip_address(address) in ip_network(each) for each in networks)
    except ValueError:  # a proxy has passed on something else
        return False


def _state(db: Reader, row: Row, node: Node, maker: Identity, ignores_uses: bool) -> State:
    if row.expires is not None and row.expires <= timestamps.now():
        return State.EXPIRED
    if row.most_uses is not None and row.uses >= row.most_uses and not ignores_uses:
        return State.USED_UP
    if node.is_in_trash:
        return State.IN_TRASH
    if row.is_disabled or not permissions.allows(db, maker, node, Level.OWN):
        return State.SUSPENDED
    return State.ACTIVE

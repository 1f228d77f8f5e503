"""Making, listing and revoking tickets."""

import json
import re
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from ipaddress import ip_network
from itertools import islice

from sqlalchemy import ColumnElement, exists, or_, select

from gridstore import audit, paths, timestamps
from gridstore.access import accounts
from gridstore.access.model import ANONYMOUS_ID, Identity, Level, Removed
from gridstore.access.sealing import Seal
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput, NotFound
from gridstore.tables import nodes
from gridstore.tickets import standing
from gridstore.tickets.model import Terms, Ticket
from gridstore.tickets.standing import TICKETS, Standing
from gridstore.tickets.tables import tickets
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

_ID = re.compile(r"[0-9]{1,18}")
_SEALED_AS = "ticket"
_EXPIRY_RULE = "the expiry must lie in the future, and before the year 9999"
_LONGEST_LABEL = 200
_LATEST = 253_370_764_800_000  # the year 9999
# So that a late visitor is told that it has expired.
_KEPT_AFTER_EXPIRY_MS = 30 * timestamps.DAY_MS


@dataclass
class Issuing:
    catalog: Catalog
    seal: Seal

    @writes
    def create(
        self, tx: Transaction, who: Identity, path: str, terms: Terms, chosen: str | None = None
    ) -> tuple[Ticket, str]:
        """Return the ticket and its secret, of which only a digest is kept unless it is chosen."""
        who.require_signed_in("make tickets")
        node = permissions.find(tx, who, path, Level.OWN)
        if terms.expires is not None and terms.expires <= timestamps.now():
            raise InvalidInput(_EXPIRY_RULE)
        # Letters and digits only, so that no mail program takes its end for punctuation.
        secret = secrets.token_hex(20) if chosen is None else _free(tx, chosen)
        row = _columns(tx, terms, node) | {"id": (ticket_id := tx.new_id()), "created": tx.now}
        row["sealed"] = chosen and self.seal.close(chosen, _SEALED_AS)
        row |= {"digest": standing.digest(secret), "maker_id": who.id, "node_id": node.id}
        tx.insert(tickets, [row | {"uses": 0, "files_written": 0, "bytes_written": 0}])
        [made] = _where(tx, tickets.c.id == ticket_id)
        audit.record(tx, who, "issue-ticket", [(node.id, node.path)], made.ticket.actor)
        return made.ticket, secret

    @reads
    def id_of(self, db: Reader, who: Identity, name: str) -> int:
        """By its secret or its id. Only its maker's or an administrator's guess can be right."""
        is_named = tickets.c.digest == standing.digest(name)
        if _ID.fullmatch(name):
            is_named = tickets.c.id == int(name)
        for row in db.rows(select(tickets).where(is_named)):
            if who.is_admin or row.maker_id == who.id:
                return int(row.id)
        raise NotFound(f"{who.name} has no such ticket")

    def secret_of(self, sealed: str) -> str | None:
        return self.seal.open(sealed, _SEALED_AS)

    @writes
    def amend(
        self, tx: Transaction, who: Identity, name: str, change: Callable[[Terms], Terms]
    ) -> None:
        if not (found := next(_where(tx, tickets.c.id == self.id_of(who, name)), None)):
            raise NotFound("what this ticket was made for has been destroyed")
        ticket = found.ticket
        columns = _columns(tx, change(ticket.terms), ticket.node)
        tx.execute(tickets.update().filter_by(id=ticket.id).values(columns))
        audit.record(tx, who, "change-ticket", [(ticket.node.id, ticket.node.path)], ticket.actor)

    @reads
    def listing(
        self, db: Reader, who: Identity, path: str | None, *, after: int = 0, limit: int | None
    ) -> list[Ticket]:
        """The caller's own, or an administrator's view of all. Oldest first.

        With a path, which the caller must be able to change: everyone's that open it, from above
        too, or something in it that the caller may read.
        """
        who.require_signed_in("list tickets")
        later = tickets.c.id > after
        if path is None:
            found = _where(db, later if who.is_admin else later & (tickets.c.maker_id == who.id))
        else:
            node = permissions.find(db, who, path, Level.READ if who.is_admin else Level.WRITE)
            near = _where(db, later & _is_near(db, node))
            found = (each for each in near if _concerns(db, who, each, node))
        return [each.ticket for each in islice(found, limit)]

    @writes
    def revoke(self, tx: Transaction, who: Identity, ticket_id: int) -> None:
        """For its maker, and for whoever owns what it was made for."""
        who.require_signed_in("revoke tickets")
        for ticket, maker, _ in _where(tx, tickets.c.id == ticket_id):
            if maker.id == who.id or permissions.allows(tx, who, ticket.node, Level.OWN):
                tx.delete(tickets.c.id, [ticket_id])
                subject = ticket.node.id, ticket.node.path
                audit.record(tx, who, "revoke-ticket", [subject], ticket.actor)
                return
        # What it was made for may have been destroyed.
        own = tickets.delete().filter_by(
            id=ticket_id, **({} if who.is_admin else {"maker_id": who.id})
        )
        if not tx.execute(own):
            raise NotFound(f"there is no ticket {ticket_id} that {who.name} may revoke")

    def follow_removal(self, tx: Transaction, news: object) -> None:
        if isinstance(news, Removed):
            tx.delete(tickets.c.maker_id, [news.id])

    @writes
    def forget_old(self, tx: Transaction) -> None:
        is_destroyed = ~exists().where(nodes.c.id == tickets.c.node_id)
        is_old = tickets.c.expires < timestamps.now() - _KEPT_AFTER_EXPIRY_MS
        tx.execute(tickets.delete().where(or_(is_destroyed, is_old)))


def _where(db: Reader, condition: ColumnElement[bool]) -> Iterator[Standing]:
    for page in db.pages(TICKETS.where(condition), tickets.c.id):
        yield from standing.of_rows(db, page)


def _is_near(db: Reader, node: Node) -> ColumnElement[bool]:
    above = lookup.collections(db, paths.lineage(paths.key(node.path)))
    is_within = select(nodes.c.id).where(
        nodes.c.id == tickets.c.node_id,
        lookup.parents.c.id == nodes.c.parent_id,
        lookup.within(lookup.parents.c.path_key, node.path),
    )
    line = [node.id, *(each.id for each in above.values())]
    return or_(tickets.c.node_id.in_(line), is_within.exists())


def _concerns(db: Reader, who: Identity, found: Standing, node: Node) -> bool:
    top = found.ticket.node
    if paths.is_within(top.path, node.path):
        return permissions.allows(db, who, top, Level.READ)
    return standing.owns_the_way(db, found.maker, top, node.path)


def _free(db: Reader, chosen: str) -> str:
    paths.check_text(chosen, "the ticket")
    if not 0 < len(chosen) <= _LONGEST_LABEL or chosen.isdecimal():
        raise InvalidInput(f"a ticket has 1 to {_LONGEST_LABEL} characters, and not only digits")
    if db.rows(select(tickets.c.id).filter_by(digest=standing.digest(chosen))):
        raise AlreadyExists("there is such a ticket already")
    return chosen


def _columns(tx: Transaction, terms: Terms, node: Node) -> dict[str, object]:
    _check(terms, node)
    allowed_ids = sorted({accounts.principal_id(tx, name) for name in terms.allowed})
    if ANONYMOUS_ID in allowed_ids:
        raise InvalidInput("anonymous is everyone: name nobody, and the link alone is enough")
    lists = {"allowed_ids": json.dumps(allowed_ids), "networks": json.dumps(terms.networks)}
    return (
        {name: getattr(terms, name) for name in standing.STORED_TERMS}
        | lists
        | {"modified": tx.now}
    )


def _check(terms: Terms, node: Node) -> None:
    paths.check_text(terms.label, "the label")
    if len(terms.label) > _LONGEST_LABEL:
        raise InvalidInput(f"the label is longer than {_LONGEST_LABEL} characters")
    if not (terms.may_read or terms.may_write):
        raise InvalidInput("a ticket must be for reading, for writing or for both")
    if not terms.may_write and (terms.may_overwrite or terms.most_files or terms.most_bytes):
        raise InvalidInput("only a ticket for writing can overwrite, or limit files and bytes")
    if terms.may_write and not (node.is_collection or terms.may_overwrite):
        raise InvalidInput(f"{node.path} is a file: a ticket to write it must allow overwriting")
    limits = {"uses": terms.most_uses, "files": terms.most_files, "bytes": terms.most_bytes}
    for what, most in limits.items():
        if most is not None and not 0 < most <= 1 << 62:
            raise InvalidInput(f"the number of {what} must be from 1 to 2^62, or left out")
    if terms.expires is not None and not 0 < terms.expires < _LATEST:
        raise InvalidInput(_EXPIRY_RULE)
    for each in terms.networks:
        try:
            ip_network(each)
        except ValueError:
            raise InvalidInput(f"{each[:60]!r} is no IP address or network") from None

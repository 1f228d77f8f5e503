"""Writing by ticket: an ordinary put by the maker, on whose commit the ticket has the last word."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

from gridstore import audit, paths
from gridstore.access.model import ANONYMOUS, Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import (
    AlreadyExists,
    Conflict,
    InvalidInput,
    PermissionDenied,
    QuotaExceeded,
    StaleRevision,
)
from gridstore.tables import audit_log
from gridstore.tickets import spending, standing, within
from gridstore.tickets.model import Ticket
from gridstore.tickets.standing import Standing
from gridstore.tree import lookup
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node, Upload
from gridstore.tree.uploads import Uploads


@dataclass(frozen=True)
class _Deputy(Identity):
    """The maker, for the one put that a bearer has asked for. Rules and quotas see the maker."""

    bearer: Identity = ANONYMOUS
    digest: str = ""
    path: str = ""


@dataclass
class Writing:
    catalog: Catalog
    uploads: Uploads

    def put(
        self,
        who: Identity,
        secret: str,
        name: str,
        chunks: Iterable[bytes],
        *,
        size: int | None = None,
        sha256: str | None = None,
    ) -> Node:
        """Store a file under a name within the ticket's top. A `size` lets it be refused unread."""
        with self.catalog.read() as db:
            ticket, maker, _ = found = standing.admit(db, who, digest := standing.digest(secret))
            path = _place(db, found, name)
            before = lookup.by_path(db, path)
        if before is not None and not ticket.terms.may_overwrite:
            raise _taken(name)
        spending.require_room(ticket, size or 0)
        as_maker = {each.name: getattr(maker, each.name) for each in fields(Identity)}
        deputy = _Deputy(**as_maker, bearer=who, digest=digest, path=path)
        revision = None if ticket.terms.may_overwrite else 0
        upload = Upload(path, _metered(ticket, chunks), None, sha256, revision)
        try:
            with within.concealing(ticket.node):
                node = self.uploads.put(deputy, upload).node
        except StaleRevision:
            raise _taken(name) from None
        except QuotaExceeded:  # whose message has figures and places that are the maker's business
            raise QuotaExceeded("a quota leaves no room for this file") from None
        if before is not None and (before.id, before.version) == (node.id, node.version):
            self._count_unchanged(deputy, node)
        return node

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        """Much can change while bytes arrive. What a rule does in turn is not the bearer's."""
        who = event.who
        if not isinstance(who, _Deputy) or who.origin.rule_depth > who.bearer.origin.rule_depth:
            return
        if event.change not in (Change.CREATED, Change.OVERWRITTEN):
            return
        for node in event.nodes:
            if not node.is_collection and paths.key(node.path) == paths.key(who.path):
                ticket = _charge(tx, who, node)
                mine = audit_log.c.subject_id.in_(KEYS), audit_log.c.time == tx.now
                tx.execute_for(
                    audit_log.update().where(*mine),
                    [each.id for each in event.nodes],
                    actor=ticket.actor,
                    detail=spending.circumstances(ticket, who.bearer),
                )

    @writes
    def _count_unchanged(self, tx: Transaction, who: _Deputy, node: Node) -> None:
        """The same bytes make no version. Were that free, it would confirm a guess at them."""
        ticket = _charge(tx, who, node)
        actor = Identity(who.id, ticket.actor, frozenset())
        detail = spending.circumstances(ticket, who.bearer)
        audit.record(tx, actor, "put-unchanged", [(node.id, node.path)], detail)


def _place(db: Reader, found: Standing, name: str) -> str:
    ticket, maker, _ = found
    if not ticket.terms.may_write:
        raise PermissionDenied("this link is for reading only")
    if ticket.node.is_collection and (not name or name.endswith("/")):
        raise InvalidInput("the address names a folder: add a slash and the file's name")
    path = within.path_of(ticket.node, name)
    if not standing.owns_the_way(db, maker, ticket.node, path):
        raise _taken(name)
    return path


def _charge(tx: Transaction, who: _Deputy, file: Node) -> Ticket:
    ticket, maker, _ = standing.admit(tx, who.bearer, who.digest)
    top = ticket.node
    if not (
        paths.is_within(file.path, top.path) and standing.owns_the_way(tx, maker, top, file.path)
    ):
        raise Conflict("this link's folder changed while the file arrived: send it again")
    spending.spend(tx, ticket, file.size)
    return ticket


def _metered(ticket: Ticket, chunks: Iterable[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        spending.require_room(ticket, size := size + len(chunk))
        yield chunk


def _taken(name: str) -> AlreadyExists:
    return AlreadyExists(f"the name '{name}' is taken: send the file under another")

"""Writing by ticket: an ordinary put by the maker, on whose commit the ticket has the last word."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from gridstore import audit
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import (
    AlreadyExists,
    Conflict,
    FondsError,
    InvalidInput,
    PermissionDenied,
)
from gridstore.tables import audit_log
from gridstore.tickets import spending, standing, within
from gridstore.tickets.model import Ticket
from gridstore.tickets.standing import Standing
from gridstore.tree import lookup
from gridstore.tree.model import Node, Outcome, PutResult, Stored, Upload
from gridstore.tree.uploads import Arrival, Uploads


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
        (ticket, maker, _), path, uploads = self.prepare(who, secret, name, size or 0)
        with within.concealing_quotas(), within.concealing(ticket.node):
            return uploads.put(maker, Upload(path, _metered(ticket, chunks), None, sha256)).node

    @reads
    def prepare(
        self, db: Reader, who: Identity, secret: str, name: str, size: int
    ) -> tuple[Standing, str, Uploads]:
        """With the file's path, and what is to commit it."""
        found = standing.admit(db, who, secret)
        path = _place(db, found, name)
        spending.require_room(found.ticket, size)
        return found, path, _ByTicket(**vars(self.uploads), bearer=who, secret=secret, name=name)

    @writes
    def make_collection(self, tx: Transaction, who: Identity, secret: str, name: str) -> Stored:
        """It is no use of the ticket, but a ticket that takes no more files takes no folders."""
        ticket, maker, _ = standing.admit(tx, who, secret)
        path = within.path_of(ticket.node, name)
        if not (ticket.terms.may_write and standing.owns_the_way(tx, maker, ticket.node, path)):
            raise PermissionDenied("this link does not let you write there")
        spending.require_room(ticket, 0)
        with _credited(tx, ticket, maker, who):
            return self.uploads.make_collection(maker, path)


@dataclass
class _ByTicket(Uploads):
    """For one put. Much can change while its bytes arrive, so the commit asks everything again."""

    bearer: Identity
    secret: str
    name: str

    @writes
    def commit(
        self, tx: Transaction, who: Identity, arrivals: Sequence[Arrival], *, public: bool = False
    ) -> list[PutResult]:
        return [self._commit_one(tx, each) for each in arrivals]

    def _commit_one(self, tx: Transaction, arrival: Arrival) -> PutResult:
        ticket, maker, _ = found = standing.admit(tx, self.bearer, self.secret)
        if _place(tx, found, self.name) != arrival.path:
            raise Conflict("what this link leads to was moved meanwhile: send the file again")
        # The same bytes again count too, or they would confirm a guess at what is there.
        spending.spend(tx, ticket, arrival.content.size)
        with _credited(tx, ticket, maker, self.bearer):
            [result] = super().commit(maker, [arrival])
            if isinstance(result, FondsError):
                raise result  # which also takes back the collections that were made for it
            if result.outcome == Outcome.UNCHANGED:
                audit.record(tx, maker, "put-unchanged", [(result.node.id, result.node.path)])
        return result


@contextmanager
def _credited(tx: Transaction, ticket: Ticket, maker: Identity, bearer: Identity) -> Iterator[None]:
    """What the maker does within is logged under the ticket's name."""
    first_id = tx.new_id()
    yield
    tx.execute(
        audit_log.update().where(audit_log.c.id > first_id, audit_log.c.actor == maker.name),
        actor=ticket.actor,
        detail=spending.circumstances(ticket, bearer),
    )


def _place(db: Reader, found: Standing, name: str) -> str:
    ticket, maker, _ = found
    if not ticket.terms.may_write:
        raise PermissionDenied("this link is for reading only")
    if ticket.node.is_collection and (not name or name.endswith("/")):
        raise InvalidInput("the address names a folder: add a slash and the file's name")
    path = within.path_of(ticket.node, name)
    is_taken = not ticket.terms.may_overwrite and lookup.by_path(db, path)
    if is_taken or not standing.owns_the_way(db, maker, ticket.node, path):
        raise AlreadyExists(f"the name '{name}' is taken: send the file under another")
    return path


def _metered(ticket: Ticket, chunks: Iterable[bytes]) -> Iterator[bytes]:
    size = 0
    for chunk in chunks:
        spending.require_room(ticket, size := size + len(chunk))
        yield chunk

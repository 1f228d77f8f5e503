"""Reading by ticket. The bearer gets what the maker owns, and the grid sees the maker ask."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from gridstore import audit, paths
from gridstore.access.model import Identity, Level
from gridstore.batching import BATCH_SIZE
from gridstore.bulk.zipping import Member, Zips
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, PermissionDenied
from gridstore.tickets import spending, standing, within
from gridstore.tickets.model import Ticket
from gridstore.tree import lookup
from gridstore.tree.browsing import Browsing
from gridstore.tree.model import Node


class Reached(NamedTuple):
    top: Node
    maker: Identity
    node: Node


@dataclass
class Reading:
    """Each method takes the bearer, who may be anonymous, and a name within the ticket's top."""

    catalog: Catalog
    browsing: Browsing

    @reads
    def ticket(self, db: Reader, who: Identity, secret: str) -> Ticket:
        return standing.admit(db, who, secret).ticket

    def find(self, who: Identity, secret: str, name: str) -> Node:
        return self.reach(who, secret, name).node

    def children(self, who: Identity, secret: str, name: str, after: str = "") -> Iterator[Node]:
        """By name, from the one that follows `after`. No snapshot is held between pages."""
        while True:
            top, maker, folder = self.reach(who, secret, name)
            with within.concealing(top):
                page = self.browsing.children(maker, folder.path, after=after, limit=BATCH_SIZE)
            yield from _owned(self.browsing, maker, page)
            if len(page) < BATCH_SIZE:
                return
            after = page[-1].name

    def open(
        self, who: Identity, secret: str, name: str
    ) -> tuple[Node, Callable[[int, int], Generator[bytes, None, None]]]:
        """The file, and a way to read from one offset to another. Each such reading is a use."""
        top, maker, found = self.reach(who, secret, name)
        with within.concealing(top):
            node, content = self.browsing.open(maker, found.path)
        return node, lambda *span: self._as_use(who, secret, name, node, content.chunks(*span), top)

    def zip(self, who: Identity, secret: str, name: str) -> tuple[Node, Iterator[bytes]]:
        """It is one use, once it is read."""
        top, maker, node = self.reach(who, secret, name)
        if not node.is_collection:
            raise InvalidInput("only a folder comes as a zip file")
        with within.concealing(top):
            chunks = _OwnZips(self.browsing, self.browsing.storage).of_paths(maker, [node.path])
        return node, self._as_use(who, secret, name, node, (each for each in chunks), top)

    def _as_use(
        self,
        who: Identity,
        secret: str,
        name: str,
        node: Node,
        chunks: Generator[bytes, None, None],
        top: Node,
    ) -> Generator[bytes, None, None]:
        """Counted after the first bytes are in hand, so that storage which is down costs no use."""
        with closing(chunks), within.concealing(top):
            first = next(chunks, b"")
            self.count(who, secret, name, node)
            yield first
            yield from chunks

    @writes
    def count(self, tx: Transaction, who: Identity, secret: str, name: str, node: Node) -> None:
        if self.find(who, secret, name).id != node.id:
            raise Conflict("it was replaced just now: try again")
        ticket = self.ticket(who, secret)
        spending.spend(tx, ticket)
        actor = Identity(who.id, ticket.actor, frozenset())
        audit.record(tx, actor, "read", [(node.id, node.path)], spending.circumstances(ticket, who))

    @reads
    def reach(self, db: Reader, who: Identity, secret: str, name: str) -> Reached:
        ticket, maker, _ = standing.admit(db, who, secret)
        if not ticket.terms.may_read:
            raise PermissionDenied("this link is for sending files, and shows none")
        top = ticket.node
        node = lookup.by_path(db, path := within.path_of(top, name))
        if node is None or not standing.owns_the_way(db, maker, top, path):
            raise within.absent(paths.printable(name))
        return Reached(top, maker, node)


class _OwnZips(Zips):
    def _members(self, who: Identity, nodes: Sequence[Node], folder: str) -> Iterator[Member]:
        return super()._members(who, _owned(self.browsing, who, nodes), folder)


def _owned(browsing: Browsing, maker: Identity, found: Sequence[Node]) -> list[Node]:
    levels = browsing.levels(maker, found)
    return [node for node, level in zip(found, levels, strict=True) if level == Level.OWN]

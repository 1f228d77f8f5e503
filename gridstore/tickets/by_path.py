"""Using a ticket as grid clients do: presented once, and then with whole paths."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from sqlalchemy import select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.access.throttle import Throttle
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import AlreadyExists, NotFound, TooLarge
from gridstore.tables import nodes
from gridstore.tickets import spending, standing, within
from gridstore.tickets.issuing import Issuing
from gridstore.tickets.model import Terms, Ticket
from gridstore.tickets.reading import Reading
from gridstore.tickets.writing import Writing
from gridstore.tree import lookup
from gridstore.tree.model import Window
from gridstore.tree.open_files import Mode, OpenFile, OpenFiles

# Each is a condition of every query.
_MOST_BARRED = 200


@dataclass
class ByPath:
    catalog: Catalog
    throttle: Throttle
    issuing: Issuing
    reading: Reading
    writing: Writing
    open_files: OpenFiles

    def create(self, who: Identity, path: str, terms: Terms, secret: str) -> None:
        with self._guessing(who, AlreadyExists):
            self.issuing.create(who, path, terms, secret)

    def present(self, who: Identity, secret: str) -> Ticket:
        """In whatever state."""
        with self._guessing(who, NotFound), self.catalog.read() as db:
            return standing.recognise(db, who, secret).ticket

    @reads
    def name_of(self, db: Reader, who: Identity, secret: str, path: str) -> str | None:
        """As the services for links take it. None if it lies outside."""
        top = standing.recognise(db, who, secret).ticket.node
        if not paths.is_within(path, top.path):
            return None
        return "/".join(path.split("/")[top.path.rstrip("/").count("/") + 1 :])

    @reads
    def window(self, db: Reader, who: Identity, secret: str, *, was_good: bool) -> Window | None:
        """With `was_good`, it stays open although the last use has been made."""
        ticket, maker, _ = standing.recognise(db, who, secret, ignores_uses=was_good)
        standing.require_active(ticket)
        if not ticket.terms.may_read:
            return None
        barred: list[str] = []
        if ticket.node.is_collection and not maker.is_admin:
            others = select(nodes.c.path_key).where(
                lookup.within(nodes.c.path_key, ticket.node.path),
                ~acls.allows(maker, nodes.c.acl_id, Level.OWN),
            )
            for (path,) in db.rows(others.order_by(nodes.c.path_key)):
                if not any(paths.is_within(path, each) for each in barred):
                    barred.append(path)
                if len(barred) > _MOST_BARRED:
                    raise TooLarge(f"over {_MOST_BARRED} collections within are not the maker's")
        return Window(ticket.node, maker, tuple(barred))

    def open(self, who: Identity, secret: str, name: str, mode: Mode, **options: Any) -> OpenFile:
        """To open for reading is a use, and so is to store what was written."""
        if mode.writes:
            size = options.get("size") or 0
            (ticket, maker, _), path, uploads = self.writing.prepare(who, secret, name, size)
            mode = mode._replace(reads=mode.reads and ticket.terms.may_read)
            with within.concealing_quotas():
                file = self.open_files.open(maker, path, mode, uploads=uploads, **options)
            file.concealing = within.concealing_quotas
            file.require_size = partial(spending.require_room, ticket)
            if file.found and mode.reads and not mode.truncates:
                self.reading.count(who, secret, name, file.found)
            return file
        _, maker, node = self.reading.reach(who, secret, name)
        file = self.open_files.open(maker, node.path, mode)
        self.reading.count(who, secret, name, file.found or node)
        return file

    @contextmanager
    def _guessing(self, who: Identity, miss: type[Exception]) -> Iterator[None]:
        """A chosen secret can be short. A right one forgives nothing, or it would buy guesses."""
        address = who.origin.address
        with self.catalog.read() as db:
            attempt = self.throttle.admit(db, f"ticket {address}", address)
        try:
            yield
        except miss:
            attempt.conclude(False)
            raise
        attempt.conclude(True)

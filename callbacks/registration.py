"""Applying the mappings to what is in the grid already, a page at a time in the background."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from callbacks.callback import Callback
from callbacks.tables import registrations
from gridstore import audit, paths
from gridstore.access import accounts, signin
from gridstore.access.model import Identity, Level
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.jobs import outbox
from gridstore.jobs.worker import Handler
from gridstore.tables import nodes
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

JOB = "register"


@dataclass(frozen=True)
class Registration:
    id: int
    path: str
    user: str
    started: int
    done: int


@dataclass
class Registrations:
    """Each page is committed with the place reached, so a crash repeats and skips nothing."""

    catalog: Catalog
    callback: Callback

    @property
    def job_handler(self) -> Handler:
        return Handler(JOB, self._advance, batch_size=1)

    @writes
    def start(self, tx: Transaction, who: Identity, path: str) -> Registration:
        top = permissions.find(tx, who, path)
        if not (who.is_admin or permissions.allows(tx, who, top, Level.OWN)):
            raise who.refusal(f"register {top.path}, not owning it")
        started = Registration(tx.new_id(), top.path, who.name, tx.now, 1)
        row = {"id": started.id, "path": top.path, "user_id": who.id, "started": tx.now}
        tx.insert(registrations, [{**row, "done": 1, "folder_key": "", "name_key": ""}])
        outbox.enqueue(tx, JOB, [started.id])
        audit.record(tx, who, "register", [(top.id, top.path)])
        self.callback.realign(tx, who, [top])
        return started

    @reads
    def running(self, db: Reader, who: Identity) -> list[Registration]:
        who.require_signed_in("see registrations")
        every = db.rows(select(registrations).order_by(registrations.c.id))
        rows = [row for row in every if who.is_admin or row.user_id == who.id]
        names = accounts.names_of(db, {row.user_id for row in rows})
        return [Registration(r.id, r.path, names[r.user_id], r.started, r.done) for r in rows]

    @writes
    def cancel(self, tx: Transaction, who: Identity, registration_id: int) -> bool:
        """What it has mapped stays mapped. Return whether the caller had such a registration."""
        for each in self.running(who):
            if each.id == registration_id:
                tx.delete(registrations.c.id, [each.id])
                outbox.drop(tx, JOB, [each.id])
                audit.record(tx, who, "cancel-job", [(each.id, each.path)], JOB)
                return True
        return False

    @writes
    def _advance(self, tx: Transaction, ids: Sequence[int]) -> None:
        for row in tx.rows(select(registrations).where(registrations.c.id.in_(ids))):
            page = _following(tx, row)
            self.callback.realign(tx, signin.identity_of(tx, row.user_id), page)
            if len(page) < BATCH_SIZE:
                tx.delete(registrations.c.id, [row.id])
                continue
            folder_key, name_key = paths.split(paths.key(page[-1].path))
            reached = {"done": row.done + len(page), "folder_key": folder_key, "name_key": name_key}
            tx.execute(registrations.update().where(registrations.c.id == row.id).values(reached))
            outbox.enqueue(tx, JOB, [row.id])


def _following(db: Reader, row: Row) -> list[Node]:
    """By folder, then by name. Two queries, so that each is a range of an index."""
    folder_key = lookup.parents.c.path_key
    ordered = lookup.NODES.order_by(folder_key, nodes.c.name_key)
    rest = ordered.where(folder_key == row.folder_key, nodes.c.name_key > row.name_key)
    page = [*db.rows(rest.limit(BATCH_SIZE))]
    later = ordered.where(folder_key > row.folder_key, lookup.within(folder_key, row.path))
    page += db.rows(later.limit(BATCH_SIZE - len(page)))
    return [*map(lookup.to_node, page)]

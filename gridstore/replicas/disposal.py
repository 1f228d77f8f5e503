"""Giving space back. A file is deleted only when neither catalog nor journal refers to it."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import exists, select

from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Row, Transaction
from gridstore.errors import StorageFull, Unavailable
from gridstore.jobs import outbox
from gridstore.jobs.worker import STORAGE_LANE, Handler
from gridstore.journal.writing import Journal
from gridstore.replicas import holdings
from gridstore.resources import staging, voting
from gridstore.resources.composition import READ_ONLY, Resource
from gridstore.resources.model import DISPOSAL_JOB, RECLAIM_JOB
from gridstore.resources.storage import Storage
from gridstore.resources.vault import DAMAGED
from gridstore.tables import contents, doomed_files, versions

log = logging.getLogger(__name__)

# Whoever holds it can rely on every content and every file staying.
LEASE = "deleting"

_UNUSED = select(contents.c.id).where(
    contents.c.id.in_(KEYS), ~exists().where(versions.c.content_id == contents.c.id)
)
_DOOMED = select(doomed_files).where(doomed_files.c.id.in_(KEYS))


@dataclass
class Disposal:
    catalog: Catalog
    storage: Storage
    journal: Journal

    @property
    def job_handlers(self) -> list[Handler]:
        return [
            Handler(kind, run, batch_size=2000, lease=LEASE, lane=STORAGE_LANE)
            for kind, run in ((RECLAIM_JOB, self.reclaim), (DISPOSAL_JOB, self.dispose))
        ]

    @writes
    def reclaim(self, tx: Transaction, content_ids: Sequence[int]) -> None:
        """Forget the contents that no version holds."""
        unused = [row.id for row in tx.rows_for(_UNUSED, content_ids)]
        held = [r for each in holdings.load(tx, unused).values() for r in each.replicas.values()]
        holdings.retire(tx, self.storage.forest(), held, 0)
        tx.delete(contents.c.id, unused)

    def dispose(self, ids: Sequence[int]) -> None:
        """Files on a resource that is away or read-only wait for it."""
        with suppress(StorageFull):  # then deleting is the only way on
            self.journal.catch_up()
        by_leaf = defaultdict(list)
        with self.catalog.read() as db:
            forest = self.storage.forest()
            for row in db.rows_for(_DOOMED, ids):
                by_leaf[forest.by_id[row.resource_id]].append(row)
        failed = [leaf for leaf, rows in by_leaf.items() if not _remove(leaf, rows)]

        def forget(tx: Transaction) -> None:
            done = [row.id for leaf in by_leaf if leaf not in failed for row in by_leaf[leaf]]
            tx.delete(doomed_files.c.id, done)
            staging.fall_behind(tx, failed)

        self.catalog.write(forget)

    def take_up_all(self) -> None:
        """For a catalog that has lost its jobs."""
        for page in holdings.all_ids(self.catalog):
            self.reclaim(page)
        self.catalog.write(queue_doomed)


def queue_doomed(tx: Transaction) -> None:
    outbox.enqueue(tx, DISPOSAL_JOB, [row.id for row in tx.rows(select(doomed_files.c.id))])


def _remove(leaf: Resource, rows: Sequence[Row]) -> bool:
    if leaf.under(READ_ONLY):
        return False
    try:
        voting.require_up(leaf)
        leaf.vault.store.delete([row.path for row in rows if not row.is_kept])
        for row in rows:
            if row.is_kept:
                leaf.vault.set_aside(row.path, DAMAGED)
    except (OSError, Unavailable) as error:
        log.warning("files on resource %s cannot be deleted yet: %s", leaf.name, error)
        return False
    return True

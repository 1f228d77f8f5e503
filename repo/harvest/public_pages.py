"""The objects that anyone may see, in runs of a fixed length, for a sitemap."""

from collections.abc import Iterator
from dataclasses import dataclass

from sqlalchemy import select

from gridstore.access.model import ANONYMOUS
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from repo.harvest.sets import is_known_to, is_open_to
from repo.objects import lookup
from repo.policy.guard import Guard
from repo.tables import objects

_PUBLIC = (
    select(objects.c.id, objects.c.pid, objects.c.changed)
    .select_from(lookup.OBJECTS_WITH_NODES)
    .where(is_open_to(ANONYMOUS), is_known_to(ANONYMOUS))
    .order_by(objects.c.id)
)


@dataclass
class PublicPages:
    catalog: Catalog
    guard: Guard

    def starts(self, length: int) -> Iterator[int]:
        """Where each run begins."""
        start, skipped = 0, 0
        while True:
            with self.catalog.read() as db:
                row = db.row(_PUBLIC.where(objects.c.id >= start).offset(skipped).limit(1))
            if row is None:
                return
            start, skipped = row.id, length
            yield start

    @reads
    def run(self, db: Reader, start: int, length: int) -> list[tuple[str, int]]:
        """Each PID, with when it last changed."""
        rows = db.rows(_PUBLIC.where(objects.c.id >= start).limit(length))
        hidden = self.guard.hidden(db, ANONYMOUS, [(row.pid, None) for row in rows])
        return [(row.pid, row.changed) for row in rows if (row.pid, None) not in hidden]

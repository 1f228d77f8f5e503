"""Objects in the order in which they changed, for harvesters."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Row
from gridstore.resources.storage import Storage
from gridstore.tree import lookup as tree_lookup
from repo import identifiers
from repo.harvest import record_rows
from repo.harvest.details import Details
from repo.harvest.model import Collection, Detail, Listed, Place, Record, Selection
from repo.harvest.record_rows import OBJECTS
from repo.harvest.sets import Hierarchy, is_known_to, is_open_to, is_set_for
from repo.objects import lookup
from repo.policy.guard import Guard
from repo.tables import objects


@dataclass
class Harvest:
    """Records are read as they are taken, all from one snapshot: use them within the `with`."""

    catalog: Catalog
    guard: Guard
    storage: Storage
    xml_limit: int

    @contextmanager
    def records(
        self,
        who: Identity,
        selection: Selection,
        detail: Detail,
        after: Place | None = None,
        batch: int = 2,
    ) -> Iterator[Iterator[Record]]:
        """All that follow `after`. `batch` is how many the caller expects to take."""
        with self.catalog.read() as db:
            self.guard.require(db, who, "oai")
            yield self._records(db, who, selection, detail, after, batch)

    @contextmanager
    def aggregation(self, who: Identity, pid: str, detail: Detail) -> Iterator[Record]:
        """Any object that the caller may read, whatever its state."""
        with self.catalog.read() as db:
            obj = lookup.find(db, who, pid)
            self.guard.require(db, who, "getObjectProfile", obj)
            row = Listed(*db.rows(OBJECTS.where(objects.c.id == obj.id))[0])
            record = next(self._details(db, who).records([row], set(), {}, detail, None))
            is_hidden = self.guard.hidden(db, who, [(obj.pid, identifiers.DC)])
            yield record._replace(dublin_core=()) if is_hidden else record

    def complete_until(self) -> int:
        """A time such that every change not visible yet will be dated later."""
        return self.catalog.settled_time()

    @reads
    def earliest(self, db: Reader) -> int:
        """A time before which nothing changed: the making of the site."""
        return tree_lookup.collections(db, [paths.ROOT])[paths.ROOT].created

    @reads
    def collections(self, db: Reader, who: Identity, after: int, limit: int) -> list[Collection]:
        self.guard.require(db, who, "oai")
        query = OBJECTS.where(
            objects.c.id > after, is_set_for(who), is_open_to(who), is_known_to(who)
        )
        rows: list[Row] = []
        for page in db.pages(query, objects.c.id):
            hidden = self.guard.hidden(db, who, [(row.pid, None) for row in page])
            rows += [row for row in page if (row.pid, None) not in hidden]
            if len(rows) >= limit:
                break
        hierarchy = Hierarchy(db, who, self.guard)
        hierarchy.load({row.pid for row in rows[:limit]})
        return [
            Collection(row.id, row.label or row.pid, hierarchy.lineage(row.pid))
            for row in rows[:limit]
        ]

    def _records(
        self,
        db: Reader,
        who: Identity,
        selection: Selection,
        detail: Detail,
        after: Place | None,
        batch: int,
    ) -> Iterator[Record]:
        hierarchy, details = Hierarchy(db, who, self.guard), self._details(db, who)
        for rows in record_rows.batches(db, who, selection, detail, after, batch):
            deleted = self._deleted(db, who, rows)
            named = hierarchy.named_by(rows, deleted)
            if selection.within is not None and self.guard.narrows(db):
                # The query has followed relations that a policy may keep from the caller.
                rows = [row for row in rows if hierarchy.lead_to(named[row.id], selection.within)]
            sets = {k: hierarchy.innermost(pids, k in deleted) for k, pids in named.items() if pids}
            yield from details.records(rows, deleted, sets, detail, selection.dsid)

    def _deleted(self, db: Reader, who: Identity, rows: Sequence[Listed]) -> set[int]:
        hidden: set[tuple[str, str | None]] = set()
        if self.guard.narrows(db):
            hidden = self.guard.hidden(db, who, [(row.pid, identifiers.DC) for row in rows])
        return {row.id for row in rows if not row.is_open or (row.pid, identifiers.DC) in hidden}

    def _details(self, db: Reader, who: Identity) -> Details:
        return Details(db, who, self.guard, self.storage, self.xml_limit)

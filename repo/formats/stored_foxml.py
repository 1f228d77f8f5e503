"""Each object's FOXML, written behind into the grid."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import select

from gridstore.access.model import SYSTEM
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.uploads import Arrival
from repo import jobs
from repo.formats import foxml_writer
from repo.formats.locations import Locations
from repo.formats.view import Context, ObjectView
from repo.objects import lookup
from repo.objects.model import PRESENT, DigitalObject
from repo.objects.reading import DatastreamReading
from repo.objects.stores import Stores
from repo.tables import objects


@dataclass
class StoredFoxml:
    catalog: Catalog
    stores: Stores
    reading: DatastreamReading

    def write_behind(self, object_ids: Sequence[int]) -> None:
        """Only the newest FOXML is kept: it holds the object's whole history."""
        grid = self.stores.grid
        with grid.storage.staging() as stage:
            arrivals, gone = [], []
            with self.catalog.read() as db:
                for obj in lookup.by_ids(db, object_ids).values():
                    path = self.stores.foxml_path(obj.pid)
                    if obj.presence == PRESENT:
                        arrivals.append(
                            Arrival(path, stage.add(path, self.render(db, obj)), "text/xml")
                        )
                    else:
                        gone.append(path)

            def commit(tx: Transaction) -> None:
                kept = self.stores.keep(arrivals)
                grid.trash.drop_superseded(tx, [node.id for node in kept if node.version])
                self.stores.discard(
                    tx, [node.id for node in tree_lookup.by_paths(tx, gone).values()]
                )

            stage.commit(commit)

    def check(self, *, mend: bool = False) -> Iterator[Observation]:
        for page in self.catalog.scan(select(objects.c.id), objects.c.id):
            found = self._check([row.id for row in page])
            if found and mend:
                self._queue([*found])
            yield from (each.mended() if mend else each for each in found.values())
            yield Checked("objects", len(page))

    @writes
    def _queue(self, tx: Transaction, object_ids: list[int]) -> None:
        outbox.enqueue(tx, jobs.WRITE_FOXML, object_ids)

    @reads
    def _check(self, db: Reader, object_ids: list[int]) -> dict[int, Finding]:
        waiting = outbox.pending(db, jobs.WRITE_FOXML, object_ids)
        settled = lookup.by_ids(db, set(object_ids) - waiting).values()
        stored = tree_lookup.by_paths(db, [self.stores.foxml_path(obj.pid) for obj in settled])
        findings = {}
        for obj in settled:
            file = stored.get(self.stores.foxml_path(obj.pid))
            if obj.presence != PRESENT:
                if file is not None:
                    findings[obj.id] = Finding(obj.pid, "is gone, but its FOXML is still stored")
            elif file is None:
                findings[obj.id] = Finding(obj.pid, "has no stored FOXML")
            else:
                digest = hashlib.sha256()
                for chunk in self.render(db, obj):
                    digest.update(chunk)
                if digest.hexdigest() != file.sha256:
                    findings[obj.id] = Finding(obj.pid, "differs from its stored FOXML")
        return findings

    def render(self, db: Reader, obj: DigitalObject) -> Iterator[bytes]:
        view = ObjectView(db, SYSTEM, obj, self.reading, Context.STORED, Locations())
        return ("".join(map(str, some)).encode() for some in batched(foxml_writer.write(view), 400))

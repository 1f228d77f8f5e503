"""Objects as FOXML: on demand for a caller, and written behind into the grid."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO

from sqlalchemy import select

from gridstore.access.model import SYSTEM, Identity
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.resources.model import CHUNK_SIZE
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.uploads import Arrival
from repo import jobs
from repo.formats import foxml
from repo.formats.locations import Locations
from repo.objects import lookup
from repo.objects.model import PRESENT, DigitalObject
from repo.objects.stores import Stores
from repo.tables import objects


@dataclass
class Documents:
    catalog: Catalog
    stores: Stores

    @reads
    def object_xml(self, db: Reader, who: Identity, pid: str, locations: Locations) -> IO[bytes]:
        """Spooled, so that a slow reader does not hold the snapshot open. The caller closes it."""
        obj = lookup.find(db, who, pid)
        spool = SpooledTemporaryFile(CHUNK_SIZE)  # noqa: SIM115
        for chunk in _encoded(foxml.write(db, who, obj, locations)):
            spool.write(chunk)
        spool.seek(0)
        return spool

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
                            Arrival(path, stage.add(path, _stored_form(db, obj)), "text/xml")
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

    def check(self) -> Iterator[Observation]:
        for page in self.catalog.scan(select(objects.c.id), objects.c.id):
            yield from self._check([row.id for row in page])
            yield Checked("objects", len(page))

    @reads
    def _check(self, db: Reader, object_ids: list[int]) -> list[Finding]:
        waiting = outbox.pending(db, jobs.WRITE_FOXML, object_ids)
        settled = lookup.by_ids(db, set(object_ids) - waiting).values()
        stored = tree_lookup.by_paths(db, [self.stores.foxml_path(obj.pid) for obj in settled])
        findings = []
        for obj in settled:
            file = stored.get(self.stores.foxml_path(obj.pid))
            if obj.presence != PRESENT:
                if file is not None:
                    findings.append(Finding(obj.pid, "is gone, but its FOXML is still stored"))
            elif file is None:
                findings.append(Finding(obj.pid, "has no stored FOXML"))
            else:
                digest = hashlib.sha256()
                for chunk in _stored_form(db, obj):
                    digest.update(chunk)
                if digest.hexdigest() != file.sha256:
                    findings.append(Finding(obj.pid, "differs from its stored FOXML"))
        return findings


def _stored_form(db: Reader, obj: DigitalObject) -> Iterator[bytes]:
    return _encoded(foxml.write(db, SYSTEM, obj, Locations()))


def _encoded(pieces: Iterable[str]) -> Iterator[bytes]:
    return ("".join(some).encode() for some in batched(pieces, 200))

"""Comparing the vaults with the catalog. It changes nothing but what the sweep moves."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import KEYS, Row
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.journal import guarding
from gridstore.replicas import holdings, upkeep
from gridstore.replicas.examining import examine, is_offline
from gridstore.resources import content, voting
from gridstore.resources.composition import READ_ONLY, Forest, Resource
from gridstore.resources.model import BAD, UPKEEP_JOB, ChangedByOwner
from gridstore.resources.storage import Storage
from gridstore.tables import doomed_files, replicas

log = logging.getLogger(__name__)

_KNOWN_PATHS = [
    select(table.c.path).where(table.c.resource_id == bindparam("resource"), table.c.path.in_(KEYS))
    for table in (replicas, doomed_files)
]


@dataclass
class VaultInspection:
    catalog: Catalog
    storage: Storage
    sweep_after_seconds: float

    def check(self, *, read_bytes: bool) -> Iterator[Observation]:
        """Of an archive only the sizes are compared."""
        forest = self.storage.forest()
        outages = voting.outages(forest.leaves)
        yield from (Finding(leaf.name, f"is not checked: {e}") for leaf, e in outages.items())
        away = {leaf.id for leaf in outages}
        for page in holdings.all_ids(self.catalog):
            with self.catalog.read() as db:
                forest, found = self.storage.forest(), holdings.load(db, page).values()
            every = [r for each in found for k, r in each.replicas.items() if k not in away]
            faults = [(each, self._fault(forest, each, read_bytes)) for each in every]
            yield from self._blame(page, [(each, *fault) for each, fault in faults if fault])
            yield Checked("replicas", len(every))
        for leaf in (each for each in forest.leaves if each.id not in away):
            note = "is not in the catalog: an upload in progress, or one that was cut off"
            for path in self.strays(leaf):
                yield Finding(paths.printable(leaf.vault.locate(path)), note, is_problem=False)

    def sweep(self, who: Identity) -> int:
        """Move old unreferenced files to lost+found: the catalog may be what is out of date."""
        who.require_admin("sweep the vaults")
        forest, moved = self.storage.forest(), 0
        guarding.require_current(self.catalog, forest)
        away = voting.outages(forest.leaves)
        for leaf in (
            each for each in forest.leaves if each not in away and not each.under(READ_ONLY)
        ):
            for path in self.strays(leaf):
                with suppress(FileNotFoundError):
                    age = time.time() - leaf.vault.store.stat(path).modified
                    moved += age >= self.sweep_after_seconds and leaf.vault.set_aside(path)
        if moved:
            log.warning("%d files that the catalog does not know were moved to lost+found", moved)
        return moved

    def strays(self, leaf: Resource) -> Iterator[str]:
        for found in batched(leaf.vault.replica_paths()):
            keys = [paths.printable(path) for path in found]
            with self.catalog.read() as db:
                rows = [
                    r for query in _KNOWN_PATHS for r in db.rows_for(query, keys, resource=leaf.id)
                ]
            known = {row.path for row in rows}
            yield from (path for path in found if path not in known)

    def _fault(self, forest: Forest, replica: Row, read_bytes: bool) -> tuple[str, bool] | None:
        """With whether it is the doing of a file's owner."""
        source = self.storage.source(forest, replica.resource_id)[1]
        sha256 = replica.sha256 if read_bytes and not is_offline(source) else None
        error = examine(source, replica.path, replica.size, sha256)
        if error is None and replica.status != BAD:
            return None
        fault = content.fault(error) if error else "is marked as bad"
        return f"replica {source.locate(replica.path)} {fault}", isinstance(error, ChangedByOwner)

    def _blame(self, page: Sequence[int], faults: Sequence[tuple[Row, str, bool]]) -> list[Finding]:
        """One finding for each version that is concerned, if the fault is still there."""
        with self.catalog.read() as db:
            forest, now = self.storage.forest(), holdings.load(db, page)
            found = [
                (replica.content_id, fault, is_owners)
                for replica, fault, is_owners in faults
                if replica.content_id in now
                and holdings.key_of(replica)
                in map(holdings.key_of, now[replica.content_id].replicas.values())
            ]
            found += [
                (each.id, "has no replica", False) for each in now.values() if not each.replicas
            ]
            if not outbox.subjects(db, upkeep.SURVEY_JOB, 1):
                wanted, waiting = (
                    holdings.copies_wanted(db, page),
                    outbox.pending(db, UPKEEP_JOB, page),
                )
                short = (
                    (k, upkeep.shortfall(forest, e.replicas, wanted[k])) for k, e in now.items()
                )
                found += [(k, fault, False) for k, fault in short if fault and k not in waiting]
            holders = holdings.holders(db, {content_id for content_id, *_ in found})
        # An owner may well change a file whose version is superseded or in the trash.
        return [
            Finding(
                node.path,
                f"version {number}: {fault}",
                not is_owners or (number == node.version and not node.is_in_trash),
            )
            for content_id, fault, is_owners in found
            for node, number in holders[content_id]
        ]

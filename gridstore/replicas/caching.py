"""The cache of a compound resource: bringing files in from the archive, and making room."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

from sqlalchemy import bindparam, exists, func, select

from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Transaction
from gridstore.errors import DamagedContent, Unavailable
from gridstore.jobs import outbox
from gridstore.jobs.worker import STORAGE_LANE, Handler
from gridstore.replicas import holdings
from gridstore.replicas.copying import Copying
from gridstore.resources import voting
from gridstore.resources.composition import ARCHIVE, CACHE, COMPOUND, Resource
from gridstore.resources.model import GOOD, Source, damage
from gridstore.resources.storage import Storage
from gridstore.tables import contents, replicas

EVICTION_JOB = "evict"

# Time for the file's first readers, such as the indexer.
_DELAY_MS = 30_000
_archived = replicas.alias("archived")
_IN_CACHE = replicas.c.resource_id == bindparam("cache")
_SIZE = select(func.sum(contents.c.size)).join_from(replicas, contents).where(_IN_CACHE)
_OLDEST = (
    select(contents.c.id, contents.c.size)
    .join_from(replicas, contents)
    .where(
        _IN_CACHE,
        exists().where(
            _archived.c.content_id == replicas.c.content_id,
            _archived.c.resource_id == bindparam("archive"),
            _archived.c.status == GOOD,
        ),
    )
    .order_by(replicas.c.created, replicas.c.content_id)
    .limit(5000)
)


@dataclass
class Caching:
    catalog: Catalog
    storage: Storage
    copying: Copying

    @property
    def job_handler(self) -> Handler:
        return Handler(EVICTION_JOB, self._evict, lane=STORAGE_LANE)

    def recalling(self, archive: Resource, content_id: int) -> Source:
        cache = archive.parent.child_as(CACHE) if archive.parent else None
        return _Recall(self, archive, cache, content_id) if cache else archive.vault

    def _evict(self, compound_ids: Sequence[int]) -> None:
        forest = self.storage.forest()
        for compound in filter(None, map(forest.by_id.get, compound_ids)):
            cache, archive = compound.child_as(CACHE), compound.child_as(ARCHIVE)
            while cache and archive and (chosen := self._too_many(compound, cache, archive)):
                if self.copying.drop(dict.fromkeys(chosen, (cache.id,))).keys() == {*chosen}:
                    break

    def _too_many(self, compound: Resource, cache: Resource, archive: Resource) -> list[int]:
        """Those that came into the cache first, and are safe in the archive."""
        if "cache_size" not in compound.options:
            return []
        with self.catalog.read() as db:
            excess = (db.scalar(_SIZE, cache=cache.id) or 0) - int(compound.options["cache_size"])
            oldest = db.rows(_OLDEST, cache=cache.id, archive=archive.id) if excess > 0 else []
        chosen = []
        for content_id, size in oldest:
            if excess > 0:
                chosen.append(content_id)
                excess -= size
        return chosen


def call_for_eviction(tx: Transaction, leaves: Iterable[Resource]) -> None:
    """After these have been given files."""
    parents = {each for leaf in leaves for each in leaf.lineage if each.kind == COMPOUND}
    outbox.enqueue(tx, EVICTION_JOB, [each.id for each in parents], _DELAY_MS)


@dataclass(frozen=True)
class _Recall:
    """The archive, read by way of its cache. If that takes no file, it is read directly."""

    caching: Caching
    archive: Resource
    cache: Resource
    content_id: int

    def open(self, path: str) -> BinaryIO:
        catalog = self.caching.catalog
        if not catalog.is_writing:
            with catalog.apart(), suppress(Unavailable):
                voting.require_up(self.cache)
                if cached := self._cached_path() or self._bring_in():
                    with suppress(OSError):
                        return self.cache.vault.open(cached)
        return self.archive.vault.open(path)

    def locate(self, path: str) -> str:
        return self.archive.vault.locate(path)

    def _bring_in(self) -> str | None:
        failure = self.caching.copying.copy({self.content_id: [self.cache]}).get(self.content_id)
        if isinstance(failure, DamagedContent):
            raise damage("cannot be recalled whole")
        self.caching.catalog.write(lambda tx: call_for_eviction(tx, [self.cache]))
        return self._cached_path()

    def _cached_path(self) -> str | None:
        with self.caching.catalog.read() as db:
            found = holdings.load(db, [self.content_id]).values()
        return next((r.path for e in found for r in e.good if r.resource_id == self.cache.id), None)

"""A census that is recent enough, without a request ever waiting long for one."""

import logging
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from gridstore import timestamps
from gridstore.catalog.database import Catalog
from gridstore.replicas import census
from gridstore.replicas.census import Census

log = logging.getLogger(__name__)

# A census is kept for a millisecond for each content, which is far longer than it takes.
_SHORTEST_LIFE_MS, _LONGEST_LIFE_MS = 20_000, 3_600_000


class Kept(NamedTuple):
    census: Census | None
    # If not, it is missing or too old to rely on, and a new one is being taken.
    is_recent: bool


@dataclass
class CensusKeeper:
    catalog: Catalog
    # A site with no more contents than this is counted for each request.
    small_site: int = 20_000
    patience_seconds: float = 2
    _last: Census | None = None
    _counting: "Future[None] | None" = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def get(self, *, afresh: bool = False) -> Kept:
        with self.catalog.read() as db:
            if not census.has_more_contents_than(db, self.small_site):
                return Kept(census.take(db), True)
            terms = census.terms_of(db)
        last = self._last
        if afresh or not last or last.terms != terms or _lives_lived(last) > 1:
            counting = self._start()
            if wait([counting], self.patience_seconds).done:
                counting.result()
            last = self._last
        if not last or last.terms != terms:
            return Kept(None, False)
        return Kept(last, _lives_lived(last) < 2)

    def _start(self) -> "Future[None]":
        with self._lock:
            if self._counting is None or self._counting.done():
                self._counting = Future()
                threading.Thread(target=self._count, args=[self._counting], daemon=True).start()
            return self._counting

    def _count(self, outcome: "Future[None]") -> None:
        try:
            with self.catalog.read() as db:
                self._last = census.take(db)
        except Exception as error:
            log.error("the files could not be counted: %s", error)
            outcome.set_exception(error)
        else:
            outcome.set_result(None)


def _lives_lived(taken: Census) -> float:
    contents = sum(each.contents for each in taken.cohorts)
    life = min(max(contents, _SHORTEST_LIFE_MS), _LONGEST_LIFE_MS)
    return abs(timestamps.now() - taken.time) / life

"""Verifying replicas, those first that have gone unchecked the longest.

Each replica keeps the time of its last check, so a run that is cut off loses nothing.
"""

import logging
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from math import inf

from sqlalchemy import bindparam, select, tuple_

from gridstore import timestamps
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.batching import batched
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader, Row
from gridstore.errors import Unavailable
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.replicas import holdings
from gridstore.replicas.check_dates import CheckDates
from gridstore.replicas.examining import examine, is_offline
from gridstore.replicas.incidents import Incidents
from gridstore.replicas.requests import files_within
from gridstore.replicas.upkeep import Upkeep
from gridstore.resources import content, voting
from gridstore.resources.model import BAD, GOOD, UPKEEP_JOB, is_damage
from gridstore.resources.storage import Storage
from gridstore.tables import contents, replicas
from gridstore.tree import lookup, permissions

log = logging.getLogger(__name__)

_PAGE = 500
_SECONDS_BETWEEN_RECORDS = 5
# Opening a file costs a disk about as much as reading this much.
_BYTES_PER_FILE = 65_536
_AGE = (replicas.c.checked, replicas.c.content_id, replicas.c.resource_id)
_OLDEST = (
    select(contents, replicas)
    .join_from(replicas, contents)
    .where(
        replicas.c.status == bindparam("of_status"),
        tuple_(*_AGE) > tuple_(*(bindparam(f"last_{c.name}", type_=c.type) for c in _AGE)),
        replicas.c.checked <= bindparam("until"),
        # An expression, which keeps the planner on the index of ages.
        (replicas.c.resource_id + 0).in_(bindparam("among", expanding=True)),
    )
    .order_by(*_AGE)
    .limit(_PAGE)
)


@dataclass(frozen=True)
class Scope:
    path: str | None = None
    resource: str | None = None
    repairs: bool = False
    # Only replicas whose last check is at least this old.
    days: float = 0
    seconds: float = inf
    bytes_per_second: float = inf
    # Whether the machine's cache is dropped first, so that the disk itself is read.
    is_uncached: bool = False


@dataclass
class Fixity:
    catalog: Catalog
    storage: Storage
    incidents: Incidents
    upkeep: Upkeep
    dates: CheckDates

    def verify(self, who: Identity, scope: Scope) -> Iterator[Observation]:
        """Tape, and files that are not ours, are read only if their resource or path is named."""
        if scope.path is None:
            who.require_admin("verify the whole site")
        files = scope.path and files_within(self.catalog, who, scope.path, Level.WRITE)
        among, outages = self._resources(scope)
        until = self.catalog.write(lambda tx: tx.now) - int(scope.days * timestamps.DAY_MS)
        pages: Iterator[Sequence[Row]]
        if scope.path:
            pages = self._of_files(files or [], among, until)
        else:
            pages = oldest(self.catalog, among, until, (GOOD,) if who is SYSTEM else (BAD, GOOD))
        return self._run(who, pages, scope, outages)

    def run_as_scheduled(self, scope: Scope) -> None:
        """Known damage is not read again, but its repair is tried again."""
        everywhere = [leaf.id for leaf in self.storage.forest().leaves]
        for page in oldest(self.catalog, everywhere, 1 << 62, (BAD,)):
            self._queue_repairs({each.content_id for each in page})
        for each in self.verify(SYSTEM, scope):
            if isinstance(each, Finding):
                level = logging.ERROR if each.is_problem else logging.WARNING
                log.log(level, "%s %s", each.subject, each.message)

    def _queue_repairs(self, content_ids: Collection[int]) -> None:
        self.catalog.write(lambda tx: outbox.enqueue(tx, UPKEEP_JOB, content_ids))

    def _resources(self, scope: Scope) -> tuple[list[int], list[Finding]]:
        forest, among, outages = self.storage.forest(), [], []
        named = self.storage.leaf_ids(scope.resource) if scope.resource else None
        for leaf in forest.leaves:
            if leaf.id in named if named is not None else not is_offline(leaf.vault):
                try:
                    voting.require_up(leaf)
                    among.append(leaf.id)
                except Unavailable as error:
                    outages.append(Finding(leaf.name, f"is not verified: {error}"))
        foreign = self.storage.foreign.keys()
        among += foreign & named if named is not None else foreign if scope.path else ()
        return among, outages

    def _of_files(self, file_ids: list[int], among: list[int], until: int) -> Iterator[list[Row]]:
        for some in batched(file_ids, _PAGE):
            with self.catalog.read() as db:
                histories = lookup.versions_of(db, some).values()
                found = holdings.load(db, {v.content_id for each in histories for v in each})
            every = (replica for each in found.values() for replica in each.replicas.values())
            yield [each for each in every if each.resource_id in among and each.checked <= until]

    def _run(
        self, who: Identity, pages: Iterator[Sequence[Row]], scope: Scope, outages: list[Finding]
    ) -> Iterator[Observation]:
        yield from outages
        pace, forest = _Pace(scope.bytes_per_second), self.storage.forest()
        deadline, recorded = time.monotonic() + scope.seconds, time.monotonic()
        verdicts: list[tuple[Row, str | None]] = []
        unreachable = set()
        for replica in (each for page in pages for each in page):
            if time.monotonic() >= deadline:
                yield Finding("the time", "is up; the next run goes on from here", False)
                break
            if replica.resource_id in unreachable:
                continue
            name, source = self.storage.source(forest, replica.resource_id)
            pace(_BYTES_PER_FILE)
            error = examine(
                source,
                replica.path,
                replica.size,
                replica.sha256,
                uncached=scope.is_uncached,
                on_bytes=pace,
            )
            if error is None or is_damage(error):
                verdicts.append((replica, content.fault(error) if error else None))
            else:
                unreachable |= {replica.resource_id} if isinstance(error, Unavailable) else set()
                yield Finding(name, f"is not verified: a replica {content.fault(error)}")
            if len(verdicts) >= _PAGE or time.monotonic() - recorded > _SECONDS_BETWEEN_RECORDS:
                yield from self._record(who, verdicts, scope.repairs)
                verdicts, recorded = [], time.monotonic()
        yield from self._record(who, verdicts, scope.repairs)

    def _record(
        self, who: Identity, verdicts: Sequence[tuple[Row, str | None]], repairs: bool
    ) -> Iterator[Observation]:
        if not verdicts:
            return
        self.incidents.note_verdicts(verdicts, repairs=repairs)
        self.dates.show([(r, timestamps.now()) for r, fault in verdicts if not fault])
        faulty = [(replica, fault) for replica, fault in verdicts if fault]
        ids = {replica.content_id for replica, _ in faulty}
        with self.catalog.read() as db:
            # One that was trimmed or replaced while it was being read is no fault.
            now = [r for each in holdings.load(db, ids).values() for r in each.replicas.values()]
            faulty = [f for f in faulty if holdings.key_of(f[0]) in map(holdings.key_of, now)]
        if repairs and faulty:
            self.upkeep.attend_to(ids)
        with self.catalog.read() as db:
            findings = [*self._findings(db, who, faulty, repairs)]
        yield from findings
        yield Checked("replicas", len(verdicts))
        yield Checked("bytes", sum(replica.size for replica, _ in verdicts))

    def _findings(
        self, db: Reader, who: Identity, faulty: Sequence[tuple[Row, str]], repairs: bool
    ) -> Iterator[Finding]:
        ids, forest = {replica.content_id for replica, _ in faulty}, self.storage.forest()
        after, holders = holdings.load(db, ids), holdings.holders(db, ids)
        for replica, fault in faulty:
            name, holding = (
                self.storage.source(forest, replica.resource_id)[0],
                after.get(replica.content_id),
            )
            for node, version in holders[replica.content_id]:
                if holding and permissions.allows(db, who, node, Level.READ):
                    message = f"version {version}: the replica on {name} {fault}"
                    left = holding.replicas.get(replica.resource_id)
                    if repairs and (left is None or left.path != replica.path):
                        yield Finding(node.path, message).mended()
                    else:
                        yield Finding(
                            node.path, message + ("" if holding.good else "; no good one is left")
                        )


def oldest(
    catalog: Catalog, among: Collection[int], until: int, statuses: Sequence[str]
) -> Iterator[Sequence[Row]]:
    for status in statuses:
        last = {f"last_{column.name}": -1 for column in _AGE}
        while True:
            with catalog.read() as db:
                page = db.rows(_OLDEST, of_status=status, until=until, among=[*among], **last)
            if not page:
                break
            yield page
            last = {f"last_{column.name}": getattr(page[-1], column.name) for column in _AGE}


class _Pace:
    """Called with each number of bytes read, it sleeps enough to keep to a rate."""

    def __init__(self, bytes_per_second: float) -> None:
        self._rate, self._due = bytes_per_second, time.monotonic()

    def __call__(self, size: int) -> None:
        now = time.monotonic()
        self._due = max(self._due, now - 0.1) + size / self._rate
        if self._due - now > 0.01:
            time.sleep(self._due - now)

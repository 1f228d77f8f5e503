"""Background work, recorded in the transaction that makes it necessary.

A job says only that a subject needs attention, and its handler works from the present state. So
repeats coalesce, order cannot go wrong, and running a job twice does no harm.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, case, func, select

from gridstore import audit, paths, timestamps
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.tables import jobs

ATTEMPTS_BEFORE_PARKING = 8
_LONGEST_BACK_OFF_MS = 300_000
_LONGEST_STALL_MS = 30_000
_LONGEST_POSTPONEMENT_MS = 60_000

# A delayed job is put off while its subject keeps changing, but not for ever.
_COALESCE = f""" ON CONFLICT (kind, subject_id) DO UPDATE SET
    generation = excluded.generation, attempts = 0, error = NULL, is_stalled = FALSE,
    due = CASE WHEN excluded.due < jobs.queued + {_LONGEST_POSTPONEMENT_MS}
          THEN excluded.due ELSE jobs.queued + {_LONGEST_POSTPONEMENT_MS} END"""

_OF_KIND = jobs.c.kind == bindparam("of_kind")
_DUE = Prepared(
    select(jobs.c.subject_id, jobs.c.generation, jobs.c.attempts)
    .where(_OF_KIND, jobs.c.due <= bindparam("now"))
    .order_by(jobs.c.due)
    .limit(bindparam("limit"))
)
_SUBJECTS = Prepared(select(jobs.c.subject_id).where(_OF_KIND).limit(bindparam("limit")))
_AMONG = (_OF_KIND, jobs.c.subject_id.in_(KEYS))
_AS_TAKEN = (*_AMONG, jobs.c.generation <= bindparam("taken"))
_BACKLOG = select(
    func.count(case((jobs.c.attempts == 0, 1))),
    func.count(case((jobs.c.attempts > 0, jobs.c.due))),
    func.count(case((jobs.c.due.is_(None), 1))),
)


@dataclass(frozen=True)
class Job:
    subject_id: int
    generation: int
    attempts: int


@dataclass(frozen=True)
class Backlog:
    waiting: int
    retrying: int
    parked: int


@dataclass(frozen=True)
class Queue:
    """The backlog of one kind."""

    kind: str
    waiting: int
    retrying: int
    parked: int
    # When the longest waiting of the untried ones fell due, if any has.
    due_since: int | None


@dataclass(frozen=True)
class FailedJob:
    kind: str
    subject_id: int
    attempts: int
    error: str
    is_parked: bool


def enqueue(tx: Transaction, kind: str, subject_ids: Iterable[int], delay_ms: int = 0) -> None:
    now = timestamps.now()
    shared = {"kind": kind, "generation": tx.now, "queued": now, "due": now + delay_ms}
    rows = [
        {"subject_id": subject, "attempts": 0, "is_stalled": False, **shared}
        for subject in subject_ids
    ]
    tx.insert(jobs, rows, on_conflict=_COALESCE)


def drop(tx: Transaction, kind: str, subject_ids: Iterable[int]) -> None:
    tx.execute_for(jobs.delete().where(*_AMONG), subject_ids, of_kind=kind)


def pending(db: Reader, kind: str, subject_ids: Iterable[int]) -> set[int]:
    query = select(jobs.c.subject_id).where(*_AMONG)
    return {row.subject_id for row in db.rows_for(query, subject_ids, of_kind=kind)}


def subjects(db: Reader, kind: str, limit: int) -> list[int]:
    """Some of those that have a job of the kind, whether it is due or not."""
    return [row.subject_id for row in db.rows(_SUBJECTS, of_kind=kind, limit=limit)]


def queues(db: Reader) -> list[Queue]:
    is_waiting = (jobs.c.attempts == 0) & (jobs.c.due <= timestamps.now())
    query = select(
        jobs.c.kind, *_BACKLOG.selected_columns, func.min(case((is_waiting, jobs.c.due)))
    )
    return [Queue(*row) for row in db.rows(query.group_by(jobs.c.kind).order_by(jobs.c.kind))]


def _after_pause(attempts: int, longest_ms: int) -> int:
    return timestamps.now() + min(500 << attempts, longest_ms)


@dataclass
class Outbox:
    catalog: Catalog

    @reads
    def due(self, db: Reader, kind: str, limit: int) -> list[Job]:
        return [Job(*row) for row in db.rows(_DUE, of_kind=kind, now=timestamps.now(), limit=limit)]

    @writes
    def complete(self, tx: Transaction, kind: str, done: Sequence[Job]) -> None:
        """A job that was queued again while it ran has a later generation, and stays."""
        subjects = [job.subject_id for job in done]
        taken = max(job.generation for job in done)
        tx.execute_for(jobs.delete().where(*_AS_TAKEN), subjects, of_kind=kind, taken=taken)
        requeued = jobs.update().where(*_AMONG).values(queued=timestamps.now())
        tx.execute_for(requeued, subjects, of_kind=kind)

    @writes
    def fail(self, tx: Transaction, kind: str, job: Job, error: str) -> None:
        attempts = job.attempts + 1
        is_parked = attempts >= ATTEMPTS_BEFORE_PARKING
        due = None if is_parked else _after_pause(attempts, _LONGEST_BACK_OFF_MS)
        failed = jobs.update().values(attempts=attempts, error=error, due=due, is_stalled=False)
        tx.execute_for(
            failed.where(*_AS_TAKEN), [job.subject_id], of_kind=kind, taken=job.generation
        )

    @writes
    def stall(self, tx: Transaction, kind: str, batch: Sequence[Job], error: str) -> None:
        """An outage holds up all that is due of a kind, and parks none of it."""
        attempts = min(min(job.attempts for job in batch) + 1, ATTEMPTS_BEFORE_PARKING - 1)
        due = _after_pause(attempts, _LONGEST_STALL_MS)
        stalled = jobs.update().values(attempts=attempts, error=error, due=due, is_stalled=True)
        tx.execute(stalled.where(_OF_KIND, jobs.c.due <= timestamps.now()), of_kind=kind)

    def resume(self, kinds: Collection[str] = ()) -> None:
        """Try now what an outage has held up; by default of every kind."""
        self._make_due([jobs.c.is_stalled], kinds, attempts=0, error=None, is_stalled=False)

    def hurry(self, kinds: Collection[str] = ()) -> None:
        """Make due what was only put off to coalesce; by default of every kind."""
        self._make_due([jobs.c.attempts == 0, jobs.c.due > timestamps.now()], kinds)

    def _make_due(self, which: list[Any], kinds: Collection[str], **more: object) -> None:
        which += [jobs.c.kind.in_(kinds)] if kinds else []
        with self.catalog.read() as db:
            if db.row(select(jobs.c.kind).where(*which).limit(1)) is None:
                return
        change = jobs.update().where(*which).values(due=timestamps.now(), **more)
        self.catalog.write(lambda tx: tx.execute(change))

    @reads
    def has_untried(self, db: Reader) -> bool:
        return db.row(select(jobs.c.kind).where(jobs.c.attempts == 0).limit(1)) is not None

    @reads
    def backlog(self, db: Reader, who: Identity) -> Backlog:
        who.require_signed_in("see the backlog")
        return Backlog(*db.rows(_BACKLOG)[0])

    @reads
    def failures(self, db: Reader, who: Identity, limit: int) -> list[FailedJob]:
        """The parked ones first."""
        who.require_admin("see failed jobs")
        order = jobs.c.due.is_not(None), jobs.c.kind, jobs.c.subject_id
        return [
            FailedJob(row.kind, row.subject_id, row.attempts, row.error, row.due is None)
            for row in db.rows(
                select(jobs).where(jobs.c.attempts > 0).order_by(*order).limit(limit)
            )
        ]

    @writes
    def retry(
        self, tx: Transaction, who: Identity, kind: str | None = None, subject_id: int | None = None
    ) -> int:
        """Every failed job, or those of a kind or a subject."""
        who.require_admin("retry jobs")
        which = [jobs.c.attempts > 0]
        if kind is not None:
            which.append(jobs.c.kind == paths.printable(kind))
        if subject_id is not None:
            which.append(jobs.c.subject_id == subject_id)
        afresh = jobs.update().values(
            attempts=0, error=None, is_stalled=False, due=timestamps.now()
        )
        return tx.execute(afresh.where(*which))

    @writes
    def cancel(self, tx: Transaction, who: Identity, subject_id: int) -> int:
        """Give up a subject's failed jobs. A check then reports what they left undone."""
        who.require_admin("cancel jobs")
        failed = jobs.delete().where(jobs.c.subject_id == subject_id, jobs.c.attempts > 0)
        if count := tx.execute(failed):
            audit.record(tx, who, "cancel-job", [(subject_id, str(subject_id))])
        return count

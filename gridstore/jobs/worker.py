"""Runs the outbox's jobs in batches. One bad job never holds up the rest."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from gridstore import paths, timestamps
from gridstore.errors import FondsError, Unavailable
from gridstore.jobs.leases import Leases
from gridstore.jobs.outbox import Job, Outbox

log = logging.getLogger(__name__)

# A server has a thread for each, so that a slow host, disk or tape holds up no other work.
LANES = ("main", "remote", "journal", "storage", "fixity", "rules", "delay", "sites", "directory")
MAIN_LANE, REMOTE_LANE, JOURNAL_LANE, STORAGE_LANE, FIXITY_LANE, RULES_LANE = LANES[:6]
DELAY_LANE, SITES_LANE, DIRECTORY_LANE = LANES[6:]
# Their chores are long, so they keep their interval across restarts and workers.
_OF_LONG_CHORES = (FIXITY_LANE, DIRECTORY_LANE)


@dataclass(frozen=True)
class Handler:
    kind: str
    # It raises if the batch fails, or returns the errors of the subjects that did.
    run: Callable[[Sequence[int]], Mapping[int, FondsError] | None]
    batch_size: int = 500
    # Kinds that must not run at the same time name the same lease.
    lease: str | None = None
    lane: str = MAIN_LANE
    # Names the parties that each have a queue of their own, so that one's outage stalls no other.
    parties: Callable[[], Sequence[str]] | None = None

    def for_each_party(self) -> list["Handler"]:
        if self.parties is None:
            return [self]
        return [replace(self, kind=kind_for(self.kind, each)) for each in self.parties()]


def kind_for(kind: str, party: str) -> str:
    return f"{kind}:{party}"


@dataclass(frozen=True)
class Chore:
    """Work that falls due with time, not with a change."""

    name: str
    run: Callable[[], object]
    every_seconds: float = 3600
    lane: str = MAIN_LANE


@dataclass
class Worker:
    outbox: Outbox
    leases: Leases
    handlers: Sequence[Handler]
    chores: Sequence[Chore] = ()
    _outages: dict[str, str] = field(default_factory=dict)
    _chores_due: dict[str, float] = field(default_factory=dict)

    def do_chores(self, lane: str = MAIN_LANE) -> None:
        """A short one runs when a worker starts, and from then on at its interval."""
        is_long = lane in _OF_LONG_CHORES
        for chore in self.chores:
            if chore.lane != lane or time.monotonic() < self._chores_due.get(chore.name, 0):
                continue
            pause = min(chore.every_seconds, 60) if is_long else chore.every_seconds
            self._chores_due[chore.name] = time.monotonic() + pause
            try:
                if is_long:
                    self._run_if_due(chore)
                else:
                    chore.run()
            except Unavailable as error:
                log.warning("the chore %s must wait: %s", chore.name, error)
            except Exception:
                log.exception("the chore %s failed", chore.name)

    def _run_if_due(self, chore: Chore) -> None:
        if not self.leases.is_due(chore.name, chore.every_seconds):
            return
        with self.leases.hold(chore.name) as is_ours:
            if is_ours and self.leases.is_due(chore.name, chore.every_seconds):
                began = timestamps.now()
                chore.run()
                self.leases.note_run(chore.name, began)

    def work_once(self, among: Callable[[Handler], bool] | None = None) -> bool:
        """Run one batch of each kind that is due and not leased. Return whether there was any."""
        worked = False
        with self.outbox.catalog.read():  # an idle worker asks often, so all in one snapshot
            handlers = [e for each in filter(among, self.handlers) for e in each.for_each_party()]
            if not any(self.outbox.due(each.kind, 1) for each in handlers):
                return False
        for handler in handlers:
            if not self.outbox.due(handler.kind, 1):
                continue
            with self.leases.hold(handler.lease or handler.kind) as is_ours:
                if is_ours and (batch := self.outbox.due(handler.kind, handler.batch_size)):
                    self._attempt(handler, batch)
                    worked = True
        return worked

    def _attempt(self, handler: Handler, batch: Sequence[Job]) -> None:
        outcome = _outcome_of(handler, batch)
        if not isinstance(outcome, Exception):
            self._finish(handler, batch, outcome)
        elif isinstance(outcome, Unavailable):
            if self._outages.get(handler.kind) != str(outcome):
                log.warning("%s jobs must wait: %s", handler.kind, outcome)
            self._outages[handler.kind] = str(outcome)
            self.outbox.stall(handler.kind, batch, paths.printable(str(outcome)))
        elif len(batch) > 1:
            middle = len(batch) // 2
            self._attempt(handler, batch[:middle])
            self._attempt(handler, batch[middle:])
        else:
            self._fail(handler, batch[0], outcome)

    def _finish(
        self, handler: Handler, batch: Sequence[Job], failures: Mapping[int, FondsError]
    ) -> None:
        for job in batch:
            if job.subject_id in failures:
                self._fail(handler, job, failures[job.subject_id])
        if done := [job for job in batch if job.subject_id not in failures]:
            self.outbox.complete(handler.kind, done)
        if self._outages.pop(handler.kind, None):
            self.outbox.resume([handler.kind])

    def _fail(self, handler: Handler, job: Job, error: Exception) -> None:
        is_expected = isinstance(error, FondsError)
        cause = paths.printable(str(error) if is_expected else repr(error))
        log.warning(
            "a %s job failed: %s", handler.kind, cause, exc_info=None if is_expected else error
        )
        self.outbox.fail(handler.kind, job, cause)


def _outcome_of(handler: Handler, batch: Sequence[Job]) -> Mapping[int, FondsError] | Exception:
    try:
        return handler.run([job.subject_id for job in batch]) or {}
    except Exception as error:
        return error

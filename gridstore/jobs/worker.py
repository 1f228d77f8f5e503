"""Runs the outbox's jobs in batches. One bad job never holds up the rest."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from gridstore import paths, timestamps
from gridstore.errors import FondsError, Unavailable
from gridstore.jobs.leases import Leases
from gridstore.jobs.outbox import Job, Outbox

log = logging.getLogger(__name__)

# A server has a thread for each, so that a slow host, disk or tape holds up no other work.
LANES = ("main", "remote", "journal", "storage", "fixity", "rules", "delay")
MAIN_LANE, REMOTE_LANE, JOURNAL_LANE, STORAGE_LANE, FIXITY_LANE, RULES_LANE, DELAY_LANE = LANES


@dataclass(frozen=True)
class Handler:
    kind: str
    run: Callable[[Sequence[int]], None]
    batch_size: int = 500
    # Kinds that must not run at the same time name the same lease.
    lease: str | None = None
    lane: str = MAIN_LANE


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
        """Each runs when a worker starts, and from then on at its interval.

        Those of the fixity lane are long, so they keep their interval across restarts and workers.
        """
        for chore in self.chores:
            if chore.lane != lane or time.monotonic() < self._chores_due.get(chore.name, 0):
                continue
            pause = min(chore.every_seconds, 60) if lane == FIXITY_LANE else chore.every_seconds
            self._chores_due[chore.name] = time.monotonic() + pause
            try:
                if lane == FIXITY_LANE:
                    self._run_if_due(chore)
                else:
                    chore.run()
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
        for handler in filter(among, self.handlers):
            if not self.outbox.due(handler.kind, 1):
                continue
            with self.leases.hold(handler.lease or handler.kind) as is_ours:
                if is_ours and (batch := self.outbox.due(handler.kind, handler.batch_size)):
                    self._attempt(handler, batch)
                    worked = True
        return worked

    def _attempt(self, handler: Handler, batch: Sequence[Job]) -> None:
        error = _failure_of(handler, batch)
        if error is None:
            self.outbox.complete(handler.kind, batch)
            if self._outages.pop(handler.kind, None):
                self.outbox.resume([handler.kind])
        elif isinstance(error, Unavailable):
            if self._outages.get(handler.kind) != str(error):
                log.warning("%s jobs must wait: %s", handler.kind, error)
            self._outages[handler.kind] = str(error)
            self.outbox.stall(handler.kind, batch, paths.printable(str(error)))
        elif len(batch) > 1:
            middle = len(batch) // 2
            self._attempt(handler, batch[:middle])
            self._attempt(handler, batch[middle:])
        else:
            is_expected = isinstance(error, FondsError)
            cause = paths.printable(str(error) if is_expected else repr(error))
            log.warning(
                "a %s job failed: %s", handler.kind, cause, exc_info=None if is_expected else error
            )
            self.outbox.fail(handler.kind, batch[0], cause)


def _failure_of(handler: Handler, batch: Sequence[Job]) -> Exception | None:
    try:
        handler.run([job.subject_id for job in batch])
    except Exception as error:
        return error
    return None

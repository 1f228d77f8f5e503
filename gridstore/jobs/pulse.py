"""Whether a server's worker is running. With no job to do, nothing else would show that."""

from contextlib import suppress
from functools import partial

from sqlalchemy import select

from gridstore import timestamps
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader
from gridstore.errors import Unavailable
from gridstore.jobs.leases import Leases
from gridstore.jobs.worker import JOURNAL_LANE, Chore
from gridstore.tables import chores, leases

_NAME = "show a sign of life"
_EVERY_SECONDS = 30
_LONGEST_SILENCE_MS = 120_000


def chore(catalog: Catalog) -> Chore:
    """In the lane with the shortest jobs, whose chores only a server does."""
    return Chore(_NAME, partial(_beat, Leases(catalog)), _EVERY_SECONDS, JOURNAL_LANE)


def last_beat(db: Reader) -> int | None:
    ran: int | None = db.scalar(select(chores.c.ran).filter_by(name=_NAME))
    return ran


def is_beating(db: Reader, busy_with: str) -> bool:
    """`busy_with` is the lease under which that lane may be at work for long."""
    now = timestamps.now()
    expires = db.scalar(select(leases.c.expires).filter_by(name=busy_with)) or 0
    return now - (last_beat(db) or 0) < _LONGEST_SILENCE_MS or expires > now


def _beat(record: Leases) -> None:
    with suppress(Unavailable):  # the jobs report an outage
        record.note_run(_NAME, timestamps.now())

"""What an assessment of the site's safety is made of. Each version of a file counts as a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gridstore.jobs.outbox import Queue
from gridstore.replicas.census import Intake
from gridstore.resources.composition import Resource


class Standing(StrEnum):
    """A file has the first of these that is true of it."""

    LOST = "lost"
    OUT_OF_REACH = "out-of-reach"
    DAMAGED = "damaged"
    SHORT = "short"
    IN_PLACE = "in-place"
    ON_THE_GRID = "on-the-grid"
    ON_ONE_DISK = "on-one-disk"
    SOUND = "sound"


class Demand(NamedTuple):
    """The files of which the rules ask so many copies."""

    copies: int
    files: int
    # Those that have them, good and wherever their tree wants them.
    met: int


class Age(NamedTuple):
    """Good replicas whose last check was at least `least` days ago, and less than `below`."""

    least: int
    below: int | None
    replicas: int


class Space(NamedTuple):
    resource: Resource
    outage: str | None
    room: int | None
    # Of the whole disk, whoever's the bytes are.
    disk_used: int | None
    disk_size: int | None
    # The same for resources that would fail together.
    disk: str
    bad: int

    @property
    def is_full(self) -> bool:
        return self.room == 0 and not self.resource.is_closed

    @property
    def is_nearly_full(self) -> bool:
        """With less than a tenth left of what it may fill."""
        if not self.room or self.disk_used is None or self.resource.is_closed:
            return False
        return self.room * 9 < self.disk_used


class Casualty(NamedTuple):
    """A version with a damaged replica. In the trash, it has a name but no path."""

    path: str | None
    name: str
    version: int
    resources: Sequence[str]
    is_lost: bool


class Happening(NamedTuple):
    time: int
    is_repair: bool
    # Where the file is now, unless it is in the trash or gone.
    path: str | None
    name: str
    detail: str


@dataclass(frozen=True)
class Counts:
    """From a census, and so as of its time."""

    time: int
    size: int
    standings: Mapping[Standing, int]
    demands: Sequence[Demand]
    # How many files lack what, in the words of a check.
    shortfalls: Mapping[str, int]
    without_replica: int
    ages: Sequence[Age]
    # Replicas in the last of those ages, by the name of their resource.
    overdue: Mapping[str, int]
    held: Mapping[int, tuple[int, int]]
    intake: Sequence[Intake]


@dataclass(frozen=True)
class Figures:
    counts: Counts | None
    are_counts_recent: bool
    lost: int
    damaged: int
    casualties: Sequence[Casualty]
    incidents: Sequence[Happening]
    spaces: Sequence[Space]
    queues: Sequence[Queue]
    journal_lag_seconds: float
    is_worker_running: bool
    worker_seen: int | None
    # 0 if the server checks nothing by itself.
    fixity_days: float

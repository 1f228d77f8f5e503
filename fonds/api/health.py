"""The route that says whether the data is safe. Each version of a file counts as a file."""

from dataclasses import dataclass
from datetime import date, datetime

from fonds.api.routing import Api
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.replicas import concealing, concerns, figures
from gridstore.timestamps import to_datetime
from repo.objects import naming

_MOST_FAILURES = 50


@dataclass(frozen=True)
class Concern:
    """Something that needs doing. With `harm`, files cannot be read now."""

    code: str
    gravity: concerns.Gravity
    summary: str
    advice: str
    command: str | None
    resource: str | None


@dataclass(frozen=True)
class Demand:
    """The files of which the rules ask so many copies, and how many of them have those."""

    copies: int
    files: int
    met: int


@dataclass(frozen=True)
class CheckAge:
    """Good replicas by the days since they were checked or made. The last are overdue."""

    least_days: int
    below_days: int | None
    replicas: int


@dataclass(frozen=True)
class Intake:
    """What users stored on one day, in UTC, and is still kept."""

    day: date
    files: int
    size: int


@dataclass(frozen=True)
class Census:
    """On a large site this is counted now and then. In `standings` each file counts once."""

    counted: datetime
    recent: bool
    files: int
    size: int
    standings: dict[figures.Standing, int]
    demands: list[Demand]
    check_ages: list[CheckAge]
    intake: list[Intake]


@dataclass(frozen=True)
class DamagedFile:
    """`path` is null in the trash. `resources` have the damaged replicas."""

    path: str | None
    name: str
    version: int
    resources: list[str]
    lost: bool


@dataclass(frozen=True)
class Incident:
    time: datetime
    repair: bool
    path: str | None
    name: str
    detail: str


@dataclass(frozen=True)
class Space:
    """`size` is what fonds keeps there, as of the census. `room` is what it may still add."""

    resource: str
    outage: str | None
    replicas: int | None
    size: int | None
    room: int | None
    disk_used: int | None
    disk_size: int | None


@dataclass(frozen=True)
class Queue:
    """The jobs of one kind."""

    kind: str
    waiting: int
    retrying: int
    parked: int
    due_since: datetime | None


@dataclass(frozen=True)
class Failure:
    """A failed job. `target` is the path or PID of what it is about."""

    kind: str
    subject_id: int
    about: str | None
    target: str | None
    attempts: int
    error: str
    parked: bool


@dataclass(frozen=True)
class Health:
    """`census` is null until the first count ends. The lists of damage and failures are cut."""

    verdict: concerns.Verdict
    concerns: list[Concern]
    census: Census | None
    lost: int
    damaged: int
    damaged_files: list[DamagedFile]
    incidents: list[Incident]
    spaces: list[Space]
    queues: list[Queue]
    failures: list[Failure]
    journal_lag_seconds: float
    worker_running: bool
    worker_seen: datetime | None


def add_routes(api: Api, site: Site) -> None:
    @api.route("GET", "/health")
    def get_health(who: Identity, recount: bool = False) -> Health:
        """Say whether the data is safe, and what needs doing

        It goes by what reads and checks have found, and reads no file itself. With two servers,
        each answers for what it stores.
        """
        return assess(site, who, recount=recount)


def assess(site: Site, who: Identity, *, recount: bool = False) -> Health:
    found = site.grid.safety.figures(who, afresh=recount)
    to_do = concerns.of(found)
    return Health(
        verdict=concerns.verdict(found, to_do),
        concerns=[Concern(*each) for each in to_do],
        census=_census(found.counts, found.are_counts_recent) if found.counts else None,
        lost=found.lost,
        damaged=found.damaged,
        damaged_files=[
            DamagedFile(e.path, e.name, e.version, [*e.resources], e.is_lost)
            for e in found.casualties
        ],
        incidents=[Incident(to_datetime(e.time), *e[1:]) for e in found.incidents],
        spaces=[_space(each, found.counts) for each in found.spaces],
        queues=[
            Queue(e.kind, e.waiting, e.retrying, e.parked, _moment(e.due_since))
            for e in found.queues
        ],
        failures=_failures(site, who),
        journal_lag_seconds=found.journal_lag_seconds,
        worker_running=found.is_worker_running,
        worker_seen=_moment(found.worker_seen),
    )


def _census(counts: figures.Counts, is_recent: bool) -> Census:
    return Census(
        to_datetime(counts.time),
        is_recent,
        sum(counts.standings.values()),
        counts.size,
        dict(counts.standings),
        [Demand(*each) for each in counts.demands],
        [CheckAge(*each) for each in counts.ages],
        [Intake(to_datetime(day).date(), files, size) for day, files, size in counts.intake],
    )


def _space(space: figures.Space, counts: figures.Counts | None) -> Space:
    replicas, size = counts.held.get(space.resource.id, (0, 0)) if counts else (None, None)
    disk = space.room, space.disk_used, space.disk_size
    return Space(space.resource.name, space.outage, replicas, size, *disk)


def _failures(site: Site, who: Identity) -> list[Failure]:
    failed = site.grid.outbox.failures(who, _MOST_FAILURES)
    ids = {each.subject_id for each in failed if each.subject_id > 1}  # the rest are site-wide
    known: dict[int, tuple[str | None, str | None]] = {
        **site.grid.safety.subjects(who, ids),
        **{k: (pid, pid) for k, pid in naming.pids_of(site.catalog, who, ids).items()},
        **{e.id: (e.path, e.path) for e in site.coupling.registrations.running(who)},
    }
    return [
        Failure(
            each.kind,
            each.subject_id,
            *known.get(each.subject_id, (None, None)),
            each.attempts,
            concealing.text(each.error),
            each.is_parked,
        )
        for each in failed
    ]


def _moment(time: int | None) -> datetime | None:
    return None if time is None else to_datetime(time)

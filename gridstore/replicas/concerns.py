"""From the figures to a verdict, and to what needs doing."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from gridstore import timestamps
from gridstore.replicas.figures import Counts, Figures, Space, Standing
from gridstore.resources.composition import DOWN, READ_ONLY
from gridstore.sizes import readable_size

Verdict = Literal["safe", "unknown", "at-risk", "harmed"]
# With a concern that is "harm", files cannot be read now. A "note" leaves the verdict alone.
Gravity = Literal["harm", "risk", "note"]

_LONGEST_JOURNAL_LAG_SECONDS = 300
_LONGEST_WAIT_MS = 3_600_000


class Concern(NamedTuple):
    code: str
    gravity: Gravity
    summary: str
    advice: str
    command: str | None = None
    resource: str | None = None


def of(figures: Figures) -> list[Concern]:
    """The gravest first."""
    found = [
        *_of_damage(figures),
        *(each for space in figures.spaces for each in _of_resource(space)),
        *(_of_copies(figures.counts, figures.spaces) if figures.counts else ()),
        *_of_work(figures),
        *_of_checks(figures),
    ]
    return sorted(found, key=lambda each: ("harm", "risk", "note").index(each.gravity))


def verdict(figures: Figures, concerns: Sequence[Concern]) -> Verdict:
    gravities = {each.gravity for each in concerns}
    if "harm" in gravities:
        return "harmed"
    if "risk" in gravities:
        return "at-risk"
    return "safe" if figures.are_counts_recent else "unknown"


def _of_damage(figures: Figures) -> Iterator[Concern]:
    if figures.lost:
        yield Concern(
            "lost",
            "harm",
            f"{_counted(figures.lost, 'file has', 'files have')} no good copy left",
            "Put the same bytes again, from a backup or from the source: that mends a file. "
            "This command names them all.",
            "fonds check --quick",
        )
    if figures.damaged:
        yield Concern(
            "damaged",
            "risk",
            f"{_counted(figures.damaged, 'file has', 'files have')} a damaged copy",
            "A good copy is left to repair from, once the resource can be written.",
        )


def _of_resource(space: Space) -> Iterator[Concern]:
    name = space.resource.name
    if switched_off := space.resource.under(DOWN):
        advice = "It is neither read nor written. Set it up again when it is ready."
        yield Concern("down", "risk", f"{name} is set down", advice, None, switched_off.name)
    elif space.outage:
        yield Concern(
            "down",
            "risk",
            f"{name} cannot be reached",
            f"It catches up when it is back ({space.outage}). Only if an empty disk has "
            "replaced it for good, have that filled with this command.",
            f"fonds admin resource set {name} --blank",
            name,
        )
    elif space.is_full or space.is_nearly_full:
        left = f"is nearly full, with {readable_size(space.room or 0)} left"
        yield Concern(
            "full" if space.is_full else "nearly-full",
            "risk",
            f"{name} {'is full, and takes no files' if space.is_full else left}",
            "Make room on its disk, empty the trash, or add a resource.",
            resource=name,
        )


def _of_copies(counts: Counts, spaces: Sequence[Space]) -> Iterator[Concern]:
    standings = counts.standings
    if number := standings[Standing.OUT_OF_REACH]:
        summary = f"{_counted(number, 'file', 'files')} cannot be read now"
        advice = "Every good copy is on a resource that is down. Bring that back."
        yield Concern("out-of-reach", "harm", summary, advice)
    if number := sum(counts.shortfalls.values()):
        commonest = next(iter(counts.shortfalls))
        is_possible = counts.demands[-1].copies <= len(spaces)
        yield Concern(
            "short" if is_possible else "too-few-resources",
            "risk",
            f"{_counted(number, 'file is', 'files are')} short of the copies called for",
            f"{'Each' if counts.shortfalls[commonest] == number else 'One'} {commonest}. "
            + (
                "Missing copies are made in the background, where a resource is up and has room."
                if is_possible
                else "The rules ask for more copies than there are resources: add one."
            ),
        )
    if len({each.disk for each in spaces}) == 1:
        yield _of_one_disk(spaces)
    elif number := standings[Standing.ON_ONE_DISK]:
        yield _of_one_copy(number, spaces)
    elif name := _lacking_second_journal(spaces):
        yield Concern(
            "one-journal",
            "risk",
            "The journal is on one disk only",
            "Without it or the catalog, stored files lose their names, rights and metadata. "
            "Have a resource on another disk keep it too.",
            f"fonds admin resource set {name} up -o journal=yes",
        )
    if number := standings[Standing.IN_PLACE]:
        yield Concern(
            "in-place",
            "risk",
            f"{_counted(number, 'file is', 'files are')} only registered in place",
            "Their owners can change or delete them, and no scheduled check or backup covers "
            "them. Have fonds keep a copy.",
            f"fonds replicate COLLECTION --to {spaces[0].resource.name}",
        )


def _of_one_disk(spaces: Sequence[Space]) -> Concern:
    """That holds for a site with no files yet too."""
    names = " and ".join(each.resource.name for each in spaces)
    where = f"{names} are on the same disk" if spaces[1:] else f"{names} is the only resource"
    advice = f"Add a resource on another disk and ask for two copies: {where}."
    return Concern("one-disk", "risk", "Everything would be lost with a single disk", advice)


def _of_one_copy(number: int, spaces: Sequence[Space]) -> Concern:
    summary = f"{_counted(number, 'file', 'files')} would be lost with a single disk"
    if any(each.outage for each in spaces):
        advice = "Bring back what is down, or ask for another copy."
    else:
        advice = "Ask for two copies, on different disks. A cache does not count as one."
    return Concern("one-copy", "risk", summary, advice)


def _of_work(figures: Figures) -> Iterator[Concern]:
    if not figures.is_worker_running:
        yield Concern(
            "no-worker",
            "risk",
            "The background worker is not running",
            "Nothing is copied, checked, repaired or indexed without it. The server starts it, "
            "and its log says why it stopped. Meanwhile this does the waiting jobs.",
            "fonds wait",
        )
    if (lag := figures.journal_lag_seconds) > _LONGEST_JOURNAL_LAG_SECONDS:
        yield Concern(
            "journal",
            "risk",
            f"The journal is {lag // 60:,.0f} minutes behind",
            "If the catalog were lost now, a rebuild would lack the changes since then.",
        )
    if number := sum(each.parked for each in figures.queues):
        summary = f"{_counted(number, 'job is', 'jobs are')} parked"
        advice = "A job that keeps failing waits for you. Remove the cause, then retry it."
        yield Concern("parked", "risk", summary, advice)
    if number := sum(each.retrying for each in figures.queues):
        summary = f"{_counted(number, 'job has', 'jobs have')} failed, and will be tried again"
        yield Concern("failing", "risk", summary, "The error says what is in the way.")
    oldest = min((e.due_since for e in figures.queues if e.due_since), default=timestamps.now())
    if figures.is_worker_running and timestamps.now() - oldest > _LONGEST_WAIT_MS:
        advice = "That is usual after a large ingest. If the numbers do not fall, see the log."
        yield Concern("slow", "risk", "Some jobs have waited for over an hour", advice)


def _of_checks(figures: Figures) -> Iterator[Concern]:
    if counts := figures.counts:
        for name, number in counts.overdue.items():
            yield Concern(
                "overdue",
                "risk",
                f"{_counted(number, 'copy', 'copies')} on {name} went unchecked for "
                f"{counts.ages[-1].least:,} days or more",
                "Check them now. The schedule leaves out archives, and keeps within the "
                "setting fixity_minutes.",
                f"fonds verify --repair --resource {name} --days {counts.ages[-2].least}",
            )
    if not figures.fixity_days:
        advice = "The setting fixity_days is 0. Set it, or run this regularly."
        command = "fonds verify --repair --days 90 --uncached"
        yield Concern("unscheduled", "note", "The server checks no copy by itself", advice, command)


def _lacking_second_journal(spaces: Sequence[Space]) -> str | None:
    """If the journal is on one disk only, a resource on another that could keep it."""
    there = [each for each in spaces if not each.outage]
    disks = {e.disk for e in there if e.resource.keeps_journal and not e.resource.under(READ_ONLY)}
    others = (each.resource.name for each in there if each.disk not in disks)
    return next(others, None) if len(disks) < 2 else None


def _counted(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"

"""Judging a census by the resources as they are now."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil

from gridstore.replicas import upkeep
from gridstore.replicas.census import Census, Cohort
from gridstore.replicas.figures import Age, Counts, Demand, Space, Standing
from gridstore.resources.composition import CACHE, Forest

# What the checks are held to where no schedule says.
_USUAL_DAYS = 90


def judge(
    census: Census, forest: Forest, spaces: Sequence[Space], in_place: int | None, days: float
) -> Counts:
    by_id = {each.resource.id: each for each in spaces}
    standings, shortfalls = dict.fromkeys(Standing, 0), Counter[str]()
    asked, met = Counter[int](), Counter[int]()
    cohorts = [each for each in census.cohorts if each.files]
    for each in cohorts:
        lack = upkeep.shortfall(forest, sorted(each.good | each.bad), each.wanted)
        standings[_standing(each, by_id, in_place, is_short=bool(lack))] += each.files
        shortfalls.update({lack: each.files} if lack else {})
        asked[each.wanted] += each.files
        met[each.wanted] += each.files if _has_its_copies(each, forest) else 0
    checks = [each for each in census.checks if each.resource_id in by_id]
    bounds, overdue = _bounds(ceil(days or _USUAL_DAYS)), Counter[str]()
    for check in checks:
        if check.days_ago >= bounds[-1]:
            overdue[by_id[check.resource_id].resource.name] += check.replicas
    ages = [
        Age(least, below, sum(e.replicas for e in checks if least <= e.days_ago < below))
        for least, below in pairwise(bounds)
    ]
    return Counts(
        time=census.time,
        size=sum(each.size for each in cohorts),
        standings=standings,
        demands=[Demand(copies, asked[copies], met[copies]) for copies in sorted(asked)],
        shortfalls=dict(shortfalls.most_common()),
        without_replica=sum(each.files for each in cohorts if not (each.good or each.bad)),
        ages=[*ages, Age(bounds[-1], None, overdue.total())],
        overdue=overdue,
        held=census.held,
        intake=census.intake,
    )


def _standing(
    cohort: Cohort, spaces: Mapping[int, Space], in_place: int | None, *, is_short: bool
) -> Standing:
    ours = [spaces[k] for k in cohort.good if k in spaces]
    if not cohort.good:
        return Standing.LOST
    if len(ours) == len(cohort.good) and all(each.outage for each in ours):
        return Standing.OUT_OF_REACH
    if cohort.bad:
        return Standing.DAMAGED
    if is_short:
        return Standing.SHORT
    if not ours:
        return Standing.IN_PLACE if in_place in cohort.good else Standing.ON_THE_GRID
    # A cache may drop its copy at any time, and one that is down may never come back.
    disks = {each.disk for each in ours if each.resource.role != CACHE and not each.outage}
    return Standing.SOUND if len(disks) > 1 else Standing.ON_ONE_DISK


def _has_its_copies(cohort: Cohort, forest: Forest) -> bool:
    return bool(cohort.good) and not upkeep.shortfall(forest, cohort.good, cohort.wanted)


def _bounds(period: int) -> list[int]:
    """The period in thirds. A check falls due at its end, and has a tenth more to be done in."""
    return sorted({0, period // 3, period * 2 // 3, period, period + ceil(period / 10)})

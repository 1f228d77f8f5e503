"""The figures that take a walk over the whole catalog, counted by the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import case, func, literal_column, select

from gridstore import timestamps
from gridstore.access.model import SYSTEM_ID
from gridstore.audit import AuditEntry
from gridstore.batching import batched
from gridstore.catalog.transaction import Reader
from gridstore.replicas.incidents import DAMAGED, REPAIRED
from gridstore.resources import placement
from gridstore.resources.model import GOOD
from gridstore.tables import audit_log, contents, nodes, replicas, resources, versions
from gridstore.timestamps import DAY_MS
from gridstore.tree import lookup

MOST_INCIDENTS = 12

# A content's replicas are summed into numbers, with one bit for a good one and the next for a bad.
_RESOURCES_IN_A_NUMBER = 30


class Cohort(NamedTuple):
    """Contents that lie on the same resources, and of which the same is asked."""

    good: frozenset[int]
    bad: frozenset[int]
    wanted: int
    # The versions that hold them. There are none for contents that are about to be reclaimed.
    files: int
    contents: int
    size: int


class Checks(NamedTuple):
    resource_id: int
    days_ago: int
    replicas: int


class Intake(NamedTuple):
    # When the day began, in UTC.
    day: int
    files: int
    size: int


class Terms(NamedTuple):
    """What a census was counted under. Under others it says nothing."""

    resource_ids: Sequence[int]
    rules: Sequence[placement.Rule]


@dataclass(frozen=True)
class Census:
    time: int
    terms: Terms
    cohorts: Sequence[Cohort]
    checks: Sequence[Checks]
    intake: Sequence[Intake]
    incidents: Sequence[AuditEntry]
    last_audit_id: int

    @property
    def held(self) -> Mapping[int, tuple[int, int]]:
        """The replicas and their bytes, by resource id."""
        totals = dict.fromkeys(self.terms.resource_ids, (0, 0))
        for cohort in self.cohorts:
            for k in cohort.good | cohort.bad:
                totals[k] = totals[k][0] + cohort.contents, totals[k][1] + cohort.size
        return totals


def take(db: Reader) -> Census:
    now, terms = timestamps.now(), terms_of(db)
    return Census(
        now,
        terms,
        _cohorts(db, terms),
        _checks(db, now),
        _intake(db),
        incidents_after(db, 0),
        db.scalar(select(func.max(audit_log.c.id))) or 0,
    )


def terms_of(db: Reader) -> Terms:
    ids = [row.id for row in db.rows(select(resources.c.id).order_by(resources.c.id))]
    rules = [rule for rule in placement.rules(db) if rule.copies and rule.path.startswith("/")]
    return Terms(ids, rules)


def has_more_contents_than(db: Reader, number: int) -> bool:
    return db.row(select(contents.c.id).offset(number).limit(1)) is not None


def incidents_after(db: Reader, audit_id: int) -> list[AuditEntry]:
    """Newest first."""
    query = select(audit_log).where(
        audit_log.c.id > audit_id, audit_log.c.action.in_((DAMAGED, REPAIRED))
    )
    newest = query.order_by(audit_log.c.id.desc()).limit(MOST_INCIDENTS)
    return [AuditEntry(*row) for row in db.rows(newest)]


def _cohorts(db: Reader, terms: Terms) -> list[Cohort]:
    groups = [*batched(terms.resource_ids, _RESOURCES_IN_A_NUMBER)]
    sums = [func.sum(_bit(group)).label(f"on_{n}") for n, group in enumerate(groups)]
    stored = select(replicas.c.content_id, *sums).group_by(replicas.c.content_id).subquery()
    asked = _asked(terms.rules)
    alike = [asked.c.wanted, *(stored.c[each.name] for each in sums)]
    query = (
        select(func.sum(asked.c.files), func.count(), func.sum(contents.c.size), *alike)
        .outerjoin_from(contents, asked, asked.c.content_id == contents.c.id)
        .outerjoin(stored, stored.c.content_id == contents.c.id)
        .group_by(*alike)
    )
    found = []
    for files, count, size, wanted, *numbers in db.rows(query):
        bits = {
            resource_id: int(number or 0) >> 2 * place & 3
            for group, number in zip(groups, numbers, strict=True)
            for place, resource_id in enumerate(group)
        }
        good, bad = (frozenset(k for k, bit in bits.items() if bit == one) for one in (1, 2))
        found.append(Cohort(good, bad, wanted or 1, int(files or 0), count, int(size)))
    return found


def _bit(group: Sequence[int]) -> Any:
    places = {_number(k): _number(1 << 2 * place) for place, k in enumerate(group)}
    of_resource = case(places, value=replicas.c.resource_id, else_=_number(0))
    return of_resource * case((replicas.c.status == GOOD, _number(1)), else_=_number(2))


def _asked(rules: Sequence[placement.Rule]) -> Any:
    """As holdings.copies_wanted has it, for every content at once."""
    source: Any = versions
    wanted = _number(1)
    if rules:
        folder = lookup.parents.c.path_key
        source = versions.join(nodes).join(lookup.parents, lookup.parents.c.id == nodes.c.parent_id)
        wanted = case(
            (func.substr(folder, 1, 1) != "/", _number(placement.copies_for(rules, "trash"))),
            *((lookup.within(folder, rule.path), _number(rule.copies or 1)) for rule in rules),
            else_=wanted,
        )
    figures = func.count().label("files"), func.max(wanted).label("wanted")
    query = select(versions.c.content_id, *figures).select_from(source)
    return query.group_by(versions.c.content_id).subquery()


def _checks(db: Reader, now: int) -> list[Checks]:
    age = (_number(now) - replicas.c.checked) // _number(DAY_MS)
    query = select(replicas.c.resource_id, age, func.count()).where(replicas.c.status == GOOD)
    rows = db.rows(query.group_by(replicas.c.resource_id, age))
    return [Checks(resource_id, max(int(days), 0), count) for resource_id, days, count in rows]


def _intake(db: Reader) -> list[Intake]:
    day = versions.c.created // _number(DAY_MS)
    query = select(day, func.count(), func.sum(contents.c.size)).join_from(versions, contents)
    rows = db.rows(query.where(versions.c.creator_id != SYSTEM_ID).group_by(day).order_by(day))
    return [Intake(int(number) * DAY_MS, count, int(size)) for number, count, size in rows]


def _number(value: int) -> Any:
    """Spelt out, since PostgreSQL would not know two parameters for the same in a GROUP BY."""
    return literal_column(f"{value:d}", contents.c.size.type)

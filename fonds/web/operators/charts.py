"""Columns over time. Lengths are percentages, so that a chart fits any width and its text stays."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from fonds.api.health import Intake

_DAYS, _MONTHS = 30, 24


class Column(NamedTuple):
    label: str
    files: int
    size: int


class Chart(NamedTuple):
    columns: Sequence[Column]
    # The size at the top of the scale.
    top: int


def by_day(intake: Sequence[Intake], today: date) -> Chart:
    days = [today - timedelta(ago) for ago in reversed(range(_DAYS))]
    return _chart(intake, {day: f"{day.day} {day:%b}" for day in days}, lambda d: d)


def by_month(intake: Sequence[Intake], today: date) -> Chart:
    now = today.year * 12 + today.month - 1
    months = [divmod(now - ago, 12) for ago in reversed(range(_MONTHS))]
    firsts = [date(year, month + 1, 1) for year, month in months]
    return _chart(intake, {day: f"{day:%b %Y}" for day in firsts}, lambda day: day.replace(day=1))


def _chart(
    intake: Sequence[Intake], labels: dict[date, str], period_of: Callable[[date], date]
) -> Chart:
    columns = {start: Column(label, 0, 0) for start, label in labels.items()}
    for each in intake:
        if column := columns.get(start := period_of(each.day)):
            columns[start] = Column(
                column.label, column.files + each.files, column.size + each.size
            )
    return Chart([*columns.values()], _rounded_up(max(each.size for each in columns.values())))


def _rounded_up(size: int) -> int:
    """To a number whose half is round too."""
    power: int = 10 ** max(len(str(size)) - 1, 1)
    return next(step * power for step in (1, 2, 4, 6, 8, 10) if step * power >= size)

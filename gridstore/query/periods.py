"""Dates and times as people write them. One without a zone is in UTC."""

import calendar
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from gridstore.errors import InvalidInput

_DAY = 86_400
_UNITS = {"second": 1, "minute": 60, "hour": 3600, "day": _DAY, "week": 7 * _DAY}
_UNITS |= {"month": 30 * _DAY, "year": 365 * _DAY}
_AGO = re.compile(r"([0-9]{1,9}) ?([a-z]+?)s?(?: ago)?")
_DAYS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y")
_MONTHS = ("%Y %m", "%b %Y", "%B %Y", "%m %Y")
_WITH_CLOCK = re.compile(r"(.+?)[ ,.t]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?")


class Period(NamedTuple):
    """In seconds since 1970. The end is the first second after it."""

    start: int
    end: int


def parse(text: str) -> Period:
    """Such as 2026, 2026-01-31, 31.1.2026, 31 Jan 2026 09:30, yesterday or 3 days ago."""
    plain = " ".join(text[:100].lower().split())
    with suppress(ValueError, OverflowError):
        if found := _relative(plain) or _day_or_longer(plain) or _moment(plain):
            return found
    raise InvalidInput(f"{text[:40]!r} is not a date, such as 2026-01-31 or '3 days ago'")


def _relative(text: str) -> Period | None:
    now = int(time.time())
    if text in ("today", "yesterday"):
        start = now - now % _DAY - _DAY * (text == "yesterday")
        return Period(start, start + _DAY)
    if text == "now":
        return Period(now, now + 1)
    found = _AGO.fullmatch(text)
    units = [unit for unit in _UNITS if found and unit.startswith(found[2])]
    if len(units) > 1:
        raise InvalidInput(f"{text!r} may be minutes or months: write min or mo")
    if not (found and units):
        return None
    then = now - int(found[1]) * _UNITS[units[0]]
    return Period(then, then + 1)


def _day_or_longer(text: str) -> Period | None:
    words = " ".join(re.split(r"[ ,./-]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", text)))
    if found := re.fullmatch(r"([0-9]{1,2}) ([0-9]{1,2}) ([0-9]{4})", words):
        day, month = int(found[1]), int(found[2])
        if "." not in text and day != month and max(day, month) <= 12:
            raise InvalidInput(f"{text!r} may begin with the day or the month: write YYYY-MM-DD")
        words = f"{found[3]} {month} {day}" if month <= 12 else f"{found[3]} {day} {month}"
    elif found := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", words):
        words = " ".join(found.groups())
    for spelling in (*_DAYS, *_MONTHS, "%Y"):
        with suppress(ValueError):
            read = time.strptime(words, spelling)
            days = 1 if spelling in _DAYS else calendar.monthrange(read.tm_year, read.tm_mon)[1]
            days = 365 + calendar.isleap(read.tm_year) if spelling == "%Y" else days
            return Period(start := calendar.timegm(read), start + days * _DAY)
    return None


def _moment(text: str) -> Period:
    if re.fullmatch(r"[0-9]{9,11}", text):
        return Period(int(text), int(text) + 1)
    if (found := _WITH_CLOCK.fullmatch(text)) and (
        day := _relative(found[1]) or _day_or_longer(found[1])
    ):
        hour, minute, second = (int(each or 0) for each in found.groups()[1:])
        moment = datetime.fromtimestamp(day.start, UTC)
        start = int(moment.replace(hour=hour, minute=minute, second=second).timestamp())
        return Period(start, start + (1 if found[4] else 60))
    moment = datetime.fromisoformat(text.upper())
    start = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return Period(start, start + 1)

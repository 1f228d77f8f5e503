"""Dates and times as people write them."""

import calendar
import re
import time
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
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


def parse(text: str, zone: tzinfo | None = UTC) -> Period:
    """Such as 2026, 2026-01-31, 31.1.2026, 31 Jan 2026 09:30, yesterday or 3 days ago.

    `zone` is for a text that names none. None stands for this machine's.
    """
    plain = " ".join(text[:100].lower().split())
    with suppress(ValueError, OverflowError):
        if (second := _second(plain)) is not None:
            return Period(second, second + 1)
        if found := _on_the_calendar(plain, zone):
            return Period(*(_in_zone(each, zone) for each in found))
        moment = datetime.fromisoformat(plain.upper())
        second = int(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())
        return Period(second, second + 1)
    raise InvalidInput(f"{text[:40]!r} is not a date, such as 2026-01-31 or '3 days ago'")


def _second(text: str) -> int | None:
    if re.fullmatch(r"[0-9]{9,11}", text):
        return int(text)
    if text == "now":
        return int(time.time())
    found = _AGO.fullmatch(text)
    units = [unit for unit in _UNITS if found and unit.startswith(found[2])]
    if len(units) > 1:
        raise InvalidInput(f"{text!r} may be minutes or months: write min or mo")
    return int(time.time()) - int(found[1]) * _UNITS[units[0]] if found and units else None


def _on_the_calendar(text: str, zone: tzinfo | None) -> Period | None:
    """As if the zone were UTC."""
    if found := _WITH_CLOCK.fullmatch(text):
        hour, minute, second = (int(each or 0) for each in found.groups()[1:])
        day = _on_the_calendar(found[1], zone)
        if day is None or day.end - day.start > _DAY or hour > 23 or max(minute, second) > 59:
            return None
        start = day.start + hour * 3600 + minute * 60 + second
        return Period(start, start + (1 if found[4] else 60))
    if text in ("today", "yesterday"):
        start = calendar.timegm(datetime.now(zone).date().timetuple())
        start -= _DAY * (text == "yesterday")
        return Period(start, start + _DAY)
    return _day_or_longer(text)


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


def _in_zone(seconds: int, zone: tzinfo | None) -> int:
    if zone is UTC:
        return seconds
    return int(datetime.fromtimestamp(seconds, UTC).replace(tzinfo=zone).timestamp())

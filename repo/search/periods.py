"""Dates as the index holds them: digits, from the year down to the millisecond."""

import re
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache

from gridstore import timestamps
from gridstore.errors import InvalidInput

_WIDTH = len("YYYYMMDDhhmmssSSS")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _MONTH, _DAY = r"(?P<y>\d{4})", r"(?P<m>\d\d?)", r"(?P<d>\d\d?)"
_NAMED = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_NTH = rf"{_DAY}(?:st|nd|rd|th|\.)?"
# The more a spelling says, the earlier it is tried.
_SPELLINGS = [
    re.compile(rf"(?<!\d){pattern}(?!\d)", re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}",
        # With slashes, only a day past the 12th shows which is the month.
        rf"(?P<d>1[3-9]|[23]\d)[-/]{_MONTH}[-/]{_YEAR}",
        rf"{_MONTH}[-/](?P<d>1[3-9]|[23]\d)[-/]{_YEAR}",
        rf"{_NTH}[ -]{_NAMED},?[ -]{_YEAR}",
        rf"{_NAMED} {_NTH},? {_YEAR}",
        rf"{_YEAR}[-/]{_MONTH}",
        rf"{_NAMED},? {_YEAR}",
        _YEAR,
    )
]
_DECADE = re.compile(r"\b(\d{3})[-?ux](?!\w)")
_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d(:\d\d)?(:\d\d)?([.,]\d+)?(Z|[+-][\d:]+)?", re.I)


@lru_cache(maxsize=256)  # the entries of one batch share their time
def of_time(milliseconds: int) -> str:
    return re.sub(r"\D", "", timestamps.to_iso(milliseconds))


def of_description(text: str) -> str | None:
    """The start of the first date that a cataloguer's text names, such as "[ca. 1905?]"."""
    text = _DECADE.sub(r"\g<1>0", text)
    for spelling in _SPELLINGS:
        found = spelling.search(text)
        if found and not re.search(r"\d{4}", text[: found.start()]) and (digits := _digits(found)):
            return (digits + "0101")[:8].ljust(_WIDTH, "0")
    return None


def of_bound(text: str) -> str:
    """As many digits as the text gives, which thus begin every time within its period."""
    text = text.strip()
    text = text.zfill(4) if text.isdigit() else text
    with suppress(ValueError, OverflowError):
        if found := _TIME.fullmatch(text):
            width = 10 + sum(n for n, part in zip((2, 2, 3), found.groups(), strict=False) if part)
            return of_time(timestamps.from_datetime(datetime.fromisoformat(text.upper())))[:width]
    for spelling in _SPELLINGS:
        if (found := spelling.fullmatch(text)) and (digits := _digits(found)):
            return digits
    raise InvalidInput(f"{text!r} is not a date, such as 1905, 1905-03 or 1905-03-12T09:30:00Z")


def _digits(found: re.Match[str]) -> str | None:
    year, month, day = (found.groupdict().get(name) or "" for name in "ymd")
    if month.isalpha():
        month = str(_MONTHS.index(month.lower()) + 1)
    try:
        date(int(year), int(month or 1), int(day or 1))
    except ValueError:
        return None
    return year + "".join(part.zfill(2) for part in (month, day) if part)

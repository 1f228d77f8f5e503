"""Dates as people write them, respelled as in ISO 8601. Nothing is guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time
from typing import NamedTuple

from callbacks.sheets.model import DateOrder, Unclear
from gridstore.errors import InvalidInput

# In English, German, French, Spanish and Dutch. Any start of three letters that is unique will do.
_MONTHS = (
    "january januar janvier enero januari",
    "february februar février febrero februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril",
    "may mai mayo mei",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto augustus",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_LONGEST = 60
_TIME = re.compile(
    r"(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)? ?([ap]m)? ?(Z|[+-]\d\d:\d\d)?$", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<month>[^\W\d]{3,})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_IN_WORDS = [
    re.compile("[ .,/-]+".join(parts), re.I)
    for parts in ((_DAY, _MONTH, _YEAR), (_MONTH, _DAY, _YEAR), (r"(?P<year>\d{4})", _MONTH, _DAY))
]


class _Written(NamedTuple):
    year: str
    # Month and day, in each order that the spelling leaves possible.
    readings: dict[DateOrder | None, tuple[int, int]]
    time: str
    # The order that its spelling suggests.
    usual: DateOrder | None = None


def is_date(text: str) -> bool:
    """Whether it is one beyond doubt, though perhaps not which."""
    written = _parse(text)
    return written is not None and len(written.year) == 4 and bool(_days(written))


def order_of(texts: Iterable[str]) -> DateOrder | None:
    """The one order that the dates of a column show, as 25/03/2020 does."""
    days = (_days(written) for written in map(_parse, texts) if written and not written.usual)
    shown = {order for each in days if len(each) == 1 for order in each if order}
    return shown.pop() if len(shown) == 1 else None


def respelled(text: str, stated: DateOrder | None, shown: DateOrder | None = None) -> str:
    """`shown` is the order of its column. What is no single day, such as `1920`, stays as it is."""
    if re.fullmatch(r"[1-6]\d{4}(\.\d+)?", text):
        raise Unclear(f"{text} may be a spreadsheet's count of days: format the cell as a date")
    if re.fullmatch(r"[12]\d{7}", text):
        with suppress(ValueError):
            return date.fromisoformat(text).isoformat()
    if (written := _parse(text)) is None:
        return text
    if len(written.year) == 2:
        raise Unclear(f"the century of {text} is unclear: write the year with four digits")
    days = _days(written)
    if not days:
        raise Unclear(f"there is no day {text}")
    if len(set(days.values())) == 1:
        return f"{next(iter(days.values()))}{written.time}"
    orders = {each for each in (stated, shown, written.usual) if each}
    if len(orders) == 1:
        return f"{days[orders.pop()]}{written.time}"
    doubt = f"{text} may be {days['dmy']} or {days['mdy']}: write one of those"
    if not orders:
        raise Unclear(f"{doubt}, or have the order stated by --dates dmy or --dates mdy")
    if stated and shown and stated != shown:
        raise Unclear(
            f"{doubt}, since --dates is {stated} but the column's other dates are {shown}"
        )
    source = "--dates is" if stated else "the column's other dates are"
    raise Unclear(f"{doubt}, since {source} mdy but dates with dots usually have the day first")


def day_of(text: str) -> date:
    """A date that stands alone, in any spelling that leaves no doubt."""
    try:
        return date.fromisoformat(respelled(text.strip(), None))
    except (Unclear, ValueError):
        raise InvalidInput(
            f"{text[:40]!r} is not clearly one day: write it as 2031-05-17"
        ) from None


def _days(written: _Written) -> dict[DateOrder | None, date]:
    found = {}
    for order, (month, day) in written.readings.items():
        with suppress(ValueError):
            found[order] = date(int(written.year), month, day)
    return found


def _parse(text: str) -> _Written | None:
    if len(text) > _LONGEST:
        return None
    text, clock = _WEEKDAY.sub("", " ".join(text.split())), ""
    if found := _TIME.search(text):
        try:
            text, clock = text[: found.start()], _clock(found)
        except ValueError:
            return None
    if found := _YEAR_FIRST.fullmatch(text):
        return _Written(found[1], {None: (int(found[3]), int(found[4]))}, clock)
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        # Those who write dots put the day first.
        usual: DateOrder | None = "dmy" if found[2] == "." and second <= 12 else None
        return _Written(found[4], {"dmy": (second, first), "mdy": (first, second)}, clock, usual)
    for pattern in _IN_WORDS:
        if (found := pattern.fullmatch(text)) and (month := _month(found["month"].lower())):
            return _Written(found["year"], {None: (month, int(found["day"]))}, clock)
    return None


def _clock(found: re.Match[str]) -> str:
    """Midnight in no zone is what a spreadsheet makes of a day."""
    hour, minute, second, fraction, half, zone = found.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
    clock = f"T{time(hours, int(minute), int(second or 0))}{fraction}{zone.upper()}"
    return "" if clock == "T00:00:00" else clock


def _month(word: str) -> int | None:
    numbers = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return numbers[0] if len(numbers) == 1 else None

"""Dates as Fedora reads and writes them."""

import re
from datetime import datetime
from email.utils import parsedate_to_datetime

from gridstore import timestamps
from gridstore.errors import InvalidInput

_ISO = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?", re.ASCII)


class BadDate(InvalidInput):
    pass


def parse(text: str) -> int:
    """ISO 8601 or an HTTP date; UTC unless it says otherwise."""
    text = text.strip()
    try:
        is_iso = _ISO.fullmatch(text)
        moment = (
            datetime.fromisoformat(text.removesuffix("Z"))
            if is_iso
            else parsedate_to_datetime(text)
        )
        milliseconds = timestamps.from_datetime(moment)
        long(milliseconds)  # an offset can carry it out of the years that can be written
        return milliseconds
    except (ValueError, OverflowError) as error:
        raise BadDate(f"{text!r} is not a date, such as 2026-01-31T09:30:00.000Z") from error


def looks_like_one(text: str) -> bool:
    return _ISO.fullmatch(text) is not None


def long(milliseconds: int) -> str:
    return timestamps.to_iso(milliseconds)


def short(milliseconds: int) -> str:
    """Without trailing zeros in the fraction."""
    return long(milliseconds)[:-1].rstrip("0").rstrip(".") + "Z"

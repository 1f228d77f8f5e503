"""Numbers as a spreadsheet writes them in any country, respelled with a point and no grouping."""

import re
from collections.abc import Iterable

from callbacks.sheets.model import Unclear

_SPACES = " \u00a0\u202f'\u2019"
# By the decimal mark.
_PATTERNS = {
    mark: re.compile(
        rf"([-+]?(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+))(?:[{mark}](\d+))?", re.ASCII
    )
    for mark, other in (".,", ",.")
}


def mark_of(texts: Iterable[str]) -> str | None:
    """The one decimal mark that the numbers of a column show, as 12,5 does."""
    shown = {mark for each in map(_readings, texts) if len(each) == 1 for mark in each}
    return shown.pop() if len(shown) == 1 else None


def respelled(text: str, mark: str | None) -> str:
    """What is no number stays as it is, and so does 1.234 where nothing speaks against it."""
    readings = _readings(text)
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), text)
    if mark is None and "," in text:
        raise Unclear(f"{text} may be {' or '.join(readings.values())}: write one of those")
    return readings[mark or "."]


def _readings(text: str) -> dict[str, str]:
    return {
        mark: re.sub(f"[.,{_SPACES}]", "", found[1]) + (f".{found[2]}" if found[2] else "")
        for mark, pattern in _PATTERNS.items()
        if (found := pattern.fullmatch(text))
    }

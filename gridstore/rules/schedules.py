"""When delayed work runs, and runs again: iRODS's delay tags."""

import re
from dataclasses import dataclass, replace
from datetime import datetime

from gridstore import timestamps
from gridstore.errors import InvalidInput

_TAG = re.compile(r"\s*<(\w+)>([^<]*)</\1>\s*", re.IGNORECASE)
_WITHOUT_MEANING_HERE = ("EA", "INST_NAME", "PRI", "PRIORITY")
_DURATION = re.compile(r"(\d{1,9})\s*([smhdy]?)", re.IGNORECASE | re.ASCII)
_CLOCK = re.compile(r"(?:(?:(\d{1,5})[.-])?(\d{1,2}):)?(\d{1,2}):(\d{1,2})", re.ASCII)
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "y": 365 * 86_400}
_REPETITION = re.compile(
    r"(?P<every>\S+)(?: (?P<how>REPEAT|DOUBLE) (?:FOR ?EVER|"
    r"(?:(?P<success>UNTIL SUCCESS)(?: OR |$))?"
    r"(?:(?P<times>\d{1,9}) TIMES(?:\. ORIGINAL TIMES=\d+)?|UNTIL (?P<until>.+))?))?",
    re.IGNORECASE,
)
_LATEST = 250_000_000_000_000  # within the year 9999


@dataclass(frozen=True)
class Repetition:
    # 0 for once only.
    every_ms: int = 0
    doubles: bool = False
    ends_with_success: bool = False
    # How many runs are left after the next.
    more: int | None = None
    until: int | None = None

    def following(self, due: int, has_succeeded: bool) -> "tuple[int, Repetition] | None":
        """Runs that fell due while nothing was working are not made up for."""
        if not self.every_ms or self.more == 0 or (has_succeeded and self.ends_with_success):
            return None
        missed = max(timestamps.now() - due, 0) // self.every_ms
        due += (missed + 1) * self.every_ms
        if due > (self.until or _LATEST):
            return None
        more = None if self.more is None else self.more - 1
        return due, replace(self, every_ms=self.every_ms << self.doubles, more=more)


def parse(tags: str) -> tuple[int, Repetition]:
    """The first time, and the repetition."""
    if rest := _TAG.sub("", tags).strip():
        raise InvalidInput(f"{rest[:40]!r} is no delay, such as <PLUSET>1m</PLUSET><EF>1d</EF>")
    given = {name.upper(): " ".join(text.split()) for name, text in _TAG.findall(tags)}
    if unknown := given.keys() - {"ET", "PLUSET", "EF", *_WITHOUT_MEANING_HERE}:
        raise InvalidInput(f"<{min(unknown)}> is no tag of a delay: use ET, PLUSET and EF")
    start = _time(given["ET"]) if "ET" in given else timestamps.now()
    due = start + duration_ms(given.get("PLUSET", "0"))
    if not 0 <= due <= _LATEST:
        raise InvalidInput("the delay ends too far from now")
    return due, _repetition(given["EF"]) if "EF" in given else Repetition()


def duration_ms(text: str) -> int:
    if found := _DURATION.fullmatch(text.strip()):
        return int(found[1]) * _SECONDS[found[2].lower()] * 1000
    if found := _CLOCK.fullmatch(text.strip()):
        parts = zip(found.groups("0"), "dhms", strict=True)
        return sum(int(number) * _SECONDS[unit] for number, unit in parts) * 1000
    raise InvalidInput(f"{text[:40]!r} is no length of time, such as 30s, 5m, 12h or 7d")


def spelled_duration(milliseconds: int) -> str:
    """In the largest unit that fits. Empty for none."""
    seconds = milliseconds // 1000
    unit = next(each for each in "dhms" if not seconds % _SECONDS[each])
    return f"{seconds // _SECONDS[unit]}{unit}" if seconds else ""


def _time(text: str) -> int:
    """In UTC, unless it says otherwise."""
    try:
        if text.isascii() and text.isdigit():
            return int(text[:15]) * 1000
        spelled = re.sub(r"^(\d{4}-\d\d-\d\d)[.-](?=\d\d:)", r"\1T", text)
        return timestamps.from_datetime(datetime.fromisoformat(spelled))
    except (ValueError, OverflowError):
        raise InvalidInput(f"{text[:40]!r} is no time, such as 2030-01-31.18:00:00") from None


def _repetition(text: str) -> Repetition:
    if not (found := _REPETITION.fullmatch(text)) or not (every := duration_ms(found["every"])):
        raise InvalidInput(f"{text[:60]!r} is no repetition, such as 1d or 5m REPEAT UNTIL SUCCESS")
    return Repetition(
        every,
        (found["how"] or "").upper() == "DOUBLE",
        bool(found["success"]),
        max(int(found["times"]) - 1, 0) if found["times"] else None,
        _time(found["until"]) if found["until"] else None,
    )

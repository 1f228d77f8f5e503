"""The catalog keeps every time as whole milliseconds since 1970, in UTC."""

import time
from datetime import UTC, datetime, timedelta
from functools import lru_cache

DAY_MS = 86_400_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def now() -> int:
    return time.time_ns() // 1_000_000


def to_datetime(milliseconds: int) -> datetime:
    return _EPOCH + milliseconds * _MILLISECOND


def from_datetime(moment: datetime) -> int:
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // _MILLISECOND


@lru_cache(maxsize=256)  # the rows of one batch share their time
def to_iso(milliseconds: int) -> str:
    """Such as 2026-01-31T09:30:00.250Z."""
    return to_datetime(milliseconds).isoformat(timespec="milliseconds").replace("+00:00", "Z")

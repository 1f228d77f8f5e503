"""What queries take and answer."""

from dataclasses import dataclass
from typing import Literal

Subject = Literal["user", "group", "resource"]


@dataclass(frozen=True)
class QueryColumn:
    """A time is in seconds since 1970, as 11 digits."""

    name: str
    kind: Literal["text", "number", "time"]
    meaning: str

"""What is said of sheets and landing zones."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

DateOrder = Literal["dmy", "mdy"]
SheetFormat = Literal["csv", "xlsx"]

QUIET_SECONDS = 60
LONGEST_QUIET_SECONDS = 7 * 86_400


@dataclass(frozen=True)
class FieldChange:
    """`target` is a path, or else a PID. `field` is spelled as a heading."""

    row: int
    target: str
    field: str
    before: tuple[str, ...]
    after: tuple[str, ...]


@dataclass(frozen=True)
class SheetImport:
    rows: int
    changed_rows: int
    changes: tuple[FieldChange, ...]
    dry_run: bool


@dataclass(frozen=True)
class NewLandingZone:
    path: str
    destination: str
    quiet_seconds: Annotated[int, Meta(ge=0, le=LONGEST_QUIET_SECONDS)] = QUIET_SECONDS
    dates: DateOrder | None = None


@dataclass(frozen=True)
class LandingZone:
    """The last three name the folders that lie in it."""

    path: str
    # None while it is in the trash.
    destination: str | None
    quiet_seconds: int
    dates: DateOrder | None
    waiting: tuple[str, ...]
    without_sheet: tuple[str, ...]
    refused: tuple[str, ...]

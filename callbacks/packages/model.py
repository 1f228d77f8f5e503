"""The formats and states of packages, and how they are told by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import msgspec

from callbacks.roles import name_pattern

EXAMINE_JOB = "package"
FETCH_JOB = "package-fetch"

BAG_DECLARATION = "bagit.txt"


class Format(StrEnum):
    BAGIT = "bagit"
    METS = "mets"
    ORE = "ore"
    ARCHIVE = "archive"


class State(StrEnum):
    WAITING = "waiting"
    COMPLETE = "complete"
    INVALID = "invalid"


@dataclass
class Report:
    """Paths are relative to the package's folder."""

    files: int = 0
    references: int = 0
    missing: list[str] = field(default_factory=list)
    damaged: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Path, URL and size of what fetch.txt offers.
    holes: list[tuple[str, str, int | None]] = field(default_factory=list)

    @property
    def state(self) -> State:
        if self.faults or self.damaged:
            return State.INVALID
        return State.WAITING if self.missing else State.COMPLETE


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


class Names:
    """The patterns by which description files are recognised."""

    def __init__(
        self, bag: Iterable[str], mets: Iterable[str], ore: Iterable[str], archives: Iterable[str]
    ) -> None:
        self.mets = name_pattern(mets)
        self._patterns = {
            Format.BAGIT: name_pattern(bag),
            Format.METS: self.mets,
            Format.ORE: name_pattern(ore),
            Format.ARCHIVE: name_pattern(archives),
        }

    def format_of(self, name: str) -> Format | None:
        return next((each for each, fits in self._patterns.items() if fits.match(name)), None)

    def describe_a_package(self, names: Sequence[str]) -> bool:
        return any(self.format_of(name) not in (None, Format.ARCHIVE) for name in names)

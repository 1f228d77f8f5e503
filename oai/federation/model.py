"""A search of several targets, and what each of them answers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gridstore.errors import FondsError
from repo.search.model import Query

State = Literal["working", "done", "late", "unreachable", "unreadable", "refused", "busy"]

_YEAR = re.compile(r"(?<![0-9])[0-9]{4}(?![0-9])")


@dataclass(frozen=True)
class Search:
    query: Query
    # The names of the targets. None is all of them.
    targets: Sequence[str] | None = None
    # Which records to take from each. The count is capped by a setting, which None stands for.
    start: int = 0
    count: int | None = None


@dataclass(frozen=True)
class Record:
    target: str
    # In the target's own order, from 0.
    position: int
    elements: Mapping[str, Sequence[str]]
    # An http(s) URL, or for this site a path below its root.
    url: str = ""
    # These two are for this site only.
    subject_id: int | None = None
    snippet: str = ""

    def first(self, element: str) -> str:
        return next(iter(self.elements.get(element, ())), "")

    def link(self, site_root: str) -> str:
        return self.url if self.subject_id is None else site_root.rstrip("/") + self.url

    @property
    def year(self) -> str:
        found = _YEAR.search(" ".join(self.elements.get("date", ())))
        return found.group() if found else ""


@dataclass(frozen=True)
class Answer:
    target: str
    state: State = "done"
    total: int = 0
    records: Sequence[Record] = ()
    problem: str = ""
    # The number of the target's SRU diagnostic, if it gave one.
    diagnostic: int = 0


@dataclass(frozen=True)
class Outcome:
    """How far a search has come."""

    # What was searched for, to rank by.
    words: Sequence[str] = ()
    answers: Sequence[Answer] = ()

    @property
    def working(self) -> int:
        return sum(answer.state == "working" for answer in self.answers)

    @property
    def total(self) -> int:
        return sum(answer.total for answer in self.answers)

    @property
    def records(self) -> list[Record]:
        return [record for answer in self.answers for record in answer.records]


class TargetFailed(FondsError):
    """It becomes that target's answer, and the others go on."""

    code = "target-failed"

    def __init__(self, message: str, state: State = "refused", diagnostic: int = 0) -> None:
        super().__init__(message)
        self.state = state
        self.diagnostic = diagnostic


def late(target: str, seconds: float) -> Answer:
    return Answer(target, "late", problem=f"it did not answer within {seconds:g} seconds")

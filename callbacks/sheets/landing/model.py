"""Zones, and the deposits in them."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from callbacks.sheets.importing import Step
from callbacks.sheets.model import DateOrder, Problem
from gridstore import paths
from gridstore.access.model import Identity
from gridstore.tree.model import Node

LAND_JOB = "land"
REPORT_NAME, RDF_NAME = "landing-report.html", "landing-metadata.ttl"


class State(StrEnum):
    WAITING = "waiting"
    NO_SHEET = "no-sheet"
    REFUSED = "refused"


class Zone(NamedTuple):
    node_id: int
    path: str
    destination_id: int
    destination: str
    quiet_seconds: int
    date_order: DateOrder | None

    def folder_of(self, path: str) -> str | None:
        """The path key of the zone's member that is at `path`, or holds it."""
        stem, key = paths.join(paths.key(self.path), ""), paths.key(path)
        return stem + key[len(stem) :].partition("/")[0] if key.startswith(stem) else None


class Deposit(NamedTuple):
    folder: Node
    zone: Zone
    depositor: Identity
    generation: int

    @property
    def target(self) -> str:
        return paths.join(self.zone.destination, self.folder.name)

    def relative(self, path: str) -> str:
        return path[len(self.folder.path) + 1 :]


class Verdict(NamedTuple):
    """A deposit lands if there are no problems."""

    sheet: str = ""
    problems: Sequence[Problem] = ()
    steps: Sequence[Step] = ()
    # The files that no row is about.
    unlisted: Sequence[str] = ()

"""One execution of a rule, with all that it calls."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, TypeVar

from gridstore.access.model import Identity
from gridstore.errors import RuleFailed
from gridstore.grid import Grid
from gridstore.rules.values import Value

Service = TypeVar("Service")


class LimitReached(RuleFailed):
    """A rule cannot catch it, and no other alternative is tried. Recovery runs."""


@dataclass(frozen=True)
class Limits:
    steps: int = 10_000_000
    seconds: float = 600
    # Of calls within calls.
    depth: int = 50
    # Of the text and the items that its variables and its output hold together.
    size: int = 16 << 20


@dataclass
class Run:
    grid: Grid
    who: Identity
    limits: Limits
    # The $ variables, without the sign. Setting one changes nothing outside the rule.
    session: dict[str, Value]
    # What microservices need besides the grid, by type.
    services: Mapping[type, Any]
    # Queues work for later. It takes iRODS's tags, such as <PLUSET>1m</PLUSET>, and text that
    # comes back to `Program.resume`.
    delay: Callable[["Run", str, str], None]
    # A rule that runs before an operation may look and refuse, but do nothing lasting or slow.
    is_before: bool = False
    # Whether it is one of the site's own rules, and not a user's script.
    is_installed: bool = False
    # What acSetRescSchemeForCreate has chosen: resources by preference, and whether that
    # overrides the collection's storage rule.
    resources: list[str] = field(default_factory=list)
    forces_resource: bool = False
    output: dict[str, list[str]] = field(default_factory=lambda: {"stdout": [], "stderr": []})
    # For what has to be closed when the run ends, however it ends.
    leftovers: ExitStack = field(default_factory=ExitStack)
    _is_recovering: bool = False
    _steps: int = 0
    _written: int = 0
    _began: float = field(default_factory=time.monotonic)

    def service(self, kind: type[Service]) -> Service:
        found: Service = self.services[kind]
        return found

    def step(self) -> None:
        self._steps += 1
        if self._steps > self.limits.steps:
            raise LimitReached(f"the rule was stopped after {self.limits.steps:,} steps")
        if time.monotonic() - self._began > self.limits.seconds:
            raise LimitReached(f"the rule was stopped after {self.limits.seconds:g} seconds")

    def require_size(self, size: int) -> None:
        if size + self._written > self.limits.size:
            raise LimitReached(f"the rule was stopped at a size of {self.limits.size:,}")

    def write(self, stream: str, text: str) -> None:
        self.require_size(len(text))
        self._written += len(text)
        self.output[stream].append(text)

    def written(self, stream: str) -> str:
        return "".join(self.output[stream])

    def allow_recovery(self) -> None:
        """After a limit was reached, all recovery together gets the allowance once more."""
        if not self._is_recovering:
            self._is_recovering = True
            self._steps, self._written, self._began = 0, 0, time.monotonic()

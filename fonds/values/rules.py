"""What the JSON API says about rules."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Rule:
    """`when` is "before", "after", a period, or empty for a rule that is only called."""

    name: str
    when: str
    source: str
    line: int


@dataclass(frozen=True)
class RulesInForce:
    """With a `fault`, the folder is refused and these are the earlier rules."""

    rules: tuple[Rule, ...]
    fault: str | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RuleResult:
    """A script that has failed has an `error`, and whatever it wrote until then."""

    stdout: str
    stderr: str
    outputs: dict[str, str]
    error: str | None


@dataclass(frozen=True)
class DelayedRule:
    """`error` is that of its last run."""

    id: int
    user: str
    name: str
    due: datetime
    every_seconds: int | None
    error: str | None

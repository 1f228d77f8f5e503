"""Making runs, and what they ask of the engine."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from gridstore.access.model import Identity
from gridstore.errors import RuleFailed
from gridstore.grid import Grid
from gridstore.rules import queues, schedules
from gridstore.rules.queues import Delays
from gridstore.rules.rulebase import RuleBase
from gridstore.rules.run import Limits, Run
from gridstore.rules.values import Out, Value


@dataclass
class Runner:
    grid: Grid
    limits: Limits
    # For rules that hold up an operation, and in a transaction every other writer too.
    seconds_before: float
    delays: Delays
    make_services: Callable[[], Mapping[type, Any]]
    select: Callable[[Identity, str], Iterator[dict[str, str]]]
    in_force: Callable[[], RuleBase] = field(init=False)

    def new(
        self,
        who: Identity,
        facts: Mapping[str, Value],
        *,
        is_before: bool = False,
        is_installed: bool = True,
        is_brief: bool = False,
    ) -> Run:
        zone = self.grid.zone.name
        session: dict[str, Value] = {
            "userNameClient": who.name,
            "userNameProxy": who.name,
            "userTypeClient": "rodsadmin" if who.is_admin else "rodsuser",
            "privClient": 5 if who.is_admin else 3,
            "sysUidClient": 0,
            "rodsZoneClient": zone,
            "rodsZoneProxy": zone,
            "otherUserZone": zone,
            "clientAddr": who.origin.address,
            **facts,
        }
        # What the rule does may set off further rules.
        who = who if is_before else deeper(who, who.origin.rule_depth + 1)
        limits = self._limits_before if is_before or is_brief else self.limits
        return Run(
            self.grid, who, limits, session, self._services, self._delay, is_before, is_installed
        )

    def call(self, run: Run, name: str, *arguments: Value) -> Value:
        if (found := self.in_force().registry.get(name)) is None:
            raise RuleFailed(f"there is no microservice {name}")
        given, outputs, filled = list(arguments), [], list[Value]()
        for position, parameter in enumerate(found.parameters):
            if found.is_output(position) and not (given and isinstance(given[0], Out)):
                outputs.append(output := Out())
                filled.append(output)
            elif given:
                filled.append(given.pop(0))
            elif parameter.is_required:
                filled.append("null")  # as rules write an argument that they do not give
            else:
                break
        result = found(run, *filled, *given)
        if result is not None or not outputs:
            return result
        return outputs[0].value if len(outputs) == 1 else [each.value for each in outputs]

    def query(self, run: Run, query: str) -> Iterator[dict[str, str]]:
        return self.select(run.who, query)

    def defer(self, run: Run, function: Callable[..., object], tags: str, work: str) -> None:
        known = self.in_force().functions.values()
        place = function.__module__, function.__qualname__
        key = next((e.key for e in known if (e.code.__module__, e.name) == place), None)
        if key is None:
            raise RuleFailed("only a function at the top level of a rule file can be delayed")
        self._queue(run, queues.PYTHON, key, tags, work)

    def _delay(self, run: Run, tags: str, work: str) -> None:
        kind = queues.LANGUAGE if run.is_installed else queues.SCRIPT
        name = str(run.session.get("ruleName", ""))[:200]
        self._queue(run, kind, name, tags, work)

    def _queue(self, run: Run, kind: str, name: str, tags: str, work: str) -> None:
        add = partial(self.delays.add, _same_depth(run), kind, name, work, schedules.parse(tags))
        if run.is_before:
            run.held_back.append(add)
        else:
            add()

    @cached_property
    def _services(self) -> Mapping[type, Any]:
        return self.make_services()

    @cached_property
    def _limits_before(self) -> Limits:
        return replace(self.limits, seconds=min(self.seconds_before, self.limits.seconds))


def deeper(who: Identity, depth: int) -> Identity:
    return replace(who, origin=who.origin._replace(rule_depth=depth))


def _same_depth(run: Run) -> Identity:
    """To go on later is no further link in a chain of rules."""
    return deeper(run.who, max(run.who.origin.rule_depth - (not run.is_before), 0))

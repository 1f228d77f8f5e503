"""The variables of a running rule, and the count of what they hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, cast

from gridstore.rules.language.failures import failed
from gridstore.rules.language.tree import Node, Rule, Script
from gridstore.rules.registry import Registry
from gridstore.rules.run import LimitReached, Run
from gridstore.rules.values import Value

# By name and number of parameters, in the order in which they are tried.
Rules = Mapping[tuple[str, int], Sequence[Rule]]
Evaluator: TypeAlias = Callable[[Any, "Frame"], Value]
DEEPEST_LIST = 50


class Evaluators(dict[type, Evaluator]):
    """What runs each type of node, and so its subtypes."""

    def __missing__(self, kind: type) -> Evaluator:
        return self.setdefault(kind, self[kind.__mro__[1]])


def size_of(value: Value, seen: dict[int, int] | None = None, depth: int = 0) -> int:
    """Characters and items. A list that is held twice counts twice, but is measured once."""
    if isinstance(value, str | bytes):
        return len(value)
    if isinstance(value, dict):
        return len(value) + sum(map(len, value)) + sum(map(len, map(str, value.values())))
    if not isinstance(value, list | tuple):
        return 0
    if (kinds := set(map(type, value))) <= {int, float, bool}:
        return len(value)
    if kinds == {str}:
        return len(value) + sum(map(len, cast(Sequence[str], value)))
    if depth > DEEPEST_LIST:
        raise LimitReached(f"the rule was stopped at lists nested {DEEPEST_LIST} deep")
    seen = {} if seen is None else seen
    if id(value) not in seen:
        seen[id(value)] = len(value) + sum(size_of(each, seen, depth + 1) for each in value)
    return seen[id(value)]


@dataclass(slots=True)
class Machine:
    """What all the calls of one run share."""

    run: Run
    evaluators: Evaluators
    rules: Rules
    registry: Registry
    script: Script | None = None
    # A script's inputs, which all of its own rules see.
    inputs: dict[str, Value] = field(default_factory=dict)
    shared_sizes: dict[str, int] = field(default_factory=dict)
    held: int = 0
    depth: int = 0
    is_recovering: bool = False

    def hold(self, more: int) -> None:
        if more > 0:
            self.run.require_size(self.held + more)
        self.held += more

    def allow_recovery(self) -> None:
        self.run.allow_recovery()
        if not self.is_recovering:
            self.is_recovering, self.held = True, 0
            self.depth -= self.run.limits.depth


@dataclass(slots=True)
class Frame:
    machine: Machine
    source: str
    variables: dict[str, Value]
    sees_inputs: bool = False
    sizes: dict[str, int] = field(default_factory=dict)
    is_cut: bool = False

    def evaluate(self, node: Node) -> Value:
        return self.machine.evaluators[type(node)](node, self)

    def within_size(self, value: Value) -> Value:
        self.machine.run.require_size(size_of(value))
        return value

    def find(self, name: str) -> Value:
        """None if it has no value."""
        if name in self.variables:
            return self.variables[name]
        if name[0] == "$":
            return self.machine.run.session.get(name[1:])
        return self.machine.inputs.get(name) if self.sees_inputs else None

    def get(self, name: str) -> Value:
        if (value := self.find(name)) is None:
            kind = "SESSION" if name[0] == "$" else "LOCAL"
            raise failed(f"RE_UNABLE_TO_READ_{kind}_VAR", f"{name} has no value")
        return value

    def set(self, name: str, value: Value, growth: int | None = None) -> None:
        """`growth` spares measuring all of a value when only a part is new."""
        machine, key = self.machine, name
        if name[0] == "$":
            variables, sizes, key = machine.run.session, machine.shared_sizes, name[1:]
        elif self.sees_inputs and name in machine.inputs and name not in self.variables:
            variables, sizes = machine.inputs, machine.shared_sizes
        else:
            variables, sizes = self.variables, self.sizes
        before = sizes.get(name, 0)
        growth = size_of(value) - before if growth is None else growth
        machine.hold(growth)
        variables[key], sizes[name] = value, before + growth

    def release(self) -> None:
        self.machine.held -= sum(self.sizes.values())

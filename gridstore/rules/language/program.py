"""Rule files, checked against the microservices and ready to run."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

from gridstore.errors import InvalidInput, Refused
from gridstore.rules.language import calling, checks, control, delayed, expressions, tree
from gridstore.rules.language.calling import apply
from gridstore.rules.language.failures import Failure, failed
from gridstore.rules.language.forms import parse_file, parse_script
from gridstore.rules.language.frames import Evaluators, Machine, Rules
from gridstore.rules.language.operators import NUMBER, TRUTHS, number
from gridstore.rules.language.tree import Rule, RuleFile, RuleSyntaxError, Script
from gridstore.rules.registry import Registry
from gridstore.rules.run import Run
from gridstore.rules.values import Value

__all__ = [
    "Program",
    "RuleFile",
    "RuleInfo",
    "RuleSyntaxError",
    "Script",
    "parse_file",
    "parse_script",
]

EVALUATORS = Evaluators(calling.EVALUATORS | control.EVALUATORS | expressions.EVALUATORS)


class RuleInfo(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    source: str
    line: int
    text: str


class Program:
    """It never changes, so threads can share it. Earlier files' alternatives come first."""

    def __init__(self, files: Sequence[RuleFile], registry: Registry) -> None:
        self._registry = dict(registry)
        self._all = [rule for each in files for rule in each.rules]
        self._rules = _indexed(self._all)
        self._stems = {PurePath(each.source).stem for each in files}
        self._named: dict[str, list[Rule]] = {}
        for rule in self._all:
            self._named.setdefault(rule.name, []).append(rule)
        self.names = frozenset(self._named)
        for each in files:
            self._check(each, self._rules)

    def listing(self) -> list[RuleInfo]:
        return [RuleInfo(e.name, e.parameters, e.source, e.line, e.text) for e in self._all]

    def first_act(self, name: str) -> tuple[str, str, int] | None:
        """A microservice that acts and that the rule can reach outside a delay, and where."""
        return checks.first_act(self._named.get(name, []), self._rules, self._registry)

    def check(self, script: Script) -> None:
        self._checked_rules(script)

    def enforce(self, run: Run, name: str, arguments: Sequence[Value]) -> None:
        """Run a policy enforcement point. It is no failure if no condition holds."""
        if not (rules := self._named.get(name)):
            return
        missing = max(len(each.parameters) for each in rules) - len(arguments)
        machine = Machine(run, EVALUATORS, self._rules, self._registry)
        try:
            applied = apply(machine, rules, [*arguments, *[""] * missing])
        except Failure as failure:
            raise failure.outcome(may_refuse=True) from None
        if applied and type(result := applied[0]) is int and result < 0:
            raise Refused(f"the rule {name} refused with {result}")

    def run_script(self, run: Run, script: Script, given: Mapping[str, str]) -> dict[str, Value]:
        """Names are given with or without their star, and come back without it."""
        machine = Machine(run, EVALUATORS, self._checked_rules(script), self._registry, script)
        first = script.rules[0]
        self._take_inputs(machine, script, {f"*{k.lstrip('*')}": v for k, v in given.items()})
        rules = [each for each in script.rules if each.name == first.name]
        # The parameters of the first rule are its inputs.
        rules = [each for each in rules if len(each.parameters) == len(first.parameters)]
        try:
            if not (applied := apply(machine, rules, ())):
                fault = failed("NO_RULE_FOUND_ERR", f"no condition of {first.name} holds")
                raise Failure(fault, script.source, first.line)
        except Failure as failure:
            raise failure.outcome(may_refuse=False) from None
        found = machine.inputs | applied[1].variables
        names = found if script.outputs is None else script.outputs
        return {name[1:]: found[name] for name in names if found.get(name) is not None}

    def resume(self, run: Run, work: str) -> None:
        """Do what `delay` gave to `run.delay`, with the site's rules as they are now."""
        found = delayed.unpacked(work)
        rules = self._checked_rules(found.script) if found.script else self._rules
        checks.check(found.body, found.source, rules, self._registry)
        run.session.update(found.session)
        machine = Machine(run, EVALUATORS, rules, self._registry, found.script, found.inputs)
        alternatives = (tree.Alternative(None, found.body),)
        rule = Rule("delay", tuple(found.variables), alternatives, found.source, found.line, "")
        try:
            apply(machine, [rule], list(found.variables.values()))
        except Failure as failure:
            raise failure.outcome(may_refuse=False) from None

    def _checked_rules(self, script: Script) -> Rules:
        rules = _indexed([*script.rules, *self._all])
        self._check(script, rules)
        for each in script.inputs:
            if each.default:
                checks.check(each.default, script.source, rules, self._registry)
        return rules

    def _check(self, file: RuleFile, rules: Rules) -> None:
        for name, line in file.includes:
            if PurePath(name).name.removesuffix(".re").removesuffix(".irb") not in self._stems:
                raise RuleSyntaxError(f"there is no rule file {name!r}", file.source, line)
        for rule in file.rules:
            checks.check(rule, file.source, rules, self._registry)

    def _take_inputs(self, machine: Machine, script: Script, given: Mapping[str, str]) -> None:
        for name in given:
            # A misspelt name would leave the default in force.
            if script.inputs and not re.search(rf"{re.escape(name)}\b", script.text):
                taken = ", ".join(each.name for each in script.inputs)
                raise InvalidInput(f"{script.source} has no input {name}; it takes {taken}")
        machine.inputs.update(given)
        for name, default, line in script.inputs:
            if name in given:
                machine.inputs[name] = _like_default(given[name], default)
            elif default is None:
                raise InvalidInput(f"{script.source}, line {line}: give a value for {name}")
            else:
                machine.inputs.setdefault(name, None)
                body = (tree.Alternative(None, tree.Assign(tree.Variable(name), default)),)
                try:
                    apply(machine, [Rule("INPUT", (), body, script.source, line, "")], ())
                except Failure as failure:
                    raise failure.outcome(may_refuse=False) from None


def _like_default(given: str, default: tree.Node | None) -> Value:
    match default:
        case tree.Literal(bool()):
            return TRUTHS.get(given.lower(), given)
        case tree.Literal(int() | float()) if NUMBER.fullmatch(given):
            return number(given)
    return given


def _indexed(rules: Iterable[Rule]) -> Rules:
    found: dict[tuple[str, int], list[Rule]] = {}
    for rule in rules:
        found.setdefault((rule.name, len(rule.parameters)), []).append(rule)
    return found

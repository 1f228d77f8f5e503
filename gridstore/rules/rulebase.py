"""One set of rule files, read and checked."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from gridstore.errors import InvalidInput
from gridstore.points import Operation
from gridstore.rules import hooks, python_rules, schedules
from gridstore.rules.context import Host
from gridstore.rules.language import program
from gridstore.rules.python_rules import Function
from gridstore.rules.registry import Microservice, Registry

ENDINGS = (".py", ".re", ".irb")

MakeRegistry = Callable[[Iterable[Microservice]], Registry]


class Listed(NamedTuple):
    """`when` is "before", "after", a period, or empty for a rule that is only called."""

    name: str
    when: str
    source: str
    line: int


class RuleBase:
    def __init__(
        self,
        files: Mapping[str, str],
        operations: Sequence[Operation],
        make_registry: MakeRegistry,
        host: Host,
        functions: Mapping[str, Function] | None = None,
    ) -> None:
        """Files count in the order of their names. Any fault is raised with its file and line."""
        self.files, self._make_registry, self._host = (
            dict(sorted(files.items())),
            make_registry,
            host,
        )
        self.timing = {name: "before" for each in operations for name in each.before}
        self.timing |= {name: "after" for each in operations for name in each.after}
        self._operations = operations
        self.functions: Mapping[str, Function] = functions or {
            function.key: function
            for name, text in self.files.items()
            if name.endswith(".py")
            for function in python_rules.load(text, name)
        }
        self.attached: dict[str, list[tuple[Function, hooks.Attachment]]] = defaultdict(list)
        self.periods: dict[str, int] = {}
        for function in self.functions.values():
            self._attach(function)
        self.in_language: frozenset[str] = frozenset()
        if any(not name.endswith(".py") for name in self.files):
            self.in_language = self.program.names.intersection(self.timing)
            self._require_quick()
        self.points = self.in_language.union(self.attached)

    @cached_property
    def registry(self) -> Registry:
        own = (
            python_rules.as_microservice(each.name, each.code, self._host, each.source)
            for each in self.functions.values()
            if any(isinstance(mark, hooks.Offer) for mark in each.marks)
        )
        return self._make_registry([*python_rules.plugins(self._host), *own])

    @cached_property
    def program(self) -> program.Program:
        written = ((name, text) for name, text in self.files.items() if not name.endswith(".py"))
        return program.Program([program.parse_file(t, name) for name, t in written], self.registry)

    def with_file(self, name: str, text: str) -> "RuleBase":
        """One more file of the rule language. No Python is run again."""
        files = {**self.files, name: text}
        return RuleBase(files, self._operations, self._make_registry, self._host, self.functions)

    def listing(self) -> list[Listed]:
        found = [
            Listed(point, self.timing[point], function.source, function.line)
            for point, attached in self.attached.items()
            for function, _ in attached
        ]
        found += [
            Listed(each.name, f"every {mark.every}", each.source, each.line)
            for each in self.functions.values()
            for mark in each.marks
            if isinstance(mark, hooks.Period)
        ]
        found += [
            Listed(each.name, self.timing.get(each.name, ""), each.source, each.line)
            for each in self.program.listing()
        ]
        return sorted(found, key=lambda each: (each.source, each.line))

    def warnings(self) -> list[str]:
        """A rule that is named like a point and is none would silently never run."""
        return [
            f"{each.source}, line {each.line}: {self._no_point(each.name)}"
            for each in self.listing()
            if not each.when
            and each.name.startswith(("pep_", "acPre", "acPost", "acSet", "acTrash"))
        ]

    def _attach(self, function: Function) -> None:
        where = f"{function.source}, line {function.line}"
        is_rule = any(not isinstance(mark, hooks.Offer) for mark in function.marks)
        if is_rule and (fault := function.fault_in_call()):
            raise InvalidInput(f"{where}: {fault}")
        for mark in function.marks:
            if isinstance(mark, hooks.Attachment):
                if mark.point not in self.timing:
                    raise InvalidInput(f"{where}: {self._no_point(mark.point)}")
                self.attached[mark.point].append((function, mark))
            elif isinstance(mark, hooks.Period):
                try:
                    self.periods[function.key] = max(schedules.duration_ms(mark.every), 1000)
                except InvalidInput as error:
                    raise InvalidInput(f"{where}: {error}") from error

    def _require_quick(self) -> None:
        for name in sorted(self.in_language):
            if self.timing[name] == "before" and (found := self.program.first_act(name)):
                called, source, line = found
                raise InvalidInput(
                    f"{source}, line {line}: {called} cannot run before an operation, as {name} "
                    "does: call it after, or delay it"
                )

    def _no_point(self, name: str) -> str:
        near = difflib.get_close_matches(name, self.timing, 1, 0.8)
        return f"{name} is no enforcement point here" + (f"; is {near[0]} meant?" if near else "")

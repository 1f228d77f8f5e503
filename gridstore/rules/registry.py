"""Microservices: Python functions that rules call by name.

The first parameter is the run. The others say by their types what they take: `str` and `int` are
converted, `Out` is a variable to set, and any other type gets the value as it is.
"""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, get_type_hints

from gridstore.errors import InvalidInput, RuleFailed
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Rows, Value, text


class Parameter(NamedTuple):
    name: str
    type: Any
    is_required: bool


@dataclass(frozen=True)
class Microservice:
    name: str
    family: str
    # Whether it changes something or can take long, so that it cannot run before an operation.
    acts: bool
    parameters: Sequence[Parameter]
    # The type of any further arguments, if it takes any number.
    rest: Any
    function: Callable[..., Value]

    @property
    def summary(self) -> str:
        return " ".join((inspect.getdoc(self.function) or "").split())

    def is_output(self, position: int) -> bool:
        return self._type_at(position) is Out

    def fault_in_count(self, count: int) -> str | None:
        least = sum(each.is_required for each in self.parameters)
        if count >= least and (count <= len(self.parameters) or self.rest):
            return None
        names = ", ".join(each.name for each in self.parameters)
        return f"{self.name} takes ({names}), but is given {count}"

    def __call__(self, run: Run, *arguments: Value) -> Value:
        """Give an `Out` for each output. An output that is given anything else is dropped."""
        run.step()
        if fault := self.fault_in_count(len(arguments)):
            raise RuleFailed(fault)
        if self.acts and run.is_before:
            raise RuleFailed(
                f"{self.name} cannot run before an operation: call it after, or delay it"
            )
        return self.function(run, *(self._converted(*each) for each in enumerate(arguments)))

    def _type_at(self, position: int) -> Any:
        return self.parameters[position].type if position < len(self.parameters) else self.rest

    def _converted(self, position: int, value: Value) -> Value:
        if (wanted := self._type_at(position)) is Out:
            return value if isinstance(value, Out) else Out(value)
        value = value.value if isinstance(value, Out) else value
        if wanted is int:
            try:
                return int(value if isinstance(value, int | float) else text(value))
            except (ValueError, OverflowError):
                raise RuleFailed(
                    f"argument {position + 1} of {self.name} is not a number: {text(value)[:40]!r}"
                ) from None
        return text(value) if wanted is str else value


def microservice(
    family: str, *, acts: bool = False, name: str = ""
) -> Callable[[Callable[..., Value]], Microservice]:
    """Its docstring is its line in the manual. `name` is what rules call it, if not its own."""

    def declare(function: Callable[..., Value]) -> Microservice:
        # `Value` is written as text, whose names the function's own module may lack.
        hints = get_type_hints(function, localns={"Value": Value, "Rows": Rows})
        parameters, rest = [], None
        for each in list(inspect.signature(function).parameters.values())[1:]:
            if each.kind == each.VAR_POSITIONAL:
                rest = hints.get(each.name, object)
            else:
                wanted = hints.get(each.name, object)
                parameters.append(Parameter(each.name, wanted, each.default is each.empty))
        return Microservice(name or function.__name__, family, acts, parameters, rest, function)

    return declare


Registry = dict[str, Microservice]


def collect(modules: Iterable[ModuleType], more: Iterable[Microservice] = ()) -> Registry:
    found: Registry = {}
    declared = (e for each in modules for e in vars(each).values() if isinstance(e, Microservice))
    for each in (*declared, *more):
        if found.setdefault(each.name, each) is not each:
            raise InvalidInput(f"there are two microservices named {each.name}")
    return found

"""What a Python rule is given. This is public API."""

import inspect
import json
import logging
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Protocol

from gridstore.errors import RuleFailed
from gridstore.rules.values import Value, text

if TYPE_CHECKING:
    from gridstore.rules.run import Run

log = logging.getLogger("fonds.rules")


class Host(Protocol):
    def call(self, run: "Run", name: str, *arguments: Value) -> Value: ...

    def query(self, run: "Run", query: str) -> Iterator[dict[str, str]]: ...

    def defer(self, run: "Run", function: Callable[..., object], tags: str, work: str) -> None: ...


class Context:
    """A fact that the operation does not have is empty, or 0."""

    def __init__(self, run: "Run", host: Host) -> None:
        self._run, self._host = run, host

    @property
    def facts(self) -> Mapping[str, Value]:
        """All that is known, under the names of the rule language's $ variables."""
        return self._run.session

    @property
    def user(self) -> str:
        return self._fact("userNameClient")

    @property
    def is_admin(self) -> bool:
        return self.facts.get("userTypeClient") == "rodsadmin"

    @property
    def operation(self) -> str:
        return self._fact("operation")

    @property
    def path(self) -> str:
        return self._fact("objPath")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def target(self) -> str:
        """Where a move leads."""
        return self._fact("destPath")

    @property
    def size(self) -> int:
        return int(self._fact("dataSize") or 0)

    @property
    def media_type(self) -> str:
        return self._fact("dataType")

    def is_within(self, collection: str) -> bool:
        from gridstore import paths

        return paths.is_within(self.path, paths.parse(collection))

    def avus(self, path: str | None = None) -> dict[str, list[str]]:
        """The values of each attribute. A path that is missing or unreadable has none."""
        found: dict[str, list[str]] = {}
        for attribute, value, _ in self._run.grid.avus.of_path(self._run.who, path or self.path):
            found.setdefault(attribute, []).append(value)
        return found

    def set_avu(
        self, attribute: str, value: str | float, unit: str = "", path: str | None = None
    ) -> None:
        """It replaces any others of that attribute. A number is stored as text."""
        from gridstore.tree.model import Avu

        if self._run.is_before:
            raise RuleFailed("set_avu cannot run before an operation: call it after, or delay it")
        if not isinstance(value, str | int | float):
            raise TypeError(f"an AVU's value is text or a number, not {type(value).__name__}")
        avu = Avu(attribute, str(value), unit)
        self._run.grid.avus.change(self._run.who, path or self.path, clear=[attribute], add=[avu])

    def query(self, query: str, *values: object) -> Iterator[dict[str, str]]:
        """GenQuery. Each ? stands for one of the values, which cannot change the query."""
        from gridstore.query.parsing import filled

        return self._host.query(self._run, filled(query, [*map(text, values)]))

    def call(self, microservice: str, *arguments: Value) -> Value:
        """Leave out its outputs. Return its result, or else its output, or a list of several."""
        return self._host.call(self._run, microservice, *arguments)

    def choose_resource(self, name: str, *, force: bool = False) -> None:
        """At acSetRescSchemeForCreate. With `force`, even where the collection has its own."""
        self._run.resources[:], self._run.forces_resource = [name], force

    def delay(self, after: str, function: Callable[..., object], **arguments: object) -> None:
        """Call a function of the rules folder later, with a context like this one.

        `after` is such as "30m", or iRODS's delay tags. The arguments must fit JSON.
        """
        # Raises now, at the rule's own line, what would otherwise fail when the time has come.
        inspect.signature(function, follow_wrapped=False).bind(self, **arguments)
        tags = after if after.lstrip().startswith("<") else f"<PLUSET>{after}</PLUSET>"
        self._host.defer(self._run, function, tags, json.dumps([self.facts, arguments]))

    def log(self, message: str) -> None:
        from gridstore import paths

        log.warning("%s", paths.printable(message))

    def _fact(self, name: str) -> str:
        return text(self.facts.get(name))

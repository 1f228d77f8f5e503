"""What rules compute with."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import TypeAlias

# Key-value pairs and the rows of a query are dicts of text. Anything else is a microservice's own,
# such as an open file, and rules only pass it on.
Value: TypeAlias = "str | int | float | bool | list[Value] | dict[str, str] | Rows | object | None"
TIME_FORMAT = "%b %d %Y %H:%M:%S"


@dataclass(frozen=True)
class Rows:
    """The answer to a query. Each loop over it asks afresh, a page at a time."""

    fetch: Callable[[], Iterator[dict[str, str]]]

    def __iter__(self) -> Iterator[dict[str, str]]:
        return self.fetch()


@dataclass
class Out:
    """An argument that a microservice sets. It begins as the variable's value, or None."""

    value: Value = None


def text(value: Value) -> str:
    match value:
        case str():
            return value
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case float():
            return f"{value:f}".removesuffix(".000000")
        case datetime():
            return value.strftime(TIME_FORMAT)
        case tuple():
            return f"({','.join(map(text, value))})"
        case list():
            return f"[{','.join(map(text, value))}]"
        case dict():
            return "++++".join(f"{name}={each}" for name, each in value.items())
        case bytes():
            return value.decode(errors="replace")
    return str(value)

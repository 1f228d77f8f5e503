"""The calls about queries, and what they send."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Literal

from fonds.client.transport import Connection
from fonds.messages import Request
from fonds.values import Avu, Entry
from fonds.values.queries import QueryColumn, Subject


class Question(Request, frozen=True):
    """`query` is in iquest's syntax."""

    query: str
    distinct: bool = True


class Criteria(Request, frozen=True):
    """Spelled as for `fonds find`. All must hold. A time without a zone is in UTC."""

    path: str = "/"
    name: str | None = None
    ignores_case: bool = False
    kind: Literal["file", "collection"] | None = None
    sizes: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    avus: tuple[str, ...] = ()


class AvuChange(Request, frozen=True):
    """Applied in this order, all or none: `clear` whole attributes, `remove`, `add`."""

    clear: tuple[str, ...] = ()
    remove: tuple[Avu, ...] = ()
    add: tuple[Avu, ...] = ()


class QueryCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def table(self, query: str, *, distinct: bool = True) -> Iterator[list[str]]:
        """The names of a GenQuery's columns, and then its rows."""
        question = Question(query, distinct)
        return chain.from_iterable(self._connection.lines("/query", list[list[str]], question))

    def rows(self, query: str, *, distinct: bool = True) -> Iterator[dict[str, str]]:
        table = self.table(query, distinct=distinct)
        labels = next(table)
        return (dict(zip(labels, row, strict=True)) for row in table)

    def columns(self) -> list[QueryColumn]:
        return self._connection.call("GET", "/query/columns", list[QueryColumn])

    def find(
        self,
        path: str = "/",
        *,
        name: str | None = None,
        ignores_case: bool = False,
        kind: Literal["file", "collection"] | None = None,
        sizes: Sequence[str] = (),
        since: date | str | None = None,
        until: date | str | None = None,
        avus: Sequence[str] = (),
    ) -> Iterator[Entry]:
        """Collections, then files. Spellings are those of `fonds find`; times default to UTC."""
        since, until = (e.isoformat() if isinstance(e, date) else e for e in (since, until))
        wanted = Criteria(path, name, ignores_case, kind, tuple(sizes), since, until, tuple(avus))
        return chain.from_iterable(self._connection.lines("/find", list[Entry], wanted))

    def avus(self, kind: Subject, name: str) -> list[Avu]:
        return self._connection.call("GET", "/subject-avus", list[Avu], kind=kind, name=name)

    def change_avus(
        self,
        kind: Subject,
        name: str,
        *,
        clear: Sequence[str] = (),
        remove: Sequence[Avu] = (),
        add: Sequence[Avu] = (),
    ) -> None:
        """For administrators. Clear whole attributes, remove single AVUs, then add."""
        change = AvuChange(tuple(clear), tuple(remove), tuple(add))
        self._connection.call("PATCH", "/subject-avus", None, change, kind=kind, name=name)

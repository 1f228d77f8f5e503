"""What a service holds while it reads or writes the catalog."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, Executable, Table, bindparam, or_, select

from gridstore import timestamps
from gridstore.batching import BATCH_SIZE, batched
from gridstore.catalog import inserting
from gridstore.catalog.prepared import Prepared
from gridstore.errors import Conflict
from gridstore.tables import counters

Row = Any
Values = Mapping[str, object]

# Write `column.in_(KEYS)`, and run the statement with `rows_for` or `execute_for`.
KEYS: Any = bindparam("keys", expanding=True)

# Among the counters of a catalog that has been copied to another database.
MOVED = "moved"

_COUNTERS = Prepared(
    select(counters).where(or_(*(counters.c.name == each for each in ("id", "clock", MOVED))))
)
_SET_COUNTER = (
    counters.update().where(counters.c.name == bindparam("counter")).values(value=bindparam("to"))
)
_FIRST_FREE_ID = 100  # lower ids are constants in the code


class Reader:
    """One consistent view of the catalog."""

    def __init__(self, connection: Connection, memo: dict[object, Any]) -> None:
        self.connection = connection
        # For rows that never change. Readers share one; a writer, who may roll back, has its own.
        self.memo = memo

    def rows(self, statement: Executable | Prepared, **parameters: object) -> Sequence[Row]:
        if isinstance(statement, Prepared):
            return statement.run(self.connection, parameters)
        return self.connection.execute(statement, parameters).all()

    def row(self, statement: Executable | Prepared, **parameters: object) -> Row | None:
        """For a statement that gives one row at most."""
        return next(iter(self.rows(statement, **parameters)), None)

    def scalar(self, statement: Executable | Prepared, **parameters: object) -> Any:
        row = self.row(statement, **parameters)
        return None if row is None else row[0]

    def rows_for(
        self, statement: Executable | Prepared, keys: Iterable[object], **more: object
    ) -> list[Row]:
        """Run a statement that uses KEYS, for any number of keys."""
        return [row for some in batched(keys) for row in self.rows(statement, keys=some, **more)]

    def pages(self, statement: Any, key: Any) -> Iterator[Sequence[Row]]:
        """All rows in the order of a unique column, which the statement must select."""
        ordered = statement.order_by(key).limit(BATCH_SIZE)
        page = self.rows(ordered)
        while page:
            yield page
            if len(page) < BATCH_SIZE:
                return
            page = self.rows(ordered.where(key > page[-1]._mapping[key]))


class Sequences:
    """The id counter and the clock, read once and saved once for a whole commit."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._values: dict[str, int] = {}

    def take_ids(self, count: int) -> range:
        first = self._load()["id"]
        self._values["id"] += count
        return range(first, first + count)

    def tick(self) -> int:
        """A time later than every one before it, even if the wall clock was set back."""
        self._values["clock"] = max(timestamps.now(), self._load()["clock"] + 1)
        return self._values["clock"]

    def last_tick(self) -> int:
        return self._load()["clock"]

    def save(self) -> None:
        if self._values:
            changes = [{"counter": name, "to": value} for name, value in self._values.items()]
            self._connection.execute(_SET_COUNTER, changes)

    def start(self) -> None:
        """Give a new catalog its counters."""
        if not self._load():
            initial = [{"name": "id", "value": _FIRST_FREE_ID}, {"name": "clock", "value": 0}]
            self._connection.execute(counters.insert(), initial)

    def _load(self) -> dict[str, int]:
        if not self._values:
            self._values.update(_COUNTERS.tuples(self._connection, {}))
        if MOVED in self._values:
            raise Conflict("this catalog has been moved: give database_url its new address")
        return self._values


class Transaction(Reader):
    """One unit of work: all of it is committed, or none."""

    def __init__(
        self, connection: Connection, sequences: Sequences, listeners: Sequence["Listener"] = ()
    ) -> None:
        super().__init__(connection, {})
        self._listeners = listeners
        self._sequences = sequences
        self._now: int | None = None

    @property
    def now(self) -> int:
        """The one time that every change of this unit carries."""
        if self._now is None:
            self._now = self._sequences.tick()
        return self._now

    def tell(self, news: object) -> None:
        """For code that has the transaction and no service. A listener that raises undoes it."""
        for listener in self._listeners:
            listener(self, news)

    def new_id(self) -> int:
        return self._sequences.take_ids(1)[0]

    def execute(self, statement: Executable, **parameters: object) -> int:
        """Return the number of rows changed."""
        return self.connection.execute(statement, parameters).rowcount

    def execute_for(self, statement: Executable, keys: Iterable[object], **more: object) -> None:
        for some in batched(keys):
            self.execute(statement, keys=some, **more)

    def execute_many(self, statement: Executable, parameters: Sequence[Values]) -> None:
        if parameters:
            self.connection.execute(statement, parameters)

    def insert(self, table: Table, rows: Sequence[Values], on_conflict: str = "") -> None:
        """Insert rows that all have the same keys."""
        inserting.insert(self.connection, table, rows, on_conflict)

    def delete(self, column: Any, keys: Collection[object]) -> None:
        """Delete the rows of the column's table in which it holds one of the keys."""
        self.execute_for(_deletion(column), keys)


Listener = Callable[[Transaction, object], None]


@cache
def _deletion(column: Any) -> Executable:
    statement: Executable = column.table.delete().where(column.in_(KEYS))
    return statement

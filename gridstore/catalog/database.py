"""The catalog: snapshots for readers, and commits that concurrent writers share."""

import sqlite3
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial, wraps
from itertools import count
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from sqlalchemy import Select
from sqlalchemy.exc import DatabaseError, IntegrityError

from gridstore import timestamps
from gridstore.batching import BATCH_SIZE
from gridstore.catalog import marks
from gridstore.catalog.backends import explain_failure, open_backend
from gridstore.catalog.committing import Interrupted, Transactions
from gridstore.catalog.schema import Schema
from gridstore.catalog.transaction import Reader, Row, Sequences, Transaction
from gridstore.errors import Unavailable

P = ParamSpec("P")
T = TypeVar("T")
Rider = Callable[[Transaction], object]

_MOST_MEMOS = 10_000


class _Current(threading.local):
    view: Reader | None = None
    riders: tuple[Rider, ...] = ()


class Catalog:
    """A read or write that starts inside another one joins it, so services can call services."""

    def __init__(
        self,
        url: str,
        schemas: Sequence[Schema],
        *,
        patience_seconds: float = 0,
        has_many_clocks: bool = False,
        before_upgrade: Callable[[Transaction], None] = lambda _tx: None,
    ) -> None:
        self.schemas = schemas
        self.tables = [table for schema in schemas for table in schema.tables]
        self._has_many_clocks = has_many_clocks
        self._current = _Current()
        self._memo: dict[object, Any] = {}
        try:
            self._backend = open_backend(url)
            self._transactions = Transactions(self._backend)
            self.before_commit = self._transactions.before_commit
            self.listeners = self._transactions.listeners
            self._migrate(before_upgrade)
        except IntegrityError:
            raise
        except (DatabaseError, sqlite3.DatabaseError, OSError) as error:
            raise explain_failure(error) from error
        # Only now, so that a wrong URL is reported at once.
        self._transactions.patience_seconds = patience_seconds

    def close(self) -> None:
        self._backend.close()

    def require_answer(self) -> None:
        """Without waiting for a database that is away."""
        with self._transactions.snapshot(is_patient=False) as connection:
            Sequences(connection).last_tick()

    @contextmanager
    def read(self) -> Iterator[Reader]:
        """Do not yield to other code from inside: the snapshot belongs to the thread."""
        if self._current.view is not None:
            yield self._current.view
            return
        if len(self._memo) > _MOST_MEMOS:
            self._memo = {}
        with self._transactions.snapshot() as connection:
            self._current.view = view = Reader(connection, self._memo)
            try:
                yield view
            finally:
                self._current.view = None

    @property
    def is_writing(self) -> bool:
        """Whether this thread is within a transaction."""
        return isinstance(self._current.view, Transaction)

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Step out of this thread's snapshot, so as to see what is committed from now on."""
        outer, self._current.view = self._current.view, None
        try:
            yield
        finally:
            self._current.view = outer

    def scan(self, statement: Select[Any], key: Any) -> Iterator[Sequence[Row]]:
        """As Reader.pages, with a fresh snapshot for each page, for walks that take long."""
        following = ordered = statement.order_by(key).limit(BATCH_SIZE)
        while True:
            with self.read() as db:
                page = db.rows(following)
            if not page:
                return
            yield page
            following = ordered.where(key > page[-1]._mapping[key])

    def write(self, work: Callable[[Transaction], T]) -> T:
        """Run `work` atomically, and return once it is durable.

        It may run on another thread, and it runs again if the database has lost its transaction.
        So it must use up nothing, and leave nothing outside the catalog that a second run doubles.
        """
        if isinstance(self._current.view, Transaction):
            return work(self._current.view)
        return self._transactions.write(partial(self._within, self._current.riders, work))

    def riding(self, rider: Rider) -> AbstractContextManager[None]:
        """Have each write of this thread begin with `rider`, which may refuse it by raising."""
        return self._with_riders((*self._current.riders, rider))

    def without_riders(self) -> AbstractContextManager[None]:
        return self._with_riders(())

    def settled_time(self) -> int:
        """The present, or if a write may be under way, a time before it began.

        A change is dated when it starts and seen when it commits. A reader who asks for all that
        is later than this time therefore misses none. Another machine's clock may be behind ours,
        but it never dates a change before the last one.
        """
        now = timestamps.now()
        if self._has_many_clocks or self._transactions.persistently(self._backend.has_writer):
            with self.read() as db:
                return min(now, Sequences(db.connection).last_tick())
        return now

    @contextmanager
    def _with_riders(self, riders: tuple[Rider, ...]) -> Iterator[None]:
        outer, self._current.riders = self._current.riders, riders
        try:
            yield
        finally:
            self._current.riders = outer

    def _within(
        self, riders: Sequence[Rider], work: Callable[[Transaction], T], tx: Transaction
    ) -> T:
        outer, self._current.view = self._current.view, tx
        try:
            for rider in riders:
                rider(tx)
            return work(tx)
        finally:
            self._current.view = outer

    def _migrate(self, before_upgrade: Callable[[Transaction], None]) -> None:
        def outdated(db: Reader) -> list[Schema]:
            return [each for each in self.schemas if not each.is_current(db.connection)]

        with self.read() as db:
            if not outdated(db) and marks.are_installed(db.connection):
                Sequences(db.connection).last_tick()  # or it raises, having been moved
                return

        def migrate(tx: Transaction) -> None:
            if (some := outdated(tx)) and self.schemas[0].revision(tx.connection):
                before_upgrade(tx)
            marks.remove(tx.connection)
            for schema in some:
                schema.bring_to_head(tx.connection)
            marks.install(tx.connection, self.tables)
            Sequences(tx.connection).start()

        self.write(migrate)


class Service(Protocol):
    @property
    def catalog(self) -> Catalog: ...


S = TypeVar("S", bound=Service)


def reads(method: Callable[Concatenate[S, Reader, P], T]) -> Callable[Concatenate[S, P], T]:
    """Hand a service method a snapshot as its first argument. Callers leave that argument out."""

    @wraps(method)
    def in_snapshot(service: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            with service.catalog.read() as db:
                return method(service, db, *args, **kwargs)
        except Interrupted:
            _require_unspent(args, kwargs)
        with service.catalog.read() as db:
            return method(service, db, *args, **kwargs)

    return in_snapshot


def writes(method: Callable[Concatenate[S, Transaction, P], T]) -> Callable[Concatenate[S, P], T]:
    """Hand a service method a transaction as its first argument. Callers leave it out."""

    @wraps(method)
    def in_transaction(service: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        runs = count()

        def work(tx: Transaction) -> T:
            if next(runs):
                _require_unspent(args, kwargs)
            return method(service, tx, *args, **kwargs)

        return service.catalog.write(work)

    return in_transaction


def _require_unspent(args: Sequence[object], kwargs: Mapping[str, object]) -> None:
    """A second run would find an iterator empty, and succeed with nothing."""
    if any(isinstance(each, Iterator) for each in (*args, *kwargs.values())):
        raise Unavailable("the catalog was interrupted, and nothing was changed: try again")

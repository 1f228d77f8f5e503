"""The catalog: snapshots for readers, and commits that concurrent writers share."""

import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar

from sqlalchemy import Connection, Select
from sqlalchemy.exc import DatabaseError, IntegrityError, OperationalError

from gridstore import timestamps
from gridstore.batching import BATCH_SIZE
from gridstore.catalog import marks
from gridstore.catalog.backends import explain_failure, open_backend
from gridstore.catalog.schema import Schema
from gridstore.catalog.transaction import Listener, Reader, Row, Sequences, Transaction
from gridstore.errors import Unavailable

P = ParamSpec("P")
T = TypeVar("T")

_MOST_MEMOS = 10_000


@dataclass
class _Unit:
    work: Callable[[Transaction], Any]
    result: Any = None
    error: BaseException | None = None
    is_finished: bool = False


class _Current(threading.local):
    view: Reader | None = None


class Catalog:
    """A read or write that starts inside another one joins it, so services can call services."""

    def __init__(self, url: str, schemas: Sequence[Schema]) -> None:
        self.schemas = schemas
        self.tables = [table for schema in schemas for table in schema.tables]
        self.before_commit: list[Callable[[Connection], None]] = []
        self.listeners: list[Listener] = []
        self._current = _Current()
        self._memo: dict[object, Any] = {}
        self._waiting: deque[_Unit] = deque()
        self._turn = threading.Lock()
        try:
            self._backend = open_backend(url)
            driver: Any = self._backend.engine.dialect.loaded_dbapi
            self._failures = (OperationalError, driver.OperationalError)
            self._migrate(schemas)
        except IntegrityError:
            raise
        except (DatabaseError, sqlite3.DatabaseError, OSError) as error:
            raise explain_failure(error) from error

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def read(self) -> Iterator[Reader]:
        """Do not yield to other code from inside: the snapshot belongs to the thread."""
        if self._current.view is not None:
            yield self._current.view
            return
        if len(self._memo) > _MOST_MEMOS:
            self._memo = {}
        with self._begin(self._backend.begin_read) as connection:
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
        """Run `work` atomically, and return once it is durable. It may run on another thread."""
        if isinstance(self._current.view, Transaction):
            return work(self._current.view)
        unit = _Unit(work)
        self._waiting.append(unit)
        with self._turn:
            if not unit.is_finished:
                self._commit_waiting()
        if unit.error is not None:
            raise unit.error
        result: T = unit.result
        return result

    def settled_time(self) -> int:
        """The present, or if a write is under way, a time before it began.

        A change is dated when it starts and seen when it commits. A reader who asks for all that
        is later than this time therefore misses none.
        """
        now = timestamps.now()
        try:
            if not self._backend.has_writer():
                return now
        except self._failures as error:
            raise explain_failure(error) from error
        with self.read() as db:
            return min(now, Sequences(db.connection).last_tick())

    def _commit_waiting(self) -> None:
        """Whoever gets the turn commits for all who queued meanwhile, with one sync."""
        group = [self._waiting.popleft() for _ in range(len(self._waiting))]
        try:
            with self._backend.writers_turn(), self._begin(self._backend.begin_write) as connection:
                group += [self._waiting.popleft() for _ in range(len(self._waiting))]
                sequences = Sequences(connection)
                for unit in group:
                    self._run(unit, Transaction(connection, sequences, self.listeners))
                sequences.save()
                for hook in self.before_commit:
                    hook(connection)
        except Exception as error:
            for unit in group:
                unit.error = error
        except BaseException:
            for unit in group:
                unit.error = Unavailable("the commit was interrupted")
            raise
        finally:
            for unit in group:
                unit.is_finished = True

    def _run(self, unit: _Unit, tx: Transaction) -> None:
        driver = _driver(tx.connection)
        outer, self._current.view = self._current.view, tx
        driver.execute("SAVEPOINT unit")
        try:
            unit.result = unit.work(tx)
        except self._failures:
            raise
        except Exception as error:
            unit.error = error
            driver.execute("ROLLBACK TO SAVEPOINT unit")
        finally:
            self._current.view = outer
        driver.execute("RELEASE SAVEPOINT unit")

    @contextmanager
    def _begin(self, begin: str) -> Iterator[Connection]:
        try:
            connection = self._backend.acquire()
            driver = _driver(connection)
            try:
                driver.execute(begin)
                yield connection
                driver.execute("COMMIT")
            except BaseException:
                with suppress(Exception):  # the database may have rolled back by itself
                    driver.execute("ROLLBACK")
                raise
            finally:
                self._backend.release(connection)
        except self._failures as error:
            raise explain_failure(error) from error

    def _migrate(self, schemas: Sequence[Schema]) -> None:
        with self.read() as db:
            if all(schema.revision(db.connection) == schema.head for schema in schemas):
                return

        def migrate(tx: Transaction) -> None:
            marks.remove(tx.connection)
            for schema in schemas:
                schema.bring_to_head(tx.connection)
            marks.install(tx.connection, self.tables)
            Sequences(tx.connection).start()

        self.write(migrate)


def _driver(connection: Connection) -> Any:
    return connection.connection.driver_connection


class Service(Protocol):
    @property
    def catalog(self) -> Catalog: ...


S = TypeVar("S", bound=Service)


def reads(method: Callable[Concatenate[S, Reader, P], T]) -> Callable[Concatenate[S, P], T]:
    """Hand a service method a snapshot as its first argument. Callers leave that argument out."""

    @wraps(method)
    def in_snapshot(service: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        with service.catalog.read() as db:
            return method(service, db, *args, **kwargs)

    return in_snapshot


def writes(method: Callable[Concatenate[S, Transaction, P], T]) -> Callable[Concatenate[S, P], T]:
    """Hand a service method a transaction as its first argument. Callers leave it out."""

    @wraps(method)
    def in_transaction(service: S, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return service.catalog.write(lambda tx: method(service, tx, *args, **kwargs))

    return in_transaction

"""Transactions on a backend: shared among writers, and tried again after a passing failure."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from gridstore.catalog.backends import explain_failure
from gridstore.catalog.backends.model import Backend, driver_of
from gridstore.catalog.transaction import Listener, Sequences, Transaction
from gridstore.errors import Unavailable

log = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.02, 1.0


class Interrupted(Unavailable):
    """A snapshot was lost in mid-read. A new one may be had."""


@dataclass
class _Unit:
    work: Callable[[Transaction], Any]
    result: Any = None
    error: BaseException | None = None
    is_finished: bool = False


class Transactions:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.before_commit: list[Callable[[Connection], None]] = []
        self.listeners: list[Listener] = []
        # How long a database that is away is waited for.
        self.patience_seconds = 0.0
        driver: Any = backend.engine.dialect.loaded_dbapi
        self._failures = (OperationalError, driver.OperationalError)
        self._waiting: deque[_Unit] = deque()
        self._turn = threading.Lock()
        self._is_in_doubt = False

    @contextmanager
    def snapshot(self, *, is_patient: bool = True) -> Iterator[Connection]:
        connection = self.persistently(self._begin_read, is_patient=is_patient)
        try:
            with self._ending(connection):
                yield connection
                driver_of(connection).execute("COMMIT")
        except self._failures as error:
            explained = explain_failure(error)
            is_passing = self.backend.is_passing(error)
            raise Interrupted(str(explained)) if is_passing else explained from error

    def write(self, work: Callable[[Transaction], T]) -> T:
        unit = _Unit(work)
        self._waiting.append(unit)
        with self._turn:
            if not unit.is_finished:
                self._commit_waiting()
        if unit.error is not None:
            raise unit.error
        result: T = unit.result
        return result

    def persistently(self, attempt: Callable[[], T], *, is_patient: bool = True) -> T:
        """The first repetition is at once and always made: an idle connection may be stale."""
        deadline, pause = None, _FIRST_PAUSE_SECONDS
        while True:
            try:
                return attempt()
            except self._failures as error:
                explained = explain_failure(error)
                if not self.backend.is_passing(error) or (deadline and time.monotonic() > deadline):
                    raise explained from error
            if deadline is None:
                log.info("trying again: %s", explained)
                deadline = time.monotonic() + (self.patience_seconds if is_patient else 0)
            else:
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _commit_waiting(self) -> None:
        """Whoever gets the turn commits for all who queued meanwhile, with one sync."""
        group = self._take_waiting()
        self._is_in_doubt = False
        try:
            self.persistently(lambda: self._commit(group))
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

    def _commit(self, group: list[_Unit]) -> None:
        backend = self.backend
        with backend.writers_turn(), self._ending(self._begin(backend.begin_write)) as connection:
            if not (self._is_in_doubt and backend.has_committed(connection)):
                self._is_in_doubt = False
                group += self._take_waiting()
                if self._run(group, connection):
                    self._is_in_doubt = True
                    backend.commit(connection)
                    return
            driver_of(connection).execute("ROLLBACK")

    def _run(self, group: Sequence[_Unit], connection: Connection) -> bool:
        """Return whether any of them has something to commit."""
        sequences, is_shared = Sequences(connection), len(group) > 1
        run = driver_of(connection).execute
        for unit in group:
            if is_shared:
                run("SAVEPOINT unit")
            try:
                unit.error = None
                unit.result = unit.work(Transaction(connection, sequences, self.listeners))
            except self._failures:
                raise
            except Exception as error:
                unit.error = error
                if is_shared:
                    run("ROLLBACK TO SAVEPOINT unit")
            if is_shared:
                run("RELEASE SAVEPOINT unit")
        if all(unit.error for unit in group):
            return False
        sequences.save()
        for hook in self.before_commit:
            hook(connection)
        return True

    def _take_waiting(self) -> list[_Unit]:
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def _begin_read(self) -> Connection:
        return self._begin(self.backend.begin_read)

    def _begin(self, statement: str) -> Connection:
        connection = self.backend.acquire()
        try:
            driver_of(connection).execute(statement)
        except BaseException:
            self.backend.release(connection)
            raise
        return connection

    @contextmanager
    def _ending(self, connection: Connection) -> Iterator[Connection]:
        driver = driver_of(connection)
        try:
            yield connection
        except BaseException:
            with suppress(Exception):  # the database may have rolled back by itself
                driver.execute("ROLLBACK")
            raise
        finally:
            self.backend.release(connection)

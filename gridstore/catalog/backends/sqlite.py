"""The catalog in one file, which the processes of one machine share."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import URL, Connection, create_engine, event

from gridstore.catalog.backends.model import ENGINE_OPTIONS, driver_of
from gridstore.errors import InvalidInput


class SQLite:
    begin_read = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"

    def __init__(self, url: URL) -> None:
        if url.database in (None, "", ":memory:"):
            raise InvalidInput("an SQLite catalog must be a file: sqlite:////path/catalog.db")
        # Made here so that it is private; SQLite gives its other files the same mode.
        with suppress(FileExistsError):
            os.close(os.open(str(url.database), os.O_CREAT | os.O_EXCL, 0o600))
        self._idle: list[Connection] = []
        self._lock_file = f"{url.database}-lock"
        self.engine = create_engine(url, connect_args={"timeout": 60}, **ENGINE_OPTIONS)
        event.listen(self.engine, "connect", self._configure)
        # Two processes that switch a new file to WAL at once would fail without waiting.
        with self.writers_turn(), self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")

    def acquire(self) -> Connection:
        try:
            return self._idle.pop()
        except IndexError:
            return self.engine.connect()

    def release(self, connection: Connection) -> None:
        driver = None if connection.invalidated else driver_of(connection)
        if driver is None or driver.in_transaction:  # not even the rollback worked
            connection.invalidate()
        else:
            self._idle.append(connection)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        self.engine.dispose()

    @staticmethod
    def _configure(connection: sqlite3.Connection, _record: object) -> None:
        for pragma in (
            "synchronous=FULL",
            "fullfsync=ON",  # macOS only
            "foreign_keys=ON",
            "cache_size=-16000",
            "temp_store=MEMORY",
            "wal_autocheckpoint=4000",
            "journal_size_limit=67108864",
        ):
            connection.execute(f"PRAGMA {pragma}")

    @contextmanager
    def writers_turn(self) -> Iterator[None]:
        # SQLite's own wait polls with growing sleeps; the kernel wakes the next writer at once.
        descriptor = os.open(self._lock_file, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)

    def has_writer(self) -> bool:
        with open(self._lock_file, "rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return True
        return False

    def is_passing(self, error: Exception) -> bool:
        return False

    def commit(self, connection: Connection) -> None:
        driver_of(connection).execute("COMMIT")

    def has_committed(self, connection: Connection) -> bool:
        return False

"""The little that differs between SQLite and PostgreSQL."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, Protocol

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from gridstore.errors import FondsError, InvalidInput, StorageFull, Unavailable

# Transactions are begun and ended by explicit statements, never by the driver.
_ENGINE_OPTIONS: dict[str, Any] = {
    "isolation_level": "AUTOCOMMIT",
    "pool_reset_on_return": None,
    "pool_use_lifo": True,
    "pool_size": 8,
    "max_overflow": -1,
    "hide_parameters": True,
}


class Backend(Protocol):
    engine: Engine
    begin_read: str
    begin_write: str

    def acquire(self) -> Connection: ...

    def release(self, connection: Connection) -> None: ...

    def close(self) -> None: ...

    def writers_turn(self) -> AbstractContextManager[None]:
        """Wait until no other process is writing."""

    def has_writer(self) -> bool: ...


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
        self.engine = create_engine(url, connect_args={"timeout": 60}, **_ENGINE_OPTIONS)
        event.listen(self.engine, "connect", self._configure)
        # Two processes that switch a new file to WAL at once would fail without waiting.
        with self.writers_turn(), self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")

    def acquire(self) -> Connection:
        # A file cannot drop a connection, so the pool's checks would only cost time.
        try:
            return self._idle.pop()
        except IndexError:
            return self.engine.connect()

    def release(self, connection: Connection) -> None:
        driver: Any = None if connection.invalidated else connection.connection.driver_connection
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


class PostgreSQL:
    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    # One writer at a time, as on SQLite, so that ids and times are in commit order.
    begin_write = "BEGIN; SELECT pg_advisory_xact_lock(hashtext('fonds'))"

    def __init__(self, url: URL) -> None:
        try:
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, **_ENGINE_OPTIONS
            )
        except ImportError as error:
            raise InvalidInput(
                "a PostgreSQL catalog needs the extra: pip install 'fonds[postgres]'"
            ) from error

    def acquire(self) -> Connection:
        return self.engine.connect()

    def release(self, connection: Connection) -> None:
        connection.close()

    def close(self) -> None:
        self.engine.dispose()

    def writers_turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    def has_writer(self) -> bool:
        with self.engine.connect() as connection:
            attempt = "SELECT pg_try_advisory_xact_lock_shared(hashtext('fonds'))"
            return not connection.exec_driver_sql(attempt).scalar()


def open_backend(database_url: str) -> Backend:
    try:
        url = make_url(database_url)
    except (ArgumentError, ValueError) as error:
        raise InvalidInput("the database URL is malformed") from error
    match url.get_backend_name():
        case "sqlite":
            return SQLite(url)
        case "postgresql" | "postgres":
            return PostgreSQL(url)
        case other:
            raise InvalidInput(f"the catalog can be sqlite or postgresql, not {other}")


def explain_failure(error: Exception) -> FondsError:
    """Turn a failure of the database itself into the project's own error."""
    cause = getattr(error, "orig", error)
    is_full = (
        getattr(cause, "sqlite_errorname", None) == "SQLITE_FULL"
        or getattr(cause, "sqlstate", None) == "53100"
    )
    if is_full:
        return StorageFull("the disk that holds the catalog is full")
    hint = "; is its disk full?" if "IOERR" in getattr(cause, "sqlite_errorname", "") else ""
    return Unavailable(f"the catalog is unavailable: {str(cause).splitlines()[0]}{hint}")

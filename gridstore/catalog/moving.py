"""Moving a catalog to another database, and keeping a copy of it before an upgrade."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from sqlalchemy import Connection

from gridstore import timestamps
from gridstore.catalog import copying
from gridstore.catalog.backends import open_backend
from gridstore.catalog.backends.model import driver_of
from gridstore.catalog.schema import Schema
from gridstore.catalog.transaction import MOVED, Sequences
from gridstore.errors import Conflict
from gridstore.resources.durability import sync_path
from gridstore.tables import counters


@contextmanager
def held_still(url: str) -> Iterator[Connection]:
    """Nobody else writes until the block ends. An SQLite catalog is then one whole file."""
    with (
        copying.explained(),
        closing(open_backend(url)) as backend,
        backend.writers_turn(),
        backend.engine.connect() as connection,
    ):
        if connection.dialect.name == "sqlite":
            _require_alone(connection)
        connection.exec_driver_sql(backend.begin_write)
        yield connection


def retire(source: Connection) -> None:
    """So that a node which still names it does not go on with a site of its own."""
    source.execute(counters.insert().values(name=MOVED, value=timestamps.now()))
    source.exec_driver_sql("COMMIT")


def require_in_use(source: Connection) -> None:
    Sequences(source).last_tick()


def keep_copy(source: Connection, file: Path, schemas: Sequence[Schema]) -> None:
    """As an SQLite catalog, from within a write that has changed nothing yet."""
    draft = file.with_name("unfinished")
    for left in file.parent.glob(f"{draft.name}*"):
        left.unlink()
    with copying.explained():
        if source.dialect.name == "sqlite":
            draft.touch(0o600)
            with closing(sqlite3.connect(str(source.engine.url.database))) as reader:
                reader.execute("VACUUM INTO ?", [str(draft)])
        else:
            copying.copy(source, f"sqlite:///{draft}", schemas)
            draft.with_name(f"{draft.name}-lock").unlink()
    sync_path(draft)
    draft.rename(file)
    sync_path(file.parent)


def _require_alone(connection: Connection) -> None:
    """SQLite leaves WAL mode only for the one process that has the file open."""
    run = driver_of(connection).execute
    run("PRAGMA busy_timeout=0")
    try:
        run("PRAGMA journal_mode=DELETE")
    except sqlite3.OperationalError as error:
        raise Conflict("another command has the catalog open: let it end first") from error

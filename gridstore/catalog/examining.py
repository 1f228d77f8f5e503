"""What a database says of itself, asked without founding or upgrading a catalog in it."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import NamedTuple

from sqlalchemy import Connection

from gridstore.catalog import copying
from gridstore.catalog.backends import open_backend
from gridstore.catalog.schema import Schema

_SETTINGS = (
    "SELECT name, setting FROM pg_settings WHERE name IN"
    " ('fsync', 'full_page_writes', 'autovacuum', 'max_connections', 'server_version')"
)


class Database(NamedTuple):
    revisions: Mapping[str, str]
    # Of a PostgreSQL server; SQLite has none.
    settings: Mapping[str, str]
    clock_error_seconds: float


def examine(url: str, schemas: Sequence[Schema]) -> Database:
    with (
        copying.explained(),
        closing(open_backend(url)) as backend,
        backend.engine.connect() as connection,
    ):
        settings = {}
        if connection.dialect.name != "sqlite":
            settings = {row[0]: row[1] for row in connection.exec_driver_sql(_SETTINGS)}
        revisions = copying.revisions_of(connection, schemas)
        return Database(revisions, settings, clock_error_seconds(connection))


def clock_error_seconds(connection: Connection) -> float:
    """By how much at least this machine's clock is ahead of the database's, or else behind it."""
    if connection.dialect.name == "sqlite":
        return 0
    before = time.time()
    asked = connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp())")
    theirs = float(asked.scalar_one())
    return max(before - theirs, 0) + min(time.time() - theirs, 0)

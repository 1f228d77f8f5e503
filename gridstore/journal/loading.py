"""Filling an empty catalog from segments of the journal."""

import base64
import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import Boolean, LargeBinary, Table, inspect, select
from sqlalchemy.exc import DatabaseError

from gridstore.batching import batched
from gridstore.catalog import copying, inserting
from gridstore.catalog.backends import explain_failure, is_missing_file, open_backend
from gridstore.catalog.schema import Schema
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict
from gridstore.journal import segments
from gridstore.journal.finding import Segment
from gridstore.tables import counters, nodes, resources

# Ids that were given out after the last segment may be known outside, as cursors of the feed are.
_IDS_SKIPPED = 10_000_000
_RECOVERING = "recovering"
_UNFINISHED = select(counters).filter_by(name=_RECOVERING)


def load(url: str, schemas: Sequence[Schema], chain: Sequence[Segment], scratch: Path) -> None:
    """All or nothing. The tables are those of the journal's time, and are migrated when opened."""
    header = chain[-1].header
    known = {schema.name: schema for schema in schemas}
    for name, revision in header.revisions.items():
        if name not in known or revision > known[name].head:
            raise Conflict("the journal was written by a newer fonds: upgrade fonds")
    with (
        tempfile.TemporaryDirectory(prefix="rebuild-", dir=scratch) as folder,
        closing(sqlite3.connect(f"{folder}/rows.db")) as replayed,
    ):
        replay(replayed, chain)
        with copying.filling(url, schemas, header.revisions) as (connection, tables):
            for table in tables:
                for rows in batched(_rows(table, replayed), 5000):
                    inserting.insert(connection, table, rows)
            start = {"id": header.next_id + _IDS_SKIPPED, "clock": header.time, _RECOVERING: 1}
            inserting.insert(
                connection, counters, [{"name": k, "value": v} for k, v in start.items()]
            )


def holds_a_site(url: str) -> bool:
    return _has_rows(url, nodes, select(nodes.c.id))


def holds_a_finished_site(url: str) -> bool:
    return holds_a_site(url) and not _has_rows(url, counters, _UNFINISHED)


def is_unfinished(db: Reader) -> bool:
    """From the loading until `finish`. Other nodes see this, as they do not see the home."""
    return db.row(_UNFINISHED) is not None


def finish(tx: Transaction) -> None:
    tx.delete(counters.c.name, [_RECOVERING])


def _has_rows(url: str, table: Table, query: Any) -> bool:
    if is_missing_file(url):
        return False
    try:
        with closing(open_backend(url)) as backend, backend.engine.connect() as connection:
            has_table = inspect(connection).has_table(table.name)
            return has_table and connection.execute(query.limit(1)).first() is not None
    except (DatabaseError, sqlite3.DatabaseError) as error:
        advice = "; if it is damaged, move it away" if url.startswith("sqlite") else ""
        raise Conflict(f"{explain_failure(error)}{advice}") from error


def vault_locations(url: str) -> dict[str, str]:
    """By token, as another site's catalog has them; none if that cannot be read."""
    with (
        suppress(DatabaseError, sqlite3.DatabaseError, OSError),
        closing(open_backend(url)) as backend,
        backend.engine.connect() as connection,
    ):
        rows = connection.execute(select(resources.c.token, resources.c.location))
        return {row.token: row.location for row in rows}
    return {}


def replay(replayed: sqlite3.Connection, chain: Sequence[Segment]) -> None:
    """Into tables with no constraint but their key, where the order of changes cannot matter."""
    replayed.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF")
    made = set()
    for segment in chain:
        with segment.store.open(segment.path) as file:
            for table, key, columns, rows in segments.decode(file):
                if columns is None and table in made:
                    is_key = " AND ".join(f"{_quoted(name)} = ?" for name in key)
                    replayed.executemany(f"DELETE FROM {_quoted(table)} WHERE {is_key}", rows)
                elif columns is not None:
                    if table not in made:
                        made.add(table)
                        replayed.execute(
                            f"CREATE TABLE {_quoted(table)} ({_listed(columns)}, "
                            f"PRIMARY KEY ({_listed(key)})) WITHOUT ROWID"
                        )
                    replayed.executemany(
                        f"REPLACE INTO {_quoted(table)} ({_listed(columns)}) "
                        f"VALUES ({', '.join('?' * len(columns))})",
                        rows,
                    )


def _rows(table: Table, replayed: sqlite3.Connection) -> Iterator[dict[str, Any]]:
    if not replayed.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [table.name]).fetchall():
        return
    cursor = replayed.execute(f"SELECT * FROM {_quoted(table.name)}")
    names = [each[0] for each in cursor.description]
    readers: dict[str, Callable[[Any], object]] = {
        name: bool if isinstance(table.c[name].type, Boolean) else base64.b64decode
        for name in names
        if isinstance(table.c[name].type, Boolean | LargeBinary)
    }
    for values in cursor:
        row = dict(zip(names, values, strict=True))
        for name, read in readers.items():
            row[name] = None if row[name] is None else read(row[name])
        yield row


def _quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(_quoted, names))

"""Filling an empty database with a catalog, of this revision or an earlier one."""

import hashlib
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

import msgspec
from sqlalchemy import Connection, MetaData, Table, func, inspect, select, tuple_
from sqlalchemy.exc import DatabaseError
from sqlalchemy.schema import AddConstraint, DropConstraint

from gridstore.catalog import inserting, marks
from gridstore.catalog.backends import explain_failure, open_backend
from gridstore.catalog.inserting import Values
from gridstore.catalog.schema import Schema
from gridstore.errors import Conflict, DamagedContent

_PAGE = 5000


def revisions_of(connection: Connection, schemas: Sequence[Schema]) -> dict[str, str]:
    return {e.name: revision for e in schemas if (revision := e.revision(connection))}


@contextmanager
def filling(
    url: str, schemas: Sequence[Schema], revisions: Mapping[str, str]
) -> Iterator[tuple[Connection, list[Table]]]:
    """Empty tables, to be filled in any order. All is committed at the end, or nothing."""
    known = {schema.name: schema for schema in schemas}
    with (
        explained(),
        closing(open_backend(url)) as backend,
        backend.writers_turn(),
        backend.engine.connect() as connection,
    ):
        connection.exec_driver_sql(backend.begin_write)
        _clear(connection, schemas)
        for name, revision in revisions.items():
            known[name].migrate(connection, revision)
        tables = _tables(connection, schemas)
        with _references_checked_last(connection, tables):
            yield connection, tables
        connection.exec_driver_sql("COMMIT")


def copy(source: Connection, url: str, schemas: Sequence[Schema]) -> dict[str, int]:
    """Copy every row, read each back and compare. Return how many each table has.

    The caller keeps writers off the source.
    """
    counted = {}
    with filling(url, schemas, revisions_of(source, schemas)) as (target, tables):
        theirs = {each.name: each for each in _tables(source, schemas)}
        for table in tables:
            sent, received = _Tally(), _Tally()
            for page in _pages(source, theirs[table.name]):
                inserting.insert(target, table, page)
                sent.add(page)
            for page in _pages(target, table):
                received.add(page)
                source.scalar(select(1))  # or it would be cut off for being idle
            if (sent.rows, sent.digest) != (received.rows, received.digest):
                raise DamagedContent(f"the copy of the table {table.name} differs; none is kept")
            counted[table.name] = sent.rows
    return counted


class _Tally:
    """It does not depend on the order of rows, which goes by each database's collation."""

    def __init__(self) -> None:
        self.rows = self.digest = 0

    def add(self, page: Sequence[Values]) -> None:
        self.rows += len(page)
        for row in page:
            encoded = msgspec.json.encode(row, order="sorted")
            self.digest += int.from_bytes(hashlib.blake2b(encoded, digest_size=16).digest())


def _pages(connection: Connection, table: Table) -> Iterator[list[Values]]:
    key, names = [*table.primary_key], [str(column.name) for column in table.c]
    following = ordered = select(table).order_by(*key).limit(_PAGE)
    while page := [dict(zip(names, row, strict=True)) for row in connection.execute(following)]:
        yield [*page]
        following = ordered.where(tuple_(*key) > tuple(page[-1][each.name] for each in key))


def _tables(connection: Connection, schemas: Sequence[Schema]) -> list[Table]:
    (found := MetaData()).reflect(connection)
    bookkeeping = {schema.version_table.name for schema in schemas}
    return [table for name, table in found.tables.items() if name not in bookkeeping]


def _clear(connection: Connection, schemas: Sequence[Schema]) -> None:
    """A start without a catalog has made empty tables."""
    if (names := inspect(connection).get_table_names()) and not revisions_of(connection, schemas):
        raise Conflict(f"the database has tables of something else, such as {min(names)}")
    marks.remove(connection)
    (found := MetaData()).reflect(connection)
    found.drop_all(connection)


@contextmanager
def _references_checked_last(connection: Connection, tables: Sequence[Table]) -> Iterator[None]:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA defer_foreign_keys=ON")
        yield
        return
    references = [each for table in tables for each in table.foreign_key_constraints]
    for each in references:
        connection.execute(DropConstraint(each))
    connection.exec_driver_sql(
        "SET LOCAL enable_seqscan = on; SET LOCAL idle_in_transaction_session_timeout = 0"
    )
    yield
    for each in references:
        connection.execute(AddConstraint(each))
    for table in tables:
        if (column := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, column.name)
            connection.execute(select(func.setval(sequence, func.max(column))))
        connection.exec_driver_sql(f'ANALYZE "{table.name}"')


@contextmanager
def explained() -> Iterator[None]:
    """For work on a database that is not open as a catalog."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (DatabaseError, sqlite3.DatabaseError)) or hasattr(error, "sqlstate"):
            raise explain_failure(error) from error
        raise

"""Triggers that note which rows have changed, so that no write can escape the journal.

A row whose key begins with an id from the current commit needs no note: the journal finds new rows
by that id. The counter that tells is saved only at a commit's end.
"""

from collections.abc import Iterable, Iterator

from sqlalchemy import Connection, Integer, Table

from gridstore.catalog.columns import SECRET, TRANSIENT

_PREFIX = "mark_"
_NOTE = "INSERT INTO journal_marks (table_name, row_key)"
_FIRST_NEW_ID = "(SELECT value FROM counters WHERE name = 'id')"


def is_kept(info: object, *, with_secrets: bool = False) -> bool:
    return info != TRANSIENT and (with_secrets or info != SECRET)


def begins_with_id(table: Table) -> bool:
    first = table.primary_key.columns[0]
    return isinstance(first.type, Integer) and (first.name == "id" or first.name.endswith("_id"))


def are_installed(connection: Connection) -> bool:
    return bool(_names(connection))


def remove(connection: Connection) -> None:
    dropping = "TRIGGER {}" if connection.dialect.name == "sqlite" else "FUNCTION {} CASCADE"
    for name in _names(connection):
        connection.exec_driver_sql(f"DROP {dropping.format(name)}")


def install(connection: Connection, tables: Iterable[Table]) -> None:
    define = _for_sqlite if connection.dialect.name == "sqlite" else _for_postgresql
    for table in tables:
        if is_kept(table.info):
            for statement in define(table):
                connection.exec_driver_sql(statement)


def _names(connection: Connection) -> list[str]:
    listing = (
        "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        if connection.dialect.name == "sqlite"
        else "SELECT proname FROM pg_proc WHERE pronamespace = current_schema()::regnamespace"
        f" AND proname >= '{_PREFIX}' AND proname < '{_PREFIX}~'"
    )
    return [e for e in connection.exec_driver_sql(listing).scalars() if e.startswith(_PREFIX)]


def _for_sqlite(table: Table) -> Iterator[str]:
    def trigger(name: str, event: str, row: str) -> str:
        return (
            f'CREATE TRIGGER {_PREFIX}{table.name}_{name} AFTER {event} ON "{table.name}" '
            f"WHEN {_is_old(table, row)} "
            f"BEGIN {_NOTE} VALUES ({_mark(table, row, 'json_array')}); END"
        )

    keys = ", ".join(f'"{column.name}"' for column in table.primary_key)
    yield trigger("insert", "INSERT", "NEW")
    yield trigger("update", "UPDATE", "OLD")
    yield trigger("rekey", f"UPDATE OF {keys}", "NEW")
    yield trigger("delete", "DELETE", "OLD")


def _for_postgresql(table: Table) -> Iterator[str]:
    """Once for a statement, not for each of its rows."""
    before, after = (
        f"SELECT {_mark(table, rows, 'json_build_array')} FROM {rows} WHERE {_is_old(table, rows)}"
        for rows in ("old_rows", "new_rows")
    )
    name, old, new = _PREFIX + table.name, "OLD TABLE old_rows", "NEW TABLE new_rows"
    yield (
        f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"IF TG_OP = 'INSERT' THEN {_NOTE} {after}; ELSIF TG_OP = 'DELETE' THEN {_NOTE} {before}; "
        f"ELSE {_NOTE} {before} UNION {after}; END IF; RETURN NULL; END $$"
    )
    for event, rows in (("insert", new), ("update", f"{old} {new}"), ("delete", old)):
        yield (
            f'CREATE TRIGGER {name}_{event} AFTER {event} ON "{table.name}" '
            f"REFERENCING {rows} FOR EACH STATEMENT EXECUTE FUNCTION {name}()"
        )


def _is_old(table: Table, row: str) -> str:
    first = table.primary_key.columns[0].name
    return f'{row}."{first}" < {_FIRST_NEW_ID}' if begins_with_id(table) else "TRUE"


def _mark(table: Table, row: str, as_json: str) -> str:
    key = ", ".join(f'{row}."{column.name}"' for column in table.primary_key)
    return f"'{table.name}', CAST({as_json}({key}) AS TEXT)"

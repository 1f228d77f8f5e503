"""Triggers that note which rows have changed, so that no write can escape the journal.

A row whose key begins with an id from the current commit needs no note: the journal finds new rows
by that id. The counter that tells is saved only at a commit's end.
"""

from collections.abc import Iterable, Iterator

from sqlalchemy import Connection, Integer, Table

from gridstore.catalog.columns import SECRET, TRANSIENT

_PREFIX = "mark_"
_FIRST_NEW_ID = "(SELECT value FROM counters WHERE name = 'id')"


def is_kept(info: object, *, with_secrets: bool = False) -> bool:
    return info != TRANSIENT and (with_secrets or info != SECRET)


def begins_with_id(table: Table) -> bool:
    first = table.primary_key.columns[0]
    return isinstance(first.type, Integer) and (first.name == "id" or first.name.endswith("_id"))


def remove(connection: Connection) -> None:
    run = connection.exec_driver_sql
    if connection.dialect.name == "sqlite":
        listing, dropping = "SELECT name FROM sqlite_master WHERE type = 'trigger'", "TRIGGER {}"
    else:
        listing = "SELECT proname FROM pg_proc WHERE pronamespace = current_schema()::regnamespace"
        dropping = "FUNCTION {} CASCADE"
    for name in run(listing).scalars().all():
        if name.startswith(_PREFIX):
            run(f"DROP {dropping.format(name)}")


def install(connection: Connection, tables: Iterable[Table]) -> None:
    define = _for_sqlite if connection.dialect.name == "sqlite" else _for_postgresql
    for table in tables:
        if is_kept(table.info):
            for statement in define(table):
                connection.exec_driver_sql(statement)


def _for_sqlite(table: Table) -> Iterator[str]:
    def trigger(name: str, event: str, row: str) -> str:
        return (
            f'CREATE TRIGGER {_PREFIX}{table.name}_{name} AFTER {event} ON "{table.name}" '
            f"WHEN {_is_old(table, row)} BEGIN {_note(table, row, 'json_array')}; END"
        )

    keys = ", ".join(f'"{column.name}"' for column in table.primary_key)
    yield trigger("insert", "INSERT", "NEW")
    yield trigger("update", "UPDATE", "OLD")
    yield trigger("rekey", f"UPDATE OF {keys}", "NEW")
    yield trigger("delete", "DELETE", "OLD")


def _for_postgresql(table: Table) -> Iterator[str]:
    name = _PREFIX + table.name
    steps = " ".join(
        f"IF TG_OP <> '{absent_in}' AND {_is_old(table, row)} "
        f"THEN {_note(table, row, 'json_build_array')}; END IF;"
        for row, absent_in in (("OLD", "INSERT"), ("NEW", "DELETE"))
    )
    yield (
        f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql "
        f"AS $$ BEGIN {steps} RETURN NULL; END $$"
    )
    yield (
        f'CREATE TRIGGER {name} AFTER INSERT OR UPDATE OR DELETE ON "{table.name}" '
        f"FOR EACH ROW EXECUTE FUNCTION {name}()"
    )


def _is_old(table: Table, row: str) -> str:
    first = table.primary_key.columns[0].name
    return f'{row}."{first}" < {_FIRST_NEW_ID}' if begins_with_id(table) else "TRUE"


def _note(table: Table, row: str, as_json: str) -> str:
    key = ", ".join(f'{row}."{column.name}"' for column in table.primary_key)
    return (
        "INSERT INTO journal_marks (table_name, row_key) "
        f"VALUES ('{table.name}', CAST({as_json}({key}) AS TEXT))"
    )

"""Reading the catalog's rows as blocks for the journal: all, or those that have changed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from typing import Any

import msgspec
from sqlalchemy import Table, bindparam, func, literal_column, select, tuple_

from gridstore.catalog import marks
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader
from gridstore.journal.segments import Block
from gridstore.tables import journal_marks

_PAGE = 2000
_MARKS = Prepared(
    select(journal_marks)
    .where(journal_marks.c.id > bindparam("after"))
    .order_by(journal_marks.c.id)
    .limit(_PAGE)
)


class Rows:
    def __init__(self, tables: Iterable[Table], *, with_secrets: bool = False) -> None:
        self._tables = {
            table.name: _rows_of(table, with_secrets)
            for table in tables
            if marks.is_kept(table.info, with_secrets=with_secrets)
        }

    def all(self, db: Reader) -> Iterator[Block]:
        for table in self._tables.values():
            yield from table.from_id(db, -1)

    def changed(self, db: Reader, first_new_id: int) -> Iterator[Block]:
        after = 0
        while page := _MARKS.tuples(db.connection, {"after": after}):
            keys: dict[str, set[str]] = defaultdict(set)
            for _, table_name, key in page:
                keys[table_name].add(key)
            for table_name, some in keys.items():
                yield from self._tables[table_name].having(db, map(msgspec.json.decode, some))
            after = page[-1][0]
        for table in self._tables.values():
            if table.begins_with_id:
                yield from table.from_id(db, first_new_id)


class _TableRows:
    def __init__(self, table: Table, with_secrets: bool) -> None:
        self._name, self._key = str(table.name), [*table.primary_key]
        self._columns = [c for c in table.c if marks.is_kept(c.info, with_secrets=with_secrets)]
        self._key_names = [str(column.name) for column in self._key]
        self._names = [str(column.name) for column in self._columns]
        self.begins_with_id = marks.begins_with_id(table)

    def from_id(self, db: Reader, first: int) -> Iterator[Block]:
        page = self._first_page.tuples(db.connection, {"first": first})
        while page:
            yield Block(self._name, self._key_names, self._names, page)
            if len(page) < _PAGE:
                return
            last = dict(zip(self._names, page[-1], strict=True))
            page = self._next_page.tuples(db.connection, last)

    def having(self, db: Reader, keys: Iterable[list[object]]) -> Iterator[Block]:
        wanted = [dict(zip(self._key_names, key, strict=True)) for key in keys]
        if db.connection.dialect.name == "sqlite":
            present = [row for key in wanted for row in self._one.tuples(db.connection, key)]
        else:
            present = self._many.tuples(
                db.connection, {"keyed": msgspec.json.encode(wanted).decode()}
            )
        places = [*map(self._names.index, self._key_names)]
        found = {tuple(row[place] for place in places) for row in present}
        removed = [[*key.values()] for key in wanted if tuple(key.values()) not in found]
        if present:
            yield Block(self._name, self._key_names, self._names, present)
        if removed:
            yield Block(self._name, self._key_names, None, removed)

    @cached_property
    def _first_page(self) -> Prepared:
        conditions = [self._key[0] >= bindparam("first")] if self.begins_with_id else []
        return Prepared(self._in_order().where(*conditions))

    @cached_property
    def _next_page(self) -> Prepared:
        return Prepared(self._in_order().where(tuple_(*self._key) > tuple_(*self._given())))

    @cached_property
    def _one(self) -> Prepared:
        equal = (column == given for column, given in zip(self._key, self._given(), strict=True))
        return Prepared(select(*self._columns).where(*equal))

    @cached_property
    def _many(self) -> Prepared:
        """For PostgreSQL, where each query is a round trip."""
        rows = func.json_populate_recordset(
            literal_column(f'NULL::"{self._name}"'), bindparam("keyed")
        )
        given = rows.table_valued(*self._key_names)
        return Prepared(select(*self._columns).where(*(e == given.c[e.name] for e in self._key)))

    def _in_order(self) -> Any:
        return select(*self._columns).order_by(*self._key).limit(_PAGE)

    def _given(self) -> list[Any]:
        return [bindparam(column.name, type_=column.type) for column in self._key]


# Its statements depend on the table alone, and are slow to compile.
_rows_of = cache(_TableRows)

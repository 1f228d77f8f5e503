"""Answering a query."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sqlalchemy import Select

from gridstore.access.model import Identity, Origin
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.database import reads
from gridstore.catalog.transaction import Reader, Row
from gridstore.checksums import as_sha2
from gridstore.query import compiling, shapes
from gridstore.query.answers import Answer
from gridstore.query.comparing import Comparer
from gridstore.query.deadline import Deadline
from gridstore.query.model import Query
from gridstore.query.sources import Listing, Scope, Source
from gridstore.resources.composition import Forest
from gridstore.resources.storage import Storage
from gridstore.tree.model import Window

_SHAPES_KEPT = 256
_STREAMED = {"stream_results": True}


class Running:
    def __init__(self, storage: Storage, zone: str, seconds: float) -> None:
        self.catalog, self._storage = storage.catalog, storage
        self._zone, self._seconds = zone, seconds
        self.listings: dict[Source, Listing] = {}
        self._of_shape = lru_cache(_SHAPES_KEPT)(self._of_new_shape)

    @reads
    def answer(
        self,
        db: Reader,
        who: Identity,
        query: Query,
        seconds: float | None = None,
        window: Window | None = None,
    ) -> Answer:
        """`seconds` can shorten the site's limit. A `window` adds to what the caller may read."""
        _provide_functions(db)
        deadline = Deadline(db, self._seconds if seconds is None else min(seconds, self._seconds))
        with deadline.watching():
            statement, values = self._statement(db, who, query, window)
            deadline.check()
            with db.connection.execute(statement, values, execution_options=_STREAMED) as result:

                def pages() -> Iterator[Sequence[Row]]:
                    while page := result.fetchmany(BATCH_SIZE):
                        yield page
                        deadline.check()

                kinds = [*map(compiling.kind_of, query.selections)]
                return Answer(query.labels, kinds, pages(), self._storage.home)

    @reads
    def as_sql(self, db: Reader, who: Identity, query: Query) -> str:
        """With a mark in the place of each value."""
        with Deadline(db, self._seconds).watching():
            return str(self._statement(db, who, query, None)[0].compile(db.connection))

    def _statement(
        self, db: Reader, who: Identity, query: Query, window: Window | None
    ) -> tuple[Select[Any], dict[str, object]]:
        compiling.check(query)
        caller = replace(who, origin=Origin())
        scope = Scope(caller, self._zone, self._storage, _is_sqlite(db), window)
        if shape := shapes.of(query):
            return self._of_shape(scope, shape[0], self._storage.forest()), shape[1]
        comparer = Comparer(scope, is_upper_cased=query.is_upper_cased)
        return compiling.statement(db, comparer, query, self.listings), {}

    @reads
    def _of_new_shape(self, db: Reader, scope: Scope, shape: Query, _forest: Forest) -> Select[Any]:
        """The paths of vaults are in the statement, so it is made anew when resources change."""
        return compiling.statement(db, shapes.BlankComparer(scope, is_upper_cased=False), shape, {})


def _is_sqlite(db: Reader) -> bool:
    return db.connection.dialect.name == "sqlite"


def _provide_functions(db: Reader) -> None:
    """SQLite has no base64."""
    if _is_sqlite(db) and not db.connection.info.get("has_sha2"):
        driver: Any = db.connection.connection.driver_connection
        driver.create_function("sha2_of", 1, as_sha2, deterministic=True)
        db.connection.info["has_sha2"] = True

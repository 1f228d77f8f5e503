"""Reading rows a page at a time, with the database itself watching the deadline."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Self

from sqlalchemy import Result, Select
from sqlalchemy.exc import OperationalError

from gridstore.batching import BATCH_SIZE
from gridstore.catalog.transaction import Reader, Row
from repo.graph.budget import Budget

_SQLITE_STEPS_BETWEEN_CHECKS = 10_000
_LONGEST_POSTGRESQL_TIMEOUT_MS = 2**31 - 1


class Cursors:
    def __init__(self, db: Reader, budget: Budget) -> None:
        self._connection = db.connection
        self._driver: Any = db.connection.connection.driver_connection
        self._is_sqlite = db.connection.dialect.name == "sqlite"
        self._budget = budget
        self._open: set[Result[Any]] = set()
        self._timeout = math.inf

    def __enter__(self) -> Self:
        if self._is_sqlite:
            self._driver.set_progress_handler(self._budget.is_overdue, _SQLITE_STEPS_BETWEEN_CHECKS)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if self._is_sqlite:
            self._driver.set_progress_handler(None, 0)
        # A cursor that a LIMIT left half read would keep its snapshot alive.
        while self._open:
            self._open.pop().close()
        if error is None and not self._is_sqlite:
            self._driver.execute("SET LOCAL statement_timeout TO DEFAULT")
        failures = (OperationalError, self._connection.dialect.loaded_dbapi.OperationalError)
        if isinstance(error, failures) and self._budget.is_overdue():
            raise self._budget.too_slow() from error

    def pages(self, query: Select[Any], *, may_be_long: bool) -> Iterator[Sequence[Row]]:
        self._watch_time()
        result = self._connection.execute(query, execution_options={"stream_results": may_be_long})
        self._open.add(result)
        try:
            while page := result.fetchmany(BATCH_SIZE):
                yield page
                self._watch_time()
        finally:
            if result in self._open:
                self._open.remove(result)
                result.close()

    def _watch_time(self) -> None:
        self._budget.check_time()
        left = self._budget.seconds_left()
        # PostgreSQL times each statement afresh, so its allowance has to shrink as we go.
        if not self._is_sqlite and self._timeout - left > 1:
            self._timeout = left
            milliseconds = min(math.ceil(left * 1000) + 1, _LONGEST_POSTGRESQL_TIMEOUT_MS)
            self._driver.execute(f"SET LOCAL statement_timeout = {milliseconds}")

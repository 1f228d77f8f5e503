"""A time limit that the database itself watches, and that leaves a transaction usable."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import OperationalError

from gridstore.catalog.backends.model import driver_of
from gridstore.catalog.transaction import Reader
from gridstore.errors import TooLarge

_SQLITE_STEPS_BETWEEN_CHECKS = 10_000
_LONGEST_POSTGRESQL_TIMEOUT_MS = 2**31 - 1
# The whole answer is read, and a user's query may well be answered best by a scan.
_POSTGRESQL_SETTINGS = (
    "SET LOCAL cursor_tuple_fraction = 1; "
    "SET LOCAL enable_seqscan = on; SET LOCAL enable_mergejoin = on"
)


class Deadline:
    def __init__(self, db: Reader, seconds: float) -> None:
        self._dialect = db.connection.dialect
        self._driver = driver_of(db.connection)
        self._seconds = seconds
        self._end = time.monotonic() + seconds
        self._allowed = math.inf

    @contextmanager
    def watching(self) -> Iterator[None]:
        is_sqlite = self._dialect.name == "sqlite"
        if is_sqlite:
            self._driver.set_progress_handler(self._has_passed, _SQLITE_STEPS_BETWEEN_CHECKS)
        else:
            self._driver.execute(f"SAVEPOINT query; {_POSTGRESQL_SETTINGS}")
        try:
            self.check()
            yield
        except (OperationalError, self._dialect.loaded_dbapi.OperationalError) as error:
            if self._has_passed():
                raise self._too_slow() from error
            raise
        finally:
            if is_sqlite:
                self._driver.set_progress_handler(None, 0)
            else:  # takes back the settings, and the failure if there was one
                self._driver.execute("ROLLBACK TO SAVEPOINT query; RELEASE SAVEPOINT query")

    def check(self) -> None:
        """Call it between statements: PostgreSQL times each afresh."""
        if (left := self._end - time.monotonic()) <= 0:
            raise self._too_slow()
        if self._dialect.name != "sqlite" and self._allowed - left > 1:
            self._allowed = left
            milliseconds = min(math.ceil(left * 1000) + 1, _LONGEST_POSTGRESQL_TIMEOUT_MS)
            self._driver.execute(f"SET LOCAL statement_timeout = {milliseconds}")

    def _has_passed(self) -> bool:
        return time.monotonic() >= self._end

    def _too_slow(self) -> TooLarge:
        return TooLarge(
            f"the query was stopped after {self._seconds:g} seconds (max_query_seconds)"
        )

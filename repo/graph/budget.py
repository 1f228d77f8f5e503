"""The time and the room that one query may take."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from gridstore.errors import TooLarge

MOST_CHARACTERS = 100_000_000


class Budget:
    def __init__(self, seconds: float, rows: int) -> None:
        self.rows = rows
        self._seconds = seconds
        self._deadline = time.monotonic() + seconds
        self._characters = 0

    def seconds_left(self) -> float:
        return max(0, self._deadline - time.monotonic())

    def is_overdue(self) -> bool:
        return time.monotonic() >= self._deadline

    def too_slow(self) -> TooLarge:
        return TooLarge(
            f"the query was stopped after {self._seconds:g} seconds (max_query_seconds)"
        )

    def check_time(self) -> None:
        if time.monotonic() >= self._deadline:
            raise self.too_slow()

    def check_rows(self, held: int) -> None:
        if held > self.rows:
            raise TooLarge(
                f"the query was stopped, as it needs more than {self.rows} rows (max_query_rows)"
            )

    def spend_characters(self, count: int) -> None:
        self._characters += count
        if self._characters > MOST_CHARACTERS:
            raise TooLarge(
                f"the query was stopped, as it makes more than {MOST_CHARACTERS} characters"
            )

    @contextmanager
    def watching_calls(self) -> Iterator[None]:
        """Check the time at each call in this thread: for library code with no hook of its own."""
        before = sys.getprofile()
        sys.setprofile(lambda *_event: self.check_time())
        try:
            yield
        finally:
            sys.setprofile(before)

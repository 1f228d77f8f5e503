"""Answers that are read page by page.

They belong to a user and to no connection, since a client may ask for each page on another.
"""

import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from itertools import islice
from typing import NamedTuple

from gridstore.irods.routing import Call, Fault, Reply
from gridstore.irods.wire.layouts import RESULT_COLUMNS
from gridstore.query.answers import Answer

# A client may work for long on the rows of one page, as when it fetches those files.
IDLE_SECONDS = 12 * 3600
MOST_OF_ONE_USER, MOST_IN_ALL = 64, 256
MOST_ROWS_IN_A_PAGE = 20_000


class _Cursor(NamedTuple):
    user_id: int
    question: Hashable
    answer: Answer
    used: float


class Cursors:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        # The one that has waited longest is first.
        self._open: dict[int, _Cursor] = {}

    def page(
        self,
        call: Call,
        question: Hashable,
        ask: Callable[[], Answer],
        columns: Sequence[int] | None,
        skipped: int,
        *,
        counts: bool = False,
        is_last: bool = False,
    ) -> Reply:
        """The first page of what `ask` gives, or the next of the answer to the same question."""
        number, size = call.body["continueInx"], min(call.body["maxRows"], MOST_ROWS_IN_A_PAGE)
        if len(columns or ()) > RESULT_COLUMNS:
            raise Fault("CAT_INVALID_ARGUMENT", f"a reply has room for {RESULT_COLUMNS} columns")
        if size <= 0 and (number or not counts):
            if found := self._take(call.who.id, number, None):
                found.close()
            return Reply("GenQueryOut")
        answer = self._take(call.who.id, number, question) if number else ask()
        if answer is None:
            # Not "no rows", which a client would take for the end of its listing.
            raise Fault("CAT_INVALID_ARGUMENT", "the query's cursor was closed: ask again")
        deque(islice(answer, 0 if number else max(skipped, 0)), maxlen=0)
        columns = [0] * len(answer.labels) if columns is None else columns
        rows = answer.take(max(size, 0))
        if answer.remaining and rows and not is_last:
            number = self._keep(number, _Cursor(call.who.id, question, answer, time.monotonic()))
        else:
            number = 0
            answer.close()
        if not (rows or (counts and answer.total and size <= 0)):
            return Reply(number=_NO_ROWS)
        values = [*zip(*rows, strict=True)] or [() for _ in columns]
        results = [
            {"attriInx": column, "reslen": _longest(each) + 1, "value": each}
            for column, each in zip(columns, values, strict=False)
        ]
        page = {"rowCnt": len(rows), "attriCnt": len(results), "columns": results}
        total = min(answer.total, (1 << 31) - 1) if counts else 0
        return Reply("GenQueryOut", page | {"continueInx": number, "totalRowCount": total})

    def _take(self, user_id: int, number: int, question: Hashable) -> Answer | None:
        with self._lock:
            found = self._open.get(number)
            if not found or found.user_id != user_id or question not in (None, found.question):
                return None
            del self._open[number]
        if time.monotonic() - found.used > IDLE_SECONDS:
            found.answer.close()
            return None
        return found.answer

    def _keep(self, number: int, cursor: _Cursor) -> int:
        with self._lock:
            # By chance, so that the number of one that was closed does not soon mean another.
            while not number or number in self._open:
                number = secrets.randbelow(1 << 31)
            self._open[number] = cursor
            by_user: dict[int, list[int]] = {}
            for key, each in [*self._open.items()]:
                if cursor.used - each.used > IDLE_SECONDS:
                    self._open.pop(key).answer.close()
                else:
                    by_user.setdefault(each.user_id, []).append(key)
            most = max(by_user.values(), key=len)
            if len(most) > MOST_OF_ONE_USER or len(self._open) > MOST_IN_ALL:
                self._open.pop(most[0]).answer.close()
        return number


_NO_ROWS = Fault("CAT_NO_ROWS_FOUND", "").number


def _longest(values: Sequence[str]) -> int:
    return max((len(e) if e.isascii() else len(e.encode()) for e in values), default=0)

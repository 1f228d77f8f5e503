"""Running the parts of a transfer side by side, through brief failures of the connection."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from fonds.client.transport import Connection, ConnectionFailed
from gridstore.errors import InvalidInput

T = TypeVar("T")

DEFAULT_STREAMS = 4
MOST_STREAMS = 16
IN_PARTS_FROM = 16 << 20

_PAUSES = (0.1, 0.5, 1, 2, 4, 8)
_STALL_SECONDS = 120


class Streams:
    def __init__(self, connection: Connection, count: int) -> None:
        if not 1 <= count <= MOST_STREAMS:
            raise InvalidInput(f"the number of streams must be from 1 to {MOST_STREAMS}")
        self.connection = replace(connection, stall_seconds=_STALL_SECONDS)
        self._count = count
        self._given_up = threading.Event()

    def retrying(self, request: Callable[[], T]) -> T:
        """For a request that is safe to repeat."""
        for pause in _PAUSES:
            try:
                return request()
            except ConnectionFailed:
                if self._given_up.wait(pause):
                    raise
        return request()

    def run(self, parts: Iterable[Callable[[], int]], on_bytes: Callable[[int], None]) -> None:
        """Each part returns its size. The next is taken only when a stream is about to be free."""
        from concurrent import futures  # slow to import, and most commands have no use for it

        running: set[futures.Future[int]] = set()
        with futures.ThreadPoolExecutor(self._count) as pool:
            try:
                for part in parts:
                    if len(running) == self._count:
                        done, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
                        on_bytes(sum(each.result() for each in done))
                    running.add(pool.submit(self.retrying, part))
                for each in futures.as_completed(running):
                    on_bytes(each.result())
            except BaseException:
                self._given_up.set()
                raise

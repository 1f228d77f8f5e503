"""A few capped children that stay warm, and the line of requests that wait for them."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, LifoQueue
from typing import IO, Any

from gridstore.errors import Unavailable
from repo.capped.child import Child, Crashed, TimedOut

CHILDREN = 2
# Half of the threads of a server's process.
PLACES = 8
# A full line is worth waiting for as long as nobody has been in it for longer than this.
PATIENCE_SECONDS = 2.0
_IDLE_SECONDS = 60.0


class Busy(Unavailable):
    def __init__(self) -> None:
        super().__init__("too many previews are being made: try again in a moment")


class Pool:
    def __init__(self, new_child: Callable[[], Child], wait_seconds: float) -> None:
        self._wait_seconds = wait_seconds
        self._free: LifoQueue[Child] = LifoQueue()
        for _ in range(CHILDREN):
            self._free.put(new_child())
        self._changed = threading.Condition()
        # When each thread took its place.
        self._line: dict[int, float] = {}
        self._last_used = 0.0
        self._timer: threading.Timer | None = None

    @contextmanager
    def place(self) -> Iterator[None]:
        """For all that may be slow. A burst of quick work gets through; slow work is turned away.

        A thread that has a place keeps it.
        """
        if (thread := threading.get_ident()) in self._line:
            yield
            return
        with self._changed:
            while len(self._line) >= PLACES:
                left = min(self._line.values()) + PATIENCE_SECONDS - time.monotonic()
                if left <= 0:
                    raise Busy
                self._changed.wait(left)
            self._line[thread] = time.monotonic()
        try:
            yield
        finally:
            with self._changed:
                del self._line[thread]
                self._last_used = time.monotonic()
                self._changed.notify_all()
                if self._timer is None:
                    self._watch()

    def ask(
        self, task: str, *arguments: object, reading: IO[bytes], writing: IO[bytes] | None = None
    ) -> Any:
        with self.place():
            try:
                child = self._free.get(timeout=self._wait_seconds)
            except Empty:
                raise Busy from None
            try:
                was_used = child.is_running
                try:
                    return child.ask(task, *arguments, reading=reading, writing=writing)
                except Crashed as error:
                    if isinstance(error, TimedOut) or not was_used:
                        raise
                # It may have died while idle, or of what an earlier file left behind.
                return child.ask(task, *arguments, reading=reading, writing=writing)
            finally:
                self._free.put(child)

    def rest(self) -> None:
        """Stop the children that are free. They start again when they are needed."""
        with self._changed:
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None
            for child in [*self._take_free()]:
                child.stop()
                self._free.put(child)

    def _take_free(self) -> Iterator[Child]:
        try:
            while True:
                yield self._free.get_nowait()
        except Empty:
            return

    def _watch(self) -> None:
        self._timer = threading.Timer(_IDLE_SECONDS, self._rest_if_idle)
        self._timer.daemon = True
        self._timer.start()

    def _rest_if_idle(self) -> None:
        with self._changed:
            if self._line or time.monotonic() < self._last_used + _IDLE_SECONDS / 2:
                self._watch()
            else:
                self.rest()

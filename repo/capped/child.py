"""The parent's side of one capped child."""

import io
import os
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from typing import IO, Any, Self

from msgspec import msgpack

from gridstore.errors import Unavailable
from repo.capped.serving import Outcome, Refusal


class Crashed(Refusal):
    """The child is gone. That may have been the machine's doing, and not the input's."""


class TimedOut(Crashed):
    pass


def is_on_disk(file: IO[bytes]) -> bool:
    """Whether it can be handed to a child. What lies on another server has to be copied first."""
    return isinstance(getattr(file, "raw", file), io.FileIO)


class Child:
    """It starts when it is first needed, and serves until it fails or is stopped.

    `program` is a module that calls `serving.serve`.
    """

    def __init__(self, program: str, seconds: float, memory_bytes: int) -> None:
        self._program, self._seconds, self._memory_bytes = program, seconds, memory_bytes
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    @property
    def is_running(self) -> bool:
        return self._running is not None

    def ask(
        self,
        task: str,
        *arguments: object,
        reading: IO[bytes] | None = None,
        writing: IO[bytes] | None = None,
    ) -> Any:
        """Files go as descriptors, so it does not matter if they are deleted meanwhile."""
        files = [(file, mode) for file, mode in ((reading, "rb"), (writing, "wb")) if file]
        try:
            outcome, answer = self._exchange(task, arguments, files)
        except BaseException:
            self.stop()
            raise
        if outcome == Outcome.OUTAGE:
            raise Unavailable(f"a file cannot be read or written just now: {answer}")
        if outcome == Outcome.REFUSED:
            raise Refusal(answer)
        return answer

    def stop(self) -> None:
        if self._running is not None:
            (process, connection), self._running = self._running, None
            connection.close()
            process.kill()
            process.wait()

    def _exchange(
        self, task: str, arguments: Sequence[object], files: Sequence[tuple[IO[bytes], str]]
    ) -> Any:
        process, connection = self._running or self._start()
        try:
            connection.send_bytes(msgpack.encode([task, arguments, [mode for _, mode in files]]))
            for file, _ in files:
                os.lseek(file.fileno(), 0, os.SEEK_SET)
                send_handle(connection, file.fileno(), process.pid)
            if connection.poll(self._seconds):
                return msgpack.decode(connection.recv_bytes())
        except (EOFError, OSError) as error:
            raise Crashed("the reader crashed, or ran out of memory") from error
        raise TimedOut(f"it took more than {self._seconds:g} seconds")

    def _start(self) -> tuple[subprocess.Popen[bytes], Connection]:
        try:
            ours, theirs = Pipe()
            with theirs:
                arguments = map(str, (theirs.fileno(), self._memory_bytes, self._seconds))
                command = [sys.executable, "-P", "-m", self._program, *arguments]
                process = subprocess.Popen(
                    command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL
                )
            self._running = process, ours
            ours.recv_bytes()
        except (EOFError, OSError) as error:
            raise Unavailable(f"the child process {self._program} does not start") from error
        return process, ours

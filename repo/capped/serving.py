"""The child's side: it caps itself, and does one task after another."""

import errno
import math
import resource
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from typing import IO, Any

from msgspec import msgpack

_OF_THE_MACHINE = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EMFILE, errno.ENFILE)


class Outcome(StrEnum):
    DONE = "done"
    REFUSED = "refused"
    OUTAGE = "outage"


class Refusal(Exception):
    """The input is at fault. The message says how, for the file's owner."""


def memory_bytes() -> int:
    return int(sys.argv[2])


def serve(tasks: Mapping[str, Callable[..., Any]]) -> None:
    """A task is called with the files that were sent, and then with the arguments."""
    connection = Connection(int(sys.argv[1]))
    with suppress(ValueError, OSError):  # macOS does not enforce it
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes(), memory_bytes()))
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        connection.send_bytes(b"ready")
        while True:
            name, arguments, modes = msgpack.decode(connection.recv_bytes())
            # If the parent is killed meanwhile, nobody else would end a task that never does.
            signal.alarm(min(math.ceil(float(sys.argv[3])) + 10, 1 << 30))
            with ExitStack() as stack:
                files = [stack.enter_context(_received(connection, mode)) for mode in modes]
                answer = _attempt(tasks[name], [*files, *arguments])
            signal.alarm(0)
            connection.send_bytes(msgpack.encode(answer))


@contextmanager
def _received(connection: Connection, mode: str) -> Iterator[IO[bytes]]:
    descriptor = recv_handle(connection)
    # A task flushes what it writes, so a failure on closing has been reported already.
    with suppress(OSError), open(descriptor, mode) as file:
        yield file


def _attempt(task: Callable[..., Any], arguments: list[Any]) -> tuple[Outcome, Any]:
    try:
        return Outcome.DONE, task(*arguments)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _OF_THE_MACHINE:
            return Outcome.OUTAGE, error.strerror
        return Outcome.REFUSED, cause(error).encode(errors="replace").decode()


def cause(error: Exception) -> str:
    if isinstance(error, Refusal):
        return str(error)
    if isinstance(error, MemoryError):
        return "it takes too much memory to read"
    return f"it is damaged ({str(error) or type(error).__name__})"

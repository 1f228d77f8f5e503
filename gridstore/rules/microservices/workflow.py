"""Output, failing on purpose, and waiting."""

import logging
import time

from gridstore.error_numbers import NUMBERS
from gridstore.rules.language.failures import Objection, failed
from gridstore.rules.registry import microservice
from gridstore.rules.run import LimitReached, Run
from gridstore.rules.values import Out

log = logging.getLogger("gridstore.rules")
FAMILY = "Workflow"


def write(run: Run, stream: str, text: str) -> None:
    if stream == "serverLog":
        # A name with a line break in it must not pass for a second entry.
        line = text.removesuffix("\n")[:10_000].replace("\r", "\\r").replace("\n", "\\n")
        log.warning("%s", line)  # the server's log shows nothing below a warning
    elif stream in run.output:
        run.write(stream, text)
    else:
        fault = f"a rule can write to stdout, stderr or serverLog, not to {stream[:60]!r}"
        raise failed("SYS_INVALID_INPUT_PARAM", fault)


@microservice(FAMILY)
def nop(run: Run) -> None:
    """Does nothing."""


@microservice(FAMILY)
def writeLine(run: Run, stream: str, text: str) -> None:
    """Writes a line to `stdout`, `stderr` or `serverLog`."""
    write(run, stream, f"{text}\n")


@microservice(FAMILY)
def writeString(run: Run, stream: str, text: str) -> None:
    """Writes text with no line break after it."""
    write(run, stream, text)


@microservice(FAMILY)
def writeBytesBuf(run: Run, stream: str, buffer: str) -> None:
    """Writes a buffer as UTF-8 text."""
    write(run, stream, buffer)


@microservice(FAMILY)
def writePosInt(run: Run, stream: str, number: int) -> None:
    """Writes an integer."""
    write(run, stream, str(number))


@microservice(FAMILY)
def msiWriteRodsLog(run: Run, message: str, status: Out) -> None:
    """Writes a line to the server's log."""
    write(run, "serverLog", message)
    status.value = 0


@microservice(FAMILY)
def print_hello(run: Run) -> None:
    """Writes `Hello` to `stdout`."""
    write(run, "stdout", "Hello\n")


@microservice(FAMILY)
def msiFreeBuffer(run: Run, buffer: Out) -> None:
    """Empties a variable, or the output that `stdout` or `stderr` names."""
    if isinstance(buffer.value, str) and buffer.value in run.output:
        run.output[buffer.value].clear()
    buffer.value = ""


@microservice(FAMILY)
def fail(run: Run, number: int = NUMBERS["FAIL_ACTION_ENCOUNTERED_ERR"]) -> None:
    """Fails. Before an operation, that refuses it."""
    raise Objection(f"a rule of this site said no ({number})", _negative(number))


@microservice(FAMILY)
def failmsg(run: Run, number: int, message: str) -> None:
    """Fails with a message, which reaches the user."""
    raise Objection(message, _negative(number))


@microservice(FAMILY)
def msiExit(run: Run, number: int, message: str) -> None:
    """The same as `failmsg`."""
    raise Objection(message, _negative(number))


@microservice(FAMILY)
def msiOprDisallowed(run: Run) -> None:
    """Refuses the operation."""
    raise Objection("a rule of this site does not allow that", NUMBERS["SYS_NOT_ALLOWED"])


@microservice(FAMILY)
def msiGoodFailure(run: Run) -> None:
    """Fails, so that the next alternative is tried."""
    raise failed("ACTION_FAILED_ERR", "the rule gave way to another alternative")


def _negative(number: int) -> int:
    return -abs(number) or -1


@microservice(FAMILY)
def error(run: Run, name: str) -> int:
    """The number of an iRODS error, such as `CAT_NO_ACCESS_PERMISSION`."""
    if name not in NUMBERS:
        raise failed("SYS_INVALID_INPUT_PARAM", f"no error here is named {name[:60]!r}")
    return NUMBERS[name]


@microservice(FAMILY)
def state(run: Run, name: str) -> object:
    """The number of `RULE_ENGINE_CONTINUE`."""
    return error(run, name)


@microservice(FAMILY, acts=True)
def msiSleep(run: Run, seconds: int, microseconds: str = "") -> None:
    """Waits, within the rule's limit of time."""
    if microseconds and not (microseconds.isdecimal() and len(microseconds) < 20):
        raise failed("SYS_INVALID_INPUT_PARAM", f"{microseconds[:40]!r} is not a number")
    if seconds > run.limits.seconds:
        raise LimitReached(f"the rule would sleep past its {run.limits.seconds:g} seconds")
    end = time.monotonic() + max(seconds, 0) + int(microseconds or 0) / 1e6
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 0.1))
        run.step()

"""Running the programs of the site's command folder."""

import os
import selectors
import shlex
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gridstore.errors import InvalidInput, NotFound, RuleFailed, Unavailable
from gridstore.rules.microservices import authorization
from gridstore.rules.microservices.arguments import given, is_set, path_of
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value, text

FAMILY = "Commands"

_EXEC_CMD_ERROR = -344000


@dataclass(frozen=True)
class Commands:
    folder: Path
    seconds: float = 60
    # Of stdout and stderr together.
    output_bytes: int = 1 << 20


@microservice(FAMILY, acts=True)
def msiExecCmd(
    run: Run, command: str, arguments: Value, host: str, path: Value, adds_path: Value, result: Out
) -> None:
    """Runs a [program](#commands), and fails unless its status is 0. With `adds_path`, its first
    argument is a copy of the file at `path`."""
    commands, words = run.service(Commands), _words(arguments)
    if given(host) not in ("", "localhost", socket.gethostname()):
        raise InvalidInput(f"commands run on this server only, not on {host}")
    if not command.isprintable() or "/" in command or command[:1] in ("", "."):
        raise InvalidInput(f"{command[:80]!r} is not the name of a program in the command folder")
    program, files = commands.folder / command, [path_of(path)] if is_set(adds_path) else []
    authorization.require(run.who, run.grid.zone.name, program, [*files, *words])
    if not (os.path.isfile(program) and os.access(program, os.X_OK)):
        raise NotFound(f"the command folder has no executable file {command}")
    with tempfile.TemporaryDirectory(prefix="fonds-") as folder:
        copies = [_copy(run, each, Path(folder)) for each in files]
        status, stdout, stderr = _execute(run, commands, [str(program), *copies, *words], folder)
    result.value = {"stdout": stdout, "stderr": stderr, "status": str(status)}
    if status:
        said = stderr.strip()[-200:]
        raise RuleFailed(
            f"{command} ended with status {status}{said and ': '}{said}", _EXEC_CMD_ERROR
        )


@microservice(FAMILY)
def msiGetStdoutInExecCmdOut(run: Run, result: Value, output: Out) -> None:
    """Gives what the program wrote to stdout."""
    output.value = _stream(result, "stdout")


@microservice(FAMILY)
def msiGetStderrInExecCmdOut(run: Run, result: Value, output: Out) -> None:
    """Gives what the program wrote to stderr."""
    output.value = _stream(result, "stderr")


@microservice(FAMILY)
def execCmdArg(run: Run, argument: str) -> str:
    """Returns the text quoted, so that it is one argument."""
    return shlex.quote(argument)


def _stream(result: Value, name: str) -> str:
    if not (isinstance(result, dict) and name in result):
        raise InvalidInput(f"'{text(result)[:40]}' is not from msiExecCmd")
    return str(result[name])


def _words(arguments: Value) -> list[str]:
    if isinstance(arguments, list):
        return [*map(text, arguments)]
    try:
        return shlex.split(given(arguments))
    except ValueError as error:
        raise InvalidInput(
            f"the arguments cannot be split ({error}): give a list, or use execCmdArg"
        ) from None


def _copy(run: Run, path: str, folder: Path) -> str:
    """A program never gets a replica itself, which it could change."""
    node, content = run.grid.browsing.open(run.who, path)
    copy = folder / f"file{Path(node.name).suffix[:20]}"
    try:
        with copy.open("wb") as file:
            for chunk in content.chunks():
                run.step()
                file.write(chunk)
    except OSError as error:
        raise Unavailable(f"{path} cannot be copied for the program: {error.strerror}") from error
    return str(copy)


def _execute(
    run: Run, commands: Commands, line: Sequence[str], folder: str
) -> tuple[int, str, str]:
    name, seconds = Path(line[0]).name, min(commands.seconds, run.limits.seconds)
    environment = {"PATH": f"/usr/local/bin:{os.defpath}", "LANG": "C.UTF-8", "HOME": folder}
    environment |= {"TMPDIR": folder, "spClientUser": run.who.name}
    try:
        process = subprocess.Popen(
            line,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise RuleFailed(f"{name} does not start: {cause}", _EXEC_CMD_ERROR) from error
    with process:
        try:
            return _await(process, time.monotonic() + seconds, commands.output_bytes)
        except subprocess.TimeoutExpired:
            raise RuleFailed(f"{name} was stopped after {seconds:g} seconds") from None
        except OverflowError:
            raise RuleFailed(
                f"{name} was stopped after {commands.output_bytes:,} bytes of output"
            ) from None
        finally:
            with suppress(ProcessLookupError, PermissionError):  # with all that it has started
                os.killpg(process.pid, signal.SIGKILL)


def _await(process: subprocess.Popen[bytes], deadline: float, most: int) -> tuple[int, str, str]:
    assert process.stdout is not None
    assert process.stderr is not None
    stdout, stderr = bytearray(), bytearray()
    with selectors.DefaultSelector() as pipes:
        pipes.register(process.stdout, selectors.EVENT_READ, stdout)
        pipes.register(process.stderr, selectors.EVENT_READ, stderr)
        while pipes.get_map():
            if (left := deadline - time.monotonic()) <= 0:
                raise subprocess.TimeoutExpired(process.args, 0)
            for pipe, _ in pipes.select(left):
                pipe.data.extend(piece := os.read(pipe.fd, 65_536))
                if not piece:
                    pipes.unregister(pipe.fd)
            if len(stdout) + len(stderr) > most:
                raise OverflowError
    status = process.wait(max(deadline - time.monotonic(), 0))
    return status, stdout.decode(errors="replace"), stderr.decode(errors="replace")

"""Reading and writing a file piece by piece. What is written becomes a version on closing."""

import re
from dataclasses import dataclass, field

from gridstore.errors import AlreadyExists, InvalidInput, TooLarge
from gridstore.rules.microservices.arguments import given, options, path_of, path_with
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value, text
from gridstore.tree.open_files import Cursor, Mode
from gridstore.tree.permissions import IsCollection

FAMILY = "Open files"
MOST_OPEN = 64
MOST_STAGED_BYTES = 2 << 30

# With the numbers that Linux gives them, which rules also write.
_FLAGS = {"RDONLY": 0, "WRONLY": 1, "RDWR": 2, "CREAT": 64, "EXCL": 128, "TRUNC": 512}
_FLAGS["APPEND"] = 1024


@dataclass
class OpenFiles:
    """Those of each run that is under way, by descriptor."""

    _of_runs: dict[int, dict[int, Cursor]] = field(default_factory=dict)

    def of(self, run: Run) -> dict[int, Cursor]:
        if id(run) not in self._of_runs:
            self._of_runs[id(run)] = {}
            run.leftovers.callback(self._abandon, run)
        return self._of_runs[id(run)]

    def _abandon(self, run: Run) -> None:
        for cursor in self._of_runs.pop(id(run)).values():
            cursor.release()
            cursor.file.abandon()
            if cursor.file.is_changed:
                run.output["stderr"].append(
                    f"{cursor.file.path} was not closed, so it was not stored\n"
                )


@microservice(FAMILY, acts=True)
def msiDataObjCreate(run: Run, path: Value, settings: Value, descriptor: Out) -> None:
    """Opens a new file. Options: `destRescName`, and `forceFlag` to add a version to one that
    exists."""
    chosen = options(settings, ("destRescName", "forceFlag"), "destRescName")
    is_forced = "forceFlag" in chosen
    mode = Mode(writes=True, creates=True, must_be_new=not is_forced, truncates=is_forced)
    try:
        descriptor.value = _open(run, path_of(path), mode, chosen.get("destRescName", ""))
    except AlreadyExists as error:
        if is_forced or isinstance(error, IsCollection):
            raise
        raise AlreadyExists(f"{error}: give forceFlag to add a version") from None


@microservice(FAMILY, acts=True)
def msiDataObjOpen(run: Run, path: Value, descriptor: Out) -> None:
    """Opens a file to read, or as `objPath=...++++openFlags=O_RDWR` says. The other flags are
    `O_WRONLY`, `O_CREAT`, `O_EXCL`, `O_TRUNC` and `O_APPEND`."""
    target, chosen = path_with(path, ("openFlags", "rescName", "replNum"))
    descriptor.value = _open(run, target, _mode(chosen.get("openFlags", "")), "")


@microservice(FAMILY, acts=True)
def msiDataObjRead(run: Run, descriptor: int, length: int, buffer: Out) -> None:
    """Reads up to so many bytes."""
    count, pieces = _opened(run, descriptor).read(length)
    run.require_size(count)
    buffer.value = b"".join(pieces)


@microservice(FAMILY, acts=True)
def msiDataObjWrite(run: Run, descriptor: int, buffer: Value, length: Out) -> None:
    """Writes bytes, or text as UTF-8. The buffer `stdout` or `stderr` is the rule's output."""
    cursor = _opened(run, descriptor)
    if not cursor.file.mode.writes:
        raise InvalidInput(f"{cursor.file.path} is open for reading only: give openFlags=O_RDWR")
    if buffer in ("stdout", "stderr"):
        buffer = run.written(text(buffer))
    data = buffer if isinstance(buffer, bytes) else text(buffer).encode(errors="replace")
    _require_room(run, len(data))
    cursor.write(data)
    length.value = len(data)


@microservice(FAMILY)
def msiDataObjLseek(run: Run, descriptor: int, offset: int, whence: str, position: Out) -> None:
    """Moves within the file, from `SEEK_SET`, `SEEK_CUR` or `SEEK_END`."""
    file = (cursor := _opened(run, descriptor)).file
    origins = {"SEEK_SET": 0, "SEEK_CUR": cursor.position, "SEEK_END": file.size}
    origins |= {str(number): each for number, each in enumerate(origins.values())}
    if (origin := origins.get(given(whence) or "SEEK_SET")) is None:
        raise InvalidInput(f"'{whence}' is not SEEK_SET, SEEK_CUR or SEEK_END")
    if not 0 <= origin + offset <= file.size:
        raise InvalidInput(f"{file.path} has {file.size} bytes, and no position {origin + offset}")
    cursor.seek(origin + offset)
    position.value = cursor.position


@microservice(FAMILY, acts=True)
def msiDataObjClose(run: Run, descriptor: int, status: Out) -> None:
    """Stores what was written as a new version."""
    cursor = _opened(run, descriptor)
    del run.service(OpenFiles).of(run)[descriptor]
    cursor.release()
    cursor.file.close()
    status.value = 0


def _mode(said: str) -> Mode:
    if re.fullmatch(r"[0-9]{1,9}", said):
        return Mode.of_flags(int(said))
    found = set(filter(None, re.split(r"O_|[|,+\s]", said)))
    if unknown := found - _FLAGS.keys():
        raise InvalidInput(f"O_{min(unknown)} is not one of O_{', O_'.join(_FLAGS)}")
    return Mode.of_flags(sum(_FLAGS[each] for each in found))


def _open(run: Run, path: str, mode: Mode, resource: str) -> int:
    files = run.service(OpenFiles).of(run)
    if len(files) >= MOST_OPEN:
        raise TooLarge(f"a rule may have {MOST_OPEN} files open at once")
    file = run.grid.open_files.open(run.who, path, mode, resource=resource, makes_parents=True)
    _require_room(run, file.size if mode.writes else 0)
    descriptor = min(set(range(3, MOST_OPEN + 3)) - files.keys())
    files[descriptor] = Cursor(file)
    return descriptor


def _opened(run: Run, descriptor: int) -> Cursor:
    if (cursor := run.service(OpenFiles).of(run).get(descriptor)) is None:
        raise InvalidInput(f"{descriptor} is not an open file")
    return cursor


def _require_room(run: Run, more: int) -> None:
    files = [cursor.file for cursor in run.service(OpenFiles).of(run).values()]
    if sum(each.size for each in files if each.mode.writes) + more > MOST_STAGED_BYTES:
        raise TooLarge(f"the files that a rule writes may hold {MOST_STAGED_BYTES:,} bytes at once")

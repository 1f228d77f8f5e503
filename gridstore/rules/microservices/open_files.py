"""Reading and writing a file piece by piece. What is written becomes a version on closing."""

import re
import tempfile
from dataclasses import dataclass, field
from functools import partial
from typing import IO

from gridstore.bulk import rights
from gridstore.errors import (
    AlreadyExists,
    InvalidInput,
    NotFound,
    StaleRevision,
    TooLarge,
    Unavailable,
)
from gridstore.resources.content import StoredContent
from gridstore.resources.model import CHUNK_SIZE
from gridstore.rules.microservices import replicas
from gridstore.rules.microservices.arguments import given, options, path_of, path_with
from gridstore.rules.registry import microservice
from gridstore.rules.run import Run
from gridstore.rules.values import Out, Value, text
from gridstore.tree.model import Node, Upload

FAMILY = "Open files"
MOST_OPEN = 64
MOST_STAGED_BYTES = 2 << 30

# With the numbers that Linux gives them, which rules also write.
_FLAGS = {"RDONLY": 0, "WRONLY": 1, "RDWR": 2, "CREAT": 64, "EXCL": 128, "TRUNC": 512}
_FLAGS["APPEND"] = 1024


@dataclass
class _File:
    path: str
    # One that is only read has its content, and one that is written has its staged copy.
    data: StoredContent | IO[bytes]
    size: int = 0
    position: int = 0
    resource: str = ""
    appends: bool = False
    is_changed: bool = False
    # The bytes that it began with, which must still be current when it is closed.
    base: Node | None = None
    must_be_new: bool = False


@dataclass
class OpenFiles:
    """Those of each run that is under way, by descriptor."""

    _of_runs: dict[int, dict[int, _File]] = field(default_factory=dict)

    def of(self, run: Run) -> dict[int, _File]:
        if id(run) not in self._of_runs:
            self._of_runs[id(run)] = {}
            run.leftovers.callback(self._abandon, run)
        return self._of_runs[id(run)]

    def _abandon(self, run: Run) -> None:
        for file in self._of_runs.pop(id(run)).values():
            if not isinstance(file.data, StoredContent):
                file.data.close()
            if file.is_changed:
                run.output["stderr"].append(f"{file.path} was not closed, so it was not stored\n")


@microservice(FAMILY, acts=True)
def msiDataObjCreate(run: Run, path: Value, settings: Value, descriptor: Out) -> None:
    """Opens a new file. Options: `destRescName`, and `forceFlag` to add a version to one that
    exists."""
    chosen = options(settings, ("destRescName", "forceFlag"), "destRescName")
    flags = {"RDWR", "CREAT", "TRUNC" if "forceFlag" in chosen else "EXCL"}
    descriptor.value = _open(run, path_of(path), flags, chosen.get("destRescName", ""))


@microservice(FAMILY, acts=True)
def msiDataObjOpen(run: Run, path: Value, descriptor: Out) -> None:
    """Opens a file to read, or as `objPath=...++++openFlags=O_RDWR` says. The other flags are
    `O_WRONLY`, `O_CREAT`, `O_EXCL`, `O_TRUNC` and `O_APPEND`."""
    target, chosen = path_with(path, ("openFlags", "rescName", "replNum"))
    descriptor.value = _open(run, target, _flags(chosen.get("openFlags", "")), "")


@microservice(FAMILY, acts=True)
def msiDataObjRead(run: Run, descriptor: int, length: int, buffer: Out) -> None:
    """Reads up to so many bytes."""
    file = _opened(run, descriptor)
    if length < 0:
        raise InvalidInput(f"{length} bytes cannot be read")
    stop = min(file.position + length, file.size)
    run.require_size(stop - file.position)
    if isinstance(file.data, StoredContent):
        buffer.value = b"".join(file.data.chunks(file.position, stop))
    else:
        file.data.seek(file.position)
        buffer.value = file.data.read(stop - file.position)
    file.position = stop


@microservice(FAMILY, acts=True)
def msiDataObjWrite(run: Run, descriptor: int, buffer: Value, length: Out) -> None:
    """Writes bytes, or text as UTF-8. The buffer `stdout` or `stderr` is the rule's output."""
    file = _opened(run, descriptor)
    if buffer in ("stdout", "stderr"):
        buffer = run.written(text(buffer))
    data = buffer if isinstance(buffer, bytes) else text(buffer).encode(errors="replace")
    if file.appends:
        file.position = file.size
    _write(run, file, data)
    file.is_changed, length.value = True, len(data)


@microservice(FAMILY)
def msiDataObjLseek(run: Run, descriptor: int, offset: int, whence: str, position: Out) -> None:
    """Moves within the file, from `SEEK_SET`, `SEEK_CUR` or `SEEK_END`."""
    file = _opened(run, descriptor)
    origins = {"SEEK_SET": 0, "SEEK_CUR": file.position, "SEEK_END": file.size}
    origins |= {str(number): each for number, each in enumerate(origins.values())}
    if (origin := origins.get(given(whence) or "SEEK_SET")) is None:
        raise InvalidInput(f"'{whence}' is not SEEK_SET, SEEK_CUR or SEEK_END")
    if not 0 <= origin + offset <= file.size:
        raise InvalidInput(f"{file.path} has {file.size} bytes, and no position {origin + offset}")
    position.value = file.position = origin + offset


@microservice(FAMILY, acts=True)
def msiDataObjClose(run: Run, descriptor: int, status: Out) -> None:
    """Stores what was written as a new version."""
    file = _opened(run, descriptor)
    del run.service(OpenFiles).of(run)[descriptor]
    if not isinstance(file.data, StoredContent):
        with file.data as staged:
            if file.is_changed:
                staged.seek(0)
                chunks = iter(partial(staged.read, CHUNK_SIZE), b"")
                run.grid.uploads.put(run.who, Upload(file.path, chunks, revision=_due(run, file)))
                if file.resource:
                    replicas.replicate(run, file.path, file.resource)
    status.value = 0


def _flags(said: str) -> set[str]:
    if re.fullmatch(r"[0-9]{1,9}", said):
        return {name for name, bit in _FLAGS.items() if int(said) & bit}
    found = set(filter(None, re.split(r"O_|[|,+\s]", said)))
    if unknown := found - _FLAGS.keys():
        raise InvalidInput(f"O_{min(unknown)} is not one of O_{', O_'.join(_FLAGS)}")
    return found


def _open(run: Run, path: str, flags: set[str], resource: str) -> int:
    files = run.service(OpenFiles).of(run)
    if len(files) >= MOST_OPEN:
        raise TooLarge(f"a rule may have {MOST_OPEN} files open at once")
    descriptor = min(set(range(3, MOST_OPEN + 3)) - files.keys())
    if flags.isdisjoint(("WRONLY", "RDWR")):
        _, content = run.grid.browsing.open(run.who, path)
        files[descriptor] = _File(path, content, content.size)
        return descriptor
    rights.require_place(run.grid, run.who, path, is_collection=False)
    if resource:
        run.grid.storage.forest().named(resource)
    try:
        node = run.grid.browsing.find(run.who, path)
    except NotFound:
        if "CREAT" not in flags:
            raise
        node = None
    if node and "EXCL" in flags:
        raise AlreadyExists(f"{path} already exists: give forceFlag to add a version")
    staged = tempfile.TemporaryFile(dir=run.grid.storage.home)  # noqa: SIM115
    file = files[descriptor] = _File(path, staged, resource=resource, appends="APPEND" in flags)
    if node and "TRUNC" not in flags:
        try:
            file.base, content = run.grid.browsing.open(run.who, path)
            for chunk in content.chunks():
                run.step()
                _write(run, file, chunk)
        except BaseException:
            del files[descriptor]
            staged.close()
            raise
        file.position = 0
    else:
        file.is_changed, file.must_be_new = True, "TRUNC" not in flags
    return descriptor


def _opened(run: Run, descriptor: int) -> _File:
    if (file := run.service(OpenFiles).of(run).get(descriptor)) is None:
        raise InvalidInput(f"{descriptor} is not an open file")
    return file


def _write(run: Run, file: _File, data: bytes) -> None:
    if isinstance(file.data, StoredContent):
        raise InvalidInput(f"{file.path} is open for reading only: give openFlags=O_RDWR")
    every = run.service(OpenFiles).of(run).values()
    staged = sum(each.size for each in every if not isinstance(each.data, StoredContent))
    if staged + file.position + len(data) - file.size > MOST_STAGED_BYTES:
        raise TooLarge(f"the files that a rule writes may hold {MOST_STAGED_BYTES:,} bytes at once")
    try:
        file.data.seek(file.position)
        file.data.write(data)
        file.data.flush()
    except OSError as error:
        raise Unavailable(f"{file.path} cannot be staged: {error.strerror}") from error
    file.position += len(data)
    file.size = max(file.size, file.position)


def _due(run: Run, file: _File) -> int | None:
    """The revision to expect. A change of AVUs or access meanwhile is no obstacle."""
    if file.base is None:
        return 0 if file.must_be_new else None
    now = run.grid.browsing.find(run.who, file.path)
    if now.sha256 != file.base.sha256:
        raise StaleRevision(f"{file.path} was changed while the rule had it open")
    return now.revision

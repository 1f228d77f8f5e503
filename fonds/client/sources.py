"""Walking and reading the files and folders that are to be put."""

import errno
import hashlib
import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fonds.values import Transfer
from gridstore import paths
from gridstore.errors import InvalidInput

Identity = tuple[int, int]

_READ_SIZE = 1 << 20
_PARTIAL_DOWNLOAD = re.compile(r"\.fonds-[0-9a-f-]{12,}\.part")


class Source(NamedTuple):
    local: str
    path: str
    # None for a folder.
    size: int | None


def walk(
    sources: Iterable[str | os.PathLike[str]], target: str, own_home: Path | None
) -> Iterator[Source | Transfer]:
    """A folder comes before its contents. What cannot be put comes as a failed Transfer.

    Links are followed, since an archive wants the bytes and not a pointer to them.
    """
    named = [(os.fspath(source), os.path.basename(os.path.abspath(source))) for source in sources]
    return _walk(named, target, own_home)


def walk_as(folder: str, path: str, own_home: Path | None) -> Iterator[Source | Transfer]:
    """As `walk`, for one folder that is to be the collection `path`."""
    parent, name = paths.split(path)
    return _walk([(folder, name)], parent, own_home)


def _walk(
    named: list[tuple[str, str]], target: str, own_home: Path | None
) -> Iterator[Source | Transfer]:
    home = _identity(own_home.stat()) if own_home else None
    pending = [(iter(named), target, set[str](), frozenset[Identity]())]
    while pending:
        entries, folder, names_used, ancestors = pending[-1]
        for local, name in entries:
            try:
                status = _examine(local, name, names_used)
                path = paths.join(folder, name)
                if stat.S_ISREG(status.st_mode):
                    yield Source(local, path, status.st_size)
                    continue
                if _identity(status) in ancestors:
                    raise InvalidInput("it is a link to a folder that contains it")
                if _identity(status) == home:
                    raise InvalidInput("it is this site's own home")
                inside = [
                    (f"{local.rstrip('/')}/{each}", each)
                    for each in sorted(os.listdir(local))
                    if not _PARTIAL_DOWNLOAD.fullmatch(each)
                ]
            except (OSError, InvalidInput) as error:
                yield failure(local, error)
                continue
            yield Source(local, path, None)
            pending.append((iter(inside), path, set(), ancestors | {_identity(status)}))
            break
        else:
            pending.pop()


def failure(local: str, error: Exception) -> Transfer:
    reason = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    code = getattr(error, "code", InvalidInput.code)
    return Transfer(paths.printable(local), "failed", error=reason, error_code=code)


def sha256_of(file: Source) -> str:
    digest = hashlib.sha256()
    for chunk in read_unchanging(file):
        digest.update(chunk)
    return digest.hexdigest()


def read_unchanging(file: Source, piece: int = _READ_SIZE) -> Iterator[bytes]:
    """The last piece is held back until the file proves unchanged, so no torn copy is stored."""
    # O_NONBLOCK: if a pipe has taken the file's place since the walk, do not wait for it.
    descriptor = os.open(file.local, os.O_RDONLY | os.O_NONBLOCK)
    try:
        before = os.fstat(descriptor)
        remaining = file.size or 0
        while True:
            # One byte more than is due shows up a file that is longer than it was.
            chunk = os.read(descriptor, min(remaining + 1, piece))
            remaining -= len(chunk)
            if remaining > 0 and chunk:
                yield chunk
                continue
            after = os.fstat(descriptor)
            # ctime too, since a writer can set mtime back.
            times = {(each.st_mtime_ns, each.st_ctime_ns) for each in (before, after)}
            if remaining or after.st_size != file.size or len(times) > 1:
                raise InvalidInput("it changed while it was being read")
            yield chunk
            return
    finally:
        os.close(descriptor)


def _examine(local: str, name: str, names_used: set[str]) -> os.stat_result:
    if not name:
        raise InvalidInput("the root folder has no name to be stored under")
    paths.check_text(name, "the name")
    try:
        status = os.stat(local)
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise InvalidInput("it is a link that leads in a circle") from error
        if error.errno == errno.ENOENT and os.path.islink(local):
            raise InvalidInput("it is a link to something that does not exist") from error
        raise
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode)):
        kind = {stat.S_IFSOCK: "a socket", stat.S_IFIFO: "a pipe"}.get(
            stat.S_IFMT(status.st_mode), "a device"
        )
        raise InvalidInput(f"it is {kind}, not a file")
    if (key := paths.key(name)) in names_used:
        raise InvalidInput("another file of this put has the same name, at least in Unicode NFC")
    names_used.add(key)
    return status


def _identity(status: os.stat_result) -> Identity:
    return status.st_dev, status.st_ino

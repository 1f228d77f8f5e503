"""Walking the files and folders that are to be put."""

import errno
import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fonds.values import Transfer
from gridstore import paths
from gridstore.errors import InvalidInput

Identity = tuple[int, int]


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
                    (f"{local.rstrip('/')}/{each}", each) for each in sorted(os.listdir(local))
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

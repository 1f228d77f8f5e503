"""Walking a directory of the server without ever leaving it."""

import os
import stat
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

from gridstore import paths
from gridstore.bulk.model import Skipped, Step
from gridstore.errors import InvalidInput
from gridstore.resources import unfollowed

# A replica's path is an index key, and PostgreSQL's hold about 2,700 bytes.
_LONGEST_REAL_PATH = 2400


class Found(NamedTuple):
    real_path: str
    path: str
    # None for a folder.
    size: int | None


def is_within(real_path: str, folders: Collection[str]) -> bool:
    """By identity and not by spelling, for the sake of bind mounts and of ignored case."""
    for outer in paths.lineage(real_path):
        for folder in folders:
            with suppress(OSError):
                if os.path.samefile(outer, folder):
                    return True
    return False


def walk(
    top: str, target: str, limits: paths.PathLimits, off_limits: Collection[str]
) -> Iterator[Found | Step]:
    """A folder comes before its contents. What cannot be registered comes as a Step."""
    pending = [Found(top, target, None)]
    while pending:
        folder = pending.pop()
        try:
            if is_within(folder.real_path, off_limits):
                raise InvalidInput("it is this site's own home or vault")
            listing = _listing(folder.real_path)
        except (OSError, InvalidInput) as error:
            yield failure(folder, error)
            continue
        yield folder
        names_used: set[str] = set()
        for name, status in listing:
            entry = Found(paths.join(folder.real_path, name), paths.join(folder.path, name), 0)
            try:
                paths.parse(entry.path, limits)
                if (key := paths.key(name)) in names_used:
                    raise InvalidInput("another file has the same name, in Unicode NFC")
                names_used.add(key)
                if stat.S_ISDIR(status.st_mode):
                    pending.append(entry._replace(size=None))
                else:
                    yield file(entry, status, top, off_limits)
            except (OSError, InvalidInput) as error:
                yield failure(entry, error)


def failure(found: Found, error: OSError | InvalidInput) -> Step:
    reason = error.strerror if isinstance(error, OSError) else str(error)
    return Step(paths.printable(found.path), InvalidInput(reason), found.size is None)


def _listing(real_path: str) -> list[tuple[str, os.stat_result]]:
    descriptor = unfollowed.open_for_reading(real_path)
    try:
        listing = []
        for name in sorted(os.listdir(descriptor)):
            with suppress(FileNotFoundError):
                listing.append((name, os.lstat(name, dir_fd=descriptor)))
        return listing
    finally:
        os.close(descriptor)


def file(
    entry: Found, status: os.stat_result, top: str, off_limits: Collection[str]
) -> Found | Step:
    real_path = entry.real_path
    if stat.S_ISLNK(status.st_mode):
        # What is recorded is where it leads now, so changing the link later changes nothing.
        real_path = os.path.realpath(real_path)
        if top not in paths.lineage(real_path) or is_within(real_path, off_limits):
            raise InvalidInput("it is a link that leads out of the directory")
        paths.check_text(real_path, "the link's target")
        if stat.S_ISDIR((status := os.stat(real_path)).st_mode):
            return Step(entry.path, Skipped("it is a link to a folder, which has its own name"))
    if not stat.S_ISREG(status.st_mode):
        raise InvalidInput("it is not a regular file")
    if len(real_path.encode()) > _LONGEST_REAL_PATH:
        raise InvalidInput(f"its path on the server is longer than {_LONGEST_REAL_PATH} bytes")
    return Found(real_path, entry.path, status.st_size)

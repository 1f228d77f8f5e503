"""Opening a path on which no name may be a symbolic link, at the moment that it is opened."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

# O_PATH, where there is one, also passes a folder that may be entered but not listed.
_PASS_THROUGH = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW


@contextmanager
def folder_of(real_path: str) -> Iterator[tuple[int, str]]:
    """A descriptor of the folder that holds an absolute path, and the name within it."""
    *folders, name = real_path[1:].split("/")
    descriptor = os.open("/", _PASS_THROUGH)
    try:
        for folder in folders:
            outer, descriptor = descriptor, os.open(folder, _PASS_THROUGH, dir_fd=descriptor)
            os.close(outer)
        yield descriptor, name or "."
    finally:
        os.close(descriptor)


def open_for_reading(real_path: str) -> int:
    try:
        with folder_of(real_path) as (folder, name):
            # O_NONBLOCK: if a pipe has taken the file's place, do not wait for it.
            return os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
    except OSError as error:
        if error.errno in (errno.ELOOP, errno.ENOTDIR):
            raise OSError(errno.ELOOP, "a link or a file has taken a place in its path") from error
        raise

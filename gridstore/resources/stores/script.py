"""An archive, such as tape, that a site's own script drives.

The verbs are those of iRODS's universal mass storage driver, so its scripts work as they are.
"""

import errno
import os
import posixpath
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO

from gridstore.errors import InvalidInput
from gridstore.resources.stores.model import FileStatus

# In the answer to stat: device:inode:mode:links:uid:gid:rdev:size:blksize:blocks:atime:mtime:ctime
_SIZE, _MODIFIED = 7, 11


class ScriptStore:
    is_offline = True

    def __init__(
        self, location: str, *, script: str, spool: str = "", seconds: str = "86400"
    ) -> None:
        """`spool` is the folder through which files pass, and `seconds` the limit for one call."""
        if not (os.path.isabs(script) and os.access(script, os.X_OK)):
            raise InvalidInput(f"the script {script} is no absolute path of a program")
        if not seconds.isdecimal():
            raise InvalidInput(f"seconds is a whole number, not {seconds!r}")
        self._root, self._script = location.rstrip("/"), script
        self._spool, self._seconds = spool or None, int(seconds)

    def create(self, path: str) -> "_Spooled":
        # Users' names stay out of a shell script's way.
        if not all(c.isascii() and (c.isalnum() or c in "/+-._") for c in path):
            raise OSError(errno.EINVAL, "an archive takes plain names only")
        return _Spooled(self, path, tempfile.mkdtemp(prefix="fonds-", dir=self._spool))

    def send(self, local: str, path: str) -> None:
        self._make_folder_for(path)
        self._run("syncToArch", local, self.locate(path))
        if (size := self.stat(path).size) != os.path.getsize(local):
            raise OSError(errno.EAGAIN, f"only {size} bytes reached the archive")

    def sync(self, paths: Sequence[str]) -> None:
        """The script must not return from syncToArch before the archive has the file."""

    def open(self, path: str) -> BinaryIO:
        size = self.stat(path).size
        with tempfile.TemporaryDirectory(prefix="fonds-", dir=self._spool) as folder:
            self._run("stageToCache", self.locate(path), local := f"{folder}/file")
            if not os.path.isfile(local) or os.path.getsize(local) != size:
                raise OSError(errno.EAGAIN, "the script did not stage the whole file")
            return open(os.open(local, os.O_RDONLY), "rb", buffering=0)

    def stat(self, path: str) -> FileStatus:
        fields = self._run("stat", self.locate(path), failure=errno.ENOENT).strip().split(":")
        try:
            return FileStatus(int(fields[_SIZE]), _time_of(fields[_MODIFIED]))
        except (IndexError, ValueError) as error:
            raise OSError(errno.EAGAIN, "the script's answer to stat is unreadable") from error

    def move(self, path: str, target: str) -> None:
        self.stat(path)
        self._make_folder_for(target)
        self._run("mv", self.locate(path), self.locate(target))

    def delete(self, paths: Sequence[str]) -> None:
        for path in paths:
            with suppress(FileNotFoundError):
                self.stat(path)
                self._run("rm", self.locate(path))

    def walk(self, folder: str = "") -> Iterator[str]:
        """A script that lacks this verb only keeps the sweep out."""
        with suppress(FileNotFoundError):
            listed = self._run("list", self.locate(folder).rstrip("/"), failure=errno.ENOENT)
            inside = (line for line in listed.splitlines() if line.startswith(self.locate("")))
            yield from (line.removeprefix(self.locate("")) for line in inside)

    def room(self) -> None:
        return None

    def locate(self, path: str) -> str:
        return f"{self._root}/{path}"

    def _make_folder_for(self, path: str) -> None:
        self._run("mkdir", posixpath.dirname(self.locate(path)))

    def _run(self, *arguments: str, failure: int = errno.EAGAIN) -> str:
        try:
            process = subprocess.Popen(
                [self._script, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except OSError as error:
            raise OSError(errno.EAGAIN, f"the script does not start: {error.strerror}") from error
        with process:
            try:
                answer, complaint = process.communicate(timeout=self._seconds)
            except subprocess.TimeoutExpired as error:
                os.killpg(process.pid, signal.SIGKILL)
                raise OSError(errno.EAGAIN, f"{arguments[0]} took too long") from error
        if process.returncode:
            said = complaint.decode(errors="replace").strip()[-200:]
            cause = f"{arguments[0]} failed: {said or f'status {process.returncode}'}"
            raise OSError(failure if process.returncode > 0 else errno.EAGAIN, cause)
        return os.fsdecode(answer)


class _Spooled:
    def __init__(self, store: ScriptStore, path: str, folder: str) -> None:
        self._store, self._path, self._folder = store, path, folder
        self._file = open(f"{folder}/file", "wb")  # noqa: SIM115
        self._may_have_arrived = False

    def write(self, data: bytes) -> None:
        self._file.write(data)

    def finish(self) -> None:
        self._file.close()
        self._may_have_arrived = True
        self._store.send(self._file.name, self._path)
        shutil.rmtree(self._folder, ignore_errors=True)

    def abort(self) -> None:
        with suppress(OSError):
            self._file.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        if self._may_have_arrived:
            with suppress(OSError):
                self._store.delete([self._path])


def _time_of(text: str) -> float:
    """Seconds since 1970, or the local time as 2026-01-31-09.30.00."""
    return int(text) if text.isdecimal() else time.mktime(time.strptime(text, "%Y-%m-%d-%H.%M.%S"))

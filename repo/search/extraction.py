"""Getting the text out of a file. All but plain UTF-8 is done in a child process with caps."""

import codecs
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NamedTuple, Self

from gridstore.errors import Unavailable
from gridstore.resources.content import StoredContent
from repo.search import readers


class Extracted(NamedTuple):
    text: str = ""
    # Why there is no text, or less than the file holds.
    note: str = ""


@dataclass(frozen=True)
class ExtractionLimits:
    characters: int = 2_000_000
    seconds: float = 60
    memory_bytes: int = 1 << 30


class Extractor:
    """The child starts when it is first needed, and serves until it fails or the block ends."""

    def __init__(self, limits: ExtractionLimits) -> None:
        self._limits = limits
        self._child: tuple[subprocess.Popen[bytes], Connection] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stop()

    def of_file(self, content: StoredContent, media_type: str) -> Extracted:
        kind = readers.kind_of(media_type)
        if kind is None:
            return Extracted()
        with content.open() as file:
            if kind == readers.PLAIN:
                data = file.read(min(content.size, 4 * self._limits.characters + 4))
                try:
                    text = codecs.getincrementaldecoder("utf-8-sig")().decode(
                        data, len(data) == content.size
                    )
                except UnicodeDecodeError:
                    pass
                else:
                    if "\0" not in text:  # else probably UTF-16 without a mark
                        return self._capped(text)
            if isinstance(path := getattr(file, "name", None), str):
                return self._ask_child(kind, path)
        with tempfile.NamedTemporaryFile() as copy:  # of what is on no disk of ours
            copy.writelines(content.chunks())
            copy.flush()
            return self._ask_child(kind, copy.name)

    def of_xml(self, document: bytes) -> Extracted:
        return self._capped(readers.without_tags(document.decode()))

    def _capped(self, text: str) -> Extracted:
        limit = self._limits.characters
        note = f"only the first {limit} characters are searchable" if len(text) > limit else ""
        return Extracted(text[:limit], note)

    def _ask_child(self, kind: str, path: str) -> Extracted:
        connection = self._connection()
        try:
            connection.send_bytes(json.dumps([kind, path, self._limits.characters + 1]).encode())
            if connection.poll(self._limits.seconds):
                text, fault = json.loads(connection.recv_bytes())
                return (
                    Extracted("", f"no text could be read: {fault}")
                    if fault
                    else self._capped(text)
                )
            fault = f"it took more than {self._limits.seconds:g} seconds"
        except (EOFError, OSError):
            fault = "the reader crashed, or ran out of memory"
        self._stop()
        return Extracted("", f"no text could be read: {fault}")

    def _connection(self) -> Connection:
        if self._child is None:
            ours, theirs = Pipe()
            with theirs:
                arguments = [str(theirs.fileno()), str(self._limits.memory_bytes)]
                command = [sys.executable, "-P", "-m", readers.__name__, *arguments]
                child = subprocess.Popen(
                    command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL
                )
            self._child = child, ours
            try:
                ours.recv_bytes()
            except EOFError as error:
                self._stop()
                raise Unavailable("the text extractor does not start") from error
        return self._child[1]

    def _stop(self) -> None:
        if self._child is not None:
            child, connection = self._child
            self._child = None
            connection.close()
            child.kill()
            child.wait()

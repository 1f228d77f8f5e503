"""Making a preview once: in a capped child, from intact bytes, and into the cache."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

from msgspec import msgpack

from gridstore.errors import Unavailable
from repo.capped.child import Crashed, is_on_disk
from repo.capped.pool import Pool
from repo.capped.serving import Refusal
from repo.previews.cache import Cache, Key
from repo.previews.model import Unreadable
from repo.previews.originals import Original
from repo.text.extraction import ExtractionLimits

# Raise it when the same file would give another result, so that old entries are passed over.
EDITION = 1

_PROGRAM = "repo.previews.decoding.tasks"
# How long a failure is believed. A crash or a timeout may have come from the machine's load.
_REFUSAL_SECONDS, _CRASH_SECONDS = 86_400, 600
# A smaller file is quicker to verify again than to keep a note of.
_NOTED_FROM = 4 << 20
# JPEG, PNG and JPEG 2000. A TIFF or a PDF may have its list of pages anywhere.
_HEADERS_FIRST = (b"\xff\xd8\xff", b"\x89PNG", b"\0\0\0\x0cjP")
_HEAD_BYTES = 256 << 10

Made = TypeVar("Made")


class Workshop:
    def __init__(self, cache: Cache, limits: ExtractionLimits) -> None:
        self.limits, self._cache = limits, cache
        self.pool = Pool(lambda: limits.child(_PROGRAM), limits.seconds)

    def known(self, sha256: str, task: str, *arguments: object) -> Any:
        """What `result` has given before, or None."""
        kept = self._cache.get(_key(sha256, task, arguments))
        return None if kept is None else msgpack.decode(kept)

    def result(
        self,
        original: Original,
        task: str,
        *arguments: object,
        make: Callable[[], Any] | None = None,
    ) -> Any:
        """The child's answer to a task about the original, unless `make` has a better way."""
        key = _key(original.sha256, task, arguments)

        def make_and_keep() -> Any:
            made = make() if make else self.ask(original, task, *arguments)
            self._cache.put(key, msgpack.encode(made))
            return made

        return self._once(
            original, key, lambda: self.known(original.sha256, task, *arguments), make_and_keep
        )

    def known_file(self, original: Original, task: str, *arguments: object) -> IO[bytes] | None:
        return self._cache.open(_key(original.sha256, task, arguments))

    def file(self, original: Original, task: str, *arguments: object) -> IO[bytes]:
        """Like `result`, for a task that writes a file."""
        key = _key(original.sha256, task, arguments)

        def write(file: IO[bytes]) -> None:
            self.ask(original, task, *arguments, writing=file)

        return self._once(
            original, key, lambda: self._cache.open(key), lambda: self._cache.put_file(key, write)
        )

    def ask(
        self, original: Original, task: str, *arguments: object, writing: IO[bytes] | None = None
    ) -> Any:
        with self._intact(original) as file:
            return self.pool.ask(task, *arguments, reading=file, writing=writing)

    def glance(self, original: Original, task: str) -> Any:
        """For a task that reads only headers: the whole is verified or fetched only if need be."""
        if file := self._on_disk(original):
            with file:
                try:
                    return self.pool.ask(task, reading=file)
                except Refusal:
                    if self._is_intact(original, file):
                        raise
        elif original.size > _HEAD_BYTES:
            with suppress(Refusal), tempfile.TemporaryFile() as head:
                if (data := b"".join(original.read(0, _HEAD_BYTES))).startswith(_HEADERS_FIRST):
                    head.write(data)
                    head.flush()
                    return self.pool.ask(task, reading=head)
        return self.ask(original, task)

    def _once(
        self,
        original: Original,
        key: Key,
        find: Callable[[], Made | None],
        make: Callable[[], Made],
    ) -> Made:
        if (found := find()) is not None:
            return found
        # With other limits it may well succeed.
        failure = _key(key.sha256, "failure", (key.name, repr(self.limits)))
        self._raise_remembered(original, failure)
        with self.pool.place(), self._cache.making(key):
            if (found := find()) is not None:
                return found
            self._raise_remembered(original, failure)
            try:
                return make()
            except Refusal as error:
                seconds = _CRASH_SECONDS if isinstance(error, Crashed) else _REFUSAL_SECONDS
                self._cache.put(failure, msgpack.encode([time.time() + seconds, str(error)]))
                raise unreadable(original, str(error)) from error

    def _raise_remembered(self, original: Original, failure: Key) -> None:
        if (kept := self._cache.get(failure)) is not None:
            until, cause = msgpack.decode(kept)
            if time.time() < until:
                raise unreadable(original, cause)

    def _intact(self, original: Original) -> IO[bytes]:
        """What is kept under a checksum must come from the bytes that have it."""
        key = Key(original.sha256, "copy")
        if copy := self._cache.open(key):
            return copy
        if file := self._on_disk(original):
            if self._is_intact(original, file):
                return file
            file.close()
        elif original.size > self.limits.memory_bytes:
            raise Refusal("it is too large to be fetched from its storage for that")
        # A full read is verified, and reports a damaged replica.
        with self._cache.making(key):
            return self._cache.open(key) or self._cache.put_file(
                key, lambda copy: copy.writelines(original.read(0, original.size))
            )

    def _on_disk(self, original: Original) -> IO[bytes] | None:
        if original.stored is None:
            return None
        if is_on_disk(file := original.stored.open()):
            return file
        file.close()
        return None

    def _is_intact(self, original: Original, file: IO[bytes]) -> bool:
        status = os.fstat(file.fileno())
        note = _key(original.sha256, "intact", (status.st_dev, status.st_ino, status.st_ctime_ns))
        if self._cache.get(note) is not None:
            return True
        digest, position = hashlib.sha256(), 0
        try:
            while chunk := os.pread(file.fileno(), 1 << 20, position):
                digest.update(chunk)
                position += len(chunk)
        except OSError as error:
            raise Unavailable(f"{original.name} cannot be read: {error.strerror}") from error
        if (is_intact := digest.hexdigest() == original.sha256) and position >= _NOTED_FROM:
            self._cache.put(note, b"")
        return is_intact


def unreadable(original: Original, cause: str) -> Unreadable:
    return Unreadable(f"{original.name} cannot be shown: {cause}")


def _key(sha256: str, task: str, arguments: tuple[object, ...]) -> Key:
    digest = hashlib.sha256(msgpack.encode([EDITION, arguments])).hexdigest()
    return Key(sha256, f"{task}-{digest[:24]}")

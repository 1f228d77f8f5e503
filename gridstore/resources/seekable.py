"""Stored content as a file, for libraries that seek."""

import errno
import io
from typing import Any, BinaryIO

from gridstore.errors import DamagedContent
from gridstore.resources.content import StoredContent


class SeekableContent(io.RawIOBase):
    """A fault of the storage is DamagedContent, so no parser takes it for one of the format."""

    _file: BinaryIO | None = None

    def __init__(self, content: StoredContent) -> None:
        self._content = content
        self._file = content.open()
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._content.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, "a position lies before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._file is None or self._position >= self._content.size:
            return 0
        try:
            self._file.seek(self._position)
            data = self._file.read(len(buffer))
        except OSError as error:
            raise DamagedContent(f"{self._content.name} is damaged: {error.strerror}") from error
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        super().close()

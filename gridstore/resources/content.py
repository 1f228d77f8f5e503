"""Reading stored bytes, from the first replica that gives them."""

import hashlib
import logging
import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from gridstore.errors import DamagedContent, FondsError, Unavailable
from gridstore.resources.model import CHUNK_SIZE, ResourceDown, Source, damage, is_damage

log = logging.getLogger(__name__)

# A file up to this size is verified before any of it is given, if another replica could step in.
VERIFIED_FIRST_UP_TO = 8 << 20


class Copy(NamedTuple):
    source: Source
    path: str
    content_id: int
    resource_id: int


@dataclass(frozen=True)
class StoredContent:
    """What is needed to read one version, with no further visit to the catalog."""

    name: str
    size: int
    sha256: str
    # The good ones, best first.
    copies: Sequence[Copy]
    on_damage: Callable[[Copy, str], None] = lambda _copy, _fault: None

    def open(self) -> BinaryIO:
        """The first replica that is there and has the right length."""
        errors: list[Exception] = []
        for copy in self.copies:
            try:
                return open_sized(copy.source, copy.path, self.size)
            except (OSError, Unavailable) as error:
                errors.append(self._noted(copy, error))
        raise self._failure(errors)

    def chunks(self, start: int = 0, stop: int | None = None) -> Generator[bytes, None, None]:
        """A full read is verified before its last piece, so a wrong one never looks complete."""
        stop = self.size if stop is None else stop
        is_whole = stop - start == self.size
        has_spare = is_whole and len(self.copies) > 1 and self.size <= VERIFIED_FIRST_UP_TO
        step = VERIFIED_FIRST_UP_TO if has_spare else CHUNK_SIZE
        position, digest = start, hashlib.sha256()
        errors: list[Exception] = []
        for copy in self.copies:
            is_alone = position == start
            try:
                with open_sized(copy.source, copy.path, self.size) as file:
                    if position:
                        file.seek(position)
                    while position < stop:
                        chunk = _read(file, min(stop - position, step))
                        if is_whole and position + len(chunk) < stop:
                            digest.update(chunk)
                        elif is_whole and _with(digest, chunk) != self.sha256:
                            if is_alone:
                                raise damage("fails its SHA-256")
                            raise DamagedContent(f"{self.name} is damaged: it fails its SHA-256")
                        position += len(chunk)
                        yield chunk
                return
            except (OSError, Unavailable) as error:
                errors.append(self._noted(copy, error))
        raise self._failure(errors)

    def _noted(self, copy: Copy, error: Exception) -> Exception:
        if is_damage(error):
            log.error(
                "%s: replica %s", self.name, f"{copy.source.locate(copy.path)} {fault(error)}"
            )
            self.on_damage(copy, fault(error))
        return error

    def _failure(self, errors: Sequence[Exception]) -> FondsError:
        for error in errors:
            if isinstance(error, FondsError):
                return error
            if not is_damage(error):
                return ResourceDown(f"{self.name}: its replica {fault(error)}")
        cause = f"its replica {fault(errors[-1])}" if errors else "it has no good replica"
        return DamagedContent(f"{self.name} is damaged: {cause}")


def open_sized(source: Source, path: str, size: int) -> BinaryIO:
    file = source.open(path)
    try:
        if (found := file.seek(0, os.SEEK_END)) != size:
            raise damage(f"has {found} bytes, not {size}")
        file.seek(0)
    except BaseException:
        file.close()
        raise
    return file


def fault(error: Exception) -> str:
    """As the rest of a sentence about a replica."""
    said = getattr(error, "strerror", None) or str(error)
    return said if getattr(error, "errno", None) == damage("").errno else f"cannot be read ({said})"


def _read(file: BinaryIO, size: int) -> bytes:
    data = file.read(size)
    while len(data) < size:
        if not (more := file.read(size - len(data))):
            raise damage("ends early")
        data += more
    return data


def _with(digest: "hashlib._Hash", last: bytes) -> str:
    whole = digest.copy()
    whole.update(last)
    return whole.hexdigest()

"""Reading stored bytes."""

import hashlib
import logging
import os
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

from gridstore.errors import DamagedContent
from gridstore.resources.model import CHUNK_SIZE, Resource

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredContent:
    """What is needed to read one version, with no further visit to the catalog."""

    name: str
    size: int
    sha256: str
    copies: Sequence[tuple[Resource, str]]

    def open(self) -> BinaryIO:
        """The first replica that is there and has the right length."""
        fault = "it has no good replica"
        for resource, path in self.copies:
            try:
                file = resource.open(path)
            except OSError as error:
                fault = f"its replica cannot be opened ({error.strerror})"
            else:
                if (size := file.seek(0, os.SEEK_END)) == self.size:
                    file.seek(0)
                    return file
                file.close()
                fault = f"its replica has {size} bytes, not {self.size}"
            log.error("%s: %s", resource.locate(path), fault)
        raise DamagedContent(f"{self.name} is damaged: {fault}")

    def chunks(self, start: int = 0, stop: int | None = None) -> Generator[bytes, None, None]:
        """A full read is verified before its last piece, so a wrong one never looks complete."""
        remaining = (self.size if stop is None else stop) - start
        digest = hashlib.sha256() if remaining == self.size else None
        with self.open() as file:
            if start:
                file.seek(start)
            while remaining:
                try:
                    chunk = file.read(min(remaining, CHUNK_SIZE))
                except OSError as error:
                    raise DamagedContent(f"{self.name} is damaged: {error.strerror}") from error
                if not chunk:
                    raise DamagedContent(f"{self.name} is damaged: its replica ends early")
                remaining -= len(chunk)
                if digest is not None:
                    digest.update(chunk)
                    if not remaining and digest.hexdigest() != self.sha256:
                        raise DamagedContent(f"{self.name} is damaged: its SHA-256 has changed")
                yield chunk

"""Fetching files. A local file appears only when it is whole and matches its checksum."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fonds.client.sources import failure
from fonds.values import Entry, Transfer
from gridstore import paths
from gridstore.errors import AlreadyExists, ChecksumMismatch, FondsError


@dataclass
class Getting:
    ls: Callable[[str], Iterable[Entry]]
    read: Callable[[str], Iterable[bytes]]
    overwrite: bool
    on_bytes: Callable[[int], None]

    def fetch(self, path: str, kind: str, folder: Path) -> Iterator[Transfer]:
        if kind == "collection":
            folder /= _local_name(path)
            try:
                existed = folder.is_dir()
                folder.mkdir(exist_ok=True)
            except OSError as error:
                yield failure(str(folder), error)
                return
            yield Transfer(path, "unchanged" if existed else "created", "collection")
        for entry in self.ls(path):
            if entry.kind == "collection":
                yield from self.fetch(entry.path, entry.kind, folder)
                continue
            try:
                yield self._save(entry, folder / _local_name(entry.path))
            except (OSError, FondsError) as error:
                yield failure(entry.path, error)

    def _save(self, entry: Entry, local: Path) -> Transfer:
        size, existed = entry.size or 0, local.exists()
        if existed and local.stat().st_size == size and _sha256_of(local) == entry.sha256:
            self.on_bytes(size)
            return Transfer(entry.path, "unchanged", size=size)
        if existed and not self.overwrite:
            raise AlreadyExists(f"{local} exists with other content, and was left as it is")
        partial = local.with_name(f".fonds-{secrets.token_hex(6)}.part")
        digest = hashlib.sha256()
        try:
            with partial.open("xb") as file:
                for chunk in self.read(entry.path):
                    digest.update(chunk)
                    file.write(chunk)
                    self.on_bytes(len(chunk))
            if digest.hexdigest() != entry.sha256:
                raise ChecksumMismatch(
                    "what arrived does not match its SHA-256; it may just have changed"
                )
            partial.replace(local)
        finally:
            partial.unlink(missing_ok=True)
        return Transfer(entry.path, "updated" if existed else "created", size=size)


def _local_name(path: str) -> str:
    """Parsed, so that a server cannot name a place outside the folder."""
    return paths.split(paths.parse(path))[1]


def _sha256_of(local: Path) -> str:
    with local.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

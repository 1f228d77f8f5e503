"""Zip files that are sent as they are made."""

import io
import zipfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gridstore import paths, timestamps
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.errors import DamagedContent
from gridstore.resources.storage import Storage
from gridstore.tree.browsing import Browsing
from gridstore.tree.model import Node

_EARLIEST, _LATEST = (1980, 1, 1, 0, 0, 0), (2107, 12, 31, 0, 0, 0)


class Member(NamedTuple):
    """A name that ends in a slash is a folder."""

    name: str
    size: int = 0
    chunks: Iterable[bytes] = ()
    modified: int = 0


def zipped(members: Iterable[Member]) -> Generator[bytes, None, None]:
    """Stored, not compressed. If a member fails, the file breaks off and no program opens it."""
    sink = _Sink()
    with zipfile.ZipFile(sink, "w") as archive:
        for name, size, chunks, modified in members:
            when = timestamps.to_datetime(modified).timetuple()[:6]
            info = zipfile.ZipInfo(name, min(max(when, _EARLIEST), _LATEST))
            info.external_attr = 0o40755 << 16 | 0x10 if info.is_dir() else 0o100644 << 16
            info.file_size = size  # decides whether the entry needs 64-bit sizes
            with archive.open(info, "w") as member:
                for chunk in chunks:
                    member.write(chunk)
                    yield sink.take()
    yield sink.take()


@dataclass
class Zips:
    browsing: Browsing
    storage: Storage

    def of_paths(self, who: Identity, wanted: Sequence[str]) -> Iterator[bytes]:
        """All that the caller may read of them. No snapshot is held while it is sent."""
        tops = {node.path: node for node in (self.browsing.find(who, path) for path in wanted)}
        return zipped(self._members(who, list(tops.values()), ""))

    def _members(self, who: Identity, nodes: Sequence[Node], folder: str) -> Iterator[Member]:
        files = {node.content_id: node.path for node in nodes if not node.is_collection}
        contents = self.storage.contents(files)
        for node in nodes:
            # On Windows a backslash would separate, and could lead out of the folder.
            name = folder + (node.name or "root").replace("\\", "%5C")
            if node.is_collection:
                yield Member(f"{name}/", modified=node.modified)
                yield from self._within(who, node.path, f"{name}/")
            elif content := contents.get(node.content_id):
                yield Member(name, node.size, content.chunks(), node.modified)
            else:
                raise DamagedContent(f"{node.path} is damaged: it has no good replica")

    def _within(self, who: Identity, path: str, folder: str) -> Iterator[Member]:
        after = ""
        while page := self.browsing.children(who, path, after=after, limit=BATCH_SIZE):
            yield from self._members(who, page, folder)
            after = paths.key(page[-1].name)


class _Sink(io.RawIOBase):
    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._written.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        written, self._written = self._written, []
        return b"".join(written)

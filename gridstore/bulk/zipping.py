"""Zip files that are sent as they are made."""

import io
import pickle
import zipfile
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple, cast

from gridstore import paths, timestamps
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.errors import DamagedContent
from gridstore.resources.model import CHUNK_SIZE
from gridstore.resources.storage import Storage
from gridstore.tree.browsing import Browsing
from gridstore.tree.model import Node

_LEAST_SENT = 64 << 10
_EARLIEST, _LATEST = (1980, 1, 1, 0, 0, 0), (2107, 12, 31, 0, 0, 0)


class Member(NamedTuple):
    """A name that ends in a slash is a folder."""

    name: str
    size: int = 0
    chunks: Iterable[bytes] = ()
    modified: int = 0


def zipped(members: Iterable[Member]) -> Generator[bytes, None, None]:
    """Stored, not compressed. If a member fails, the file breaks off and no program opens it."""
    with (
        SpooledTemporaryFile(4 * CHUNK_SIZE) as unsent,
        SpooledTemporaryFile(CHUNK_SIZE) as entries,
    ):
        with zipfile.ZipFile(_Unseekable(unsent), "w") as archive:
            # It would keep 800 bytes for each member until the end, and there may be millions.
            archive.filelist = cast(list[zipfile.ZipInfo], _Directory(entries))
            for member in members:
                with archive.open(_info(member), "w") as file:
                    for chunk in member.chunks:
                        file.write(chunk)
                        yield from _drained(unsent) if unsent.tell() >= _LEAST_SENT else ()
                archive.NameToInfo.clear()
        yield from _drained(unsent)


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
        self.browsing.pass_reading(who, [node for node in nodes if not node.is_collection])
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


class _Unseekable(io.RawIOBase):
    """So that zipfile never goes back to what has been sent."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._file.write(data)


class _Directory:
    """As much of a list as zipfile needs, in a file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0

    def append(self, info: zipfile.ZipInfo) -> None:
        pickle.dump(info, self._file)
        self._count += 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[zipfile.ZipInfo]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))


def _info(member: Member) -> zipfile.ZipInfo:
    when = timestamps.to_datetime(member.modified).timetuple()[:6]
    info = zipfile.ZipInfo(member.name, min(max(when, _EARLIEST), _LATEST))
    info.external_attr = 0o40755 << 16 | 0x10 if info.is_dir() else 0o100644 << 16
    info.file_size = member.size  # decides whether the entry needs 64-bit sizes
    return info


def _drained(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(CHUNK_SIZE):
        yield piece
    file.seek(0)
    file.truncate()

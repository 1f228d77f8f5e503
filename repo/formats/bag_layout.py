"""Where each datastream goes in an exported bag."""

import mimetypes
import posixpath
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count

from gridstore import paths
from repo import identifiers
from repo.objects.model import Datastream

PAYLOAD = "data/"

_OLD_TAGS, _OWN_TAGS = "original-tags/", "datastreams/"
_ABOUT_THE_OBJECT = (identifiers.DC, identifiers.RELS_EXT, identifiers.RELS_INT, identifiers.POLICY)


def places(streams: list[Datastream], folder: str | None) -> dict[str, str]:
    """By datastream id. `folder` is the object's own in the grid, if it has one."""
    in_grid = {each.dsid: each.path for each in streams if each.path and each.path[0] == "/"}
    parents = {paths.split(path)[0] for path in in_grid.values()} | ({folder} if folder else set())
    start = paths.join(posixpath.commonpath(list(parents)), "") if parents else ""
    relative = {dsid: path.removeprefix(start) for dsid, path in in_grid.items()}
    was_bag = "bagit.txt" in relative.values() and any(
        path.startswith(PAYLOAD) for path in relative.values()
    )

    def wanted(stream: Datastream) -> str:
        if (path := relative.get(stream.dsid)) is None:
            # The payload of a bag goes out as it came in.
            is_tag = was_bag and stream.dsid in _ABOUT_THE_OBJECT
            return (_OWN_TAGS if is_tag else PAYLOAD) + _file_name(stream)
        if was_bag:
            return path if path.startswith(PAYLOAD) else _OLD_TAGS + path
        return PAYLOAD + path

    chosen = {each.dsid: wanted(each) for each in streams}
    kept = {dsid for dsid in relative if _portable(chosen[dsid]) == chosen[dsid]}
    names = _Names(chosen[dsid] for dsid in kept)
    return {
        dsid: place if dsid in kept else names.unused(_portable(place))
        for dsid, place in chosen.items()
    }


def plain_places(streams: list[Datastream], folder: str | None) -> dict[str, str]:
    """As in the grid, with no bag around them."""
    found = places(streams, folder)
    was_bag = any(each.startswith(_OLD_TAGS) for each in found.values())
    return {k: each.removeprefix(_OLD_TAGS if was_bag else PAYLOAD) for k, each in found.items()}


def _file_name(stream: Datastream) -> str:
    media_type = stream.version.media_type.partition(";")[0].strip().lower()
    if "." in stream.dsid or media_type == "application/octet-stream":
        return stream.dsid
    is_xml = media_type.endswith(("/xml", "+xml")) and not media_type.startswith("image/")
    return stream.dsid + (".xml" if is_xml else mimetypes.guess_extension(media_type) or "")


def _portable(path: str) -> str:
    """Some unpackers take a backslash for a separator, and validators trim a manifest's lines."""
    return re.sub(r"\\|[\u2028\u2029]|\s$", "_", path)


class _Names:
    """Finds names that stay distinct even on a file system without case."""

    def __init__(self, paths_in_use: Iterable[str]) -> None:
        self._files: set[str] = set()
        self._folders: set[str] = set()
        for path in paths_in_use:
            self._take(path)

    def unused(self, wanted: str) -> str:
        *folders, name = wanted.split("/")
        path = ""
        for folder in folders:
            path = next(each for each in _variants(path, folder) if _fold(each) not in self._files)
            path += "/"
        path = next(
            each
            for each in _variants(path, name)
            if _fold(each) not in self._files and _fold(each) not in self._folders
        )
        self._take(path)
        return path

    def _take(self, path: str) -> None:
        self._files.add(path := _fold(path))
        while path := posixpath.dirname(path):
            self._folders.add(path)


def _variants(folder: str, name: str) -> Iterator[str]:
    stem, extension = posixpath.splitext(name)
    return chain([folder + name], (f"{folder}{stem}~{number}{extension}" for number in count(2)))


def _fold(path: str) -> str:
    return paths.key(path).casefold()

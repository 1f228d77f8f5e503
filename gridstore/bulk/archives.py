"""Unpacking stored zip and tar files. An archive is read to its end before any of it is stored."""

import io
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE, batched
from gridstore.bulk import archive_formats, rights
from gridstore.bulk.archive_formats import Entry
from gridstore.bulk.archive_survey import Allowance, Survey, survey
from gridstore.bulk.model import BulkOptions, Skipped, Step
from gridstore.errors import InvalidInput
from gridstore.grid import Grid
from gridstore.resources.content import StoredContent
from gridstore.resources.model import CHUNK_SIZE
from gridstore.resources.seekable import SeekableContent
from gridstore.tree.model import Upload

# Any archive may expand to this much: a few sparse tables compress better than any fair ratio.
_EXPANSION_FLOOR = 16 << 20
_BYTES_IN_BATCH = 256 << 20


@dataclass
class Archives:
    grid: Grid
    options: BulkOptions

    def names(self, who: Identity, path: str) -> list[str]:
        """The relative names of the regular files, if the archive is fit to be unpacked."""
        _, content = self.grid.browsing.open(who, path)
        return list(self._survey(content).files.values())

    def steps(
        self, who: Identity, path: str, target: str, *, strip: str = "", public: bool = False
    ) -> Iterator[Step]:
        """Unpack into the collection `target`; with `strip`, only what is in that folder.

        The call raises any refusal; the work is done as the steps are taken.
        """
        _, content = self.grid.browsing.open(who, path)
        target = rights.require_place(self.grid, who, target, is_collection=True)
        found = self._survey(content)
        with _about(content):
            placed = _placed(found, target, strip.strip("/"), self.grid.uploads.limits)
        return chain(
            (Step(each, Skipped(reason)) for each, reason in placed.skipped),
            self._make_folders(who, [target, *placed.folders], public),
            self._store_files(who, content, placed.files, public),
        )

    def _survey(self, content: StoredContent) -> Survey:
        with _about(content), self._entries(content) as entries:
            found = survey(entries, self._allowance(content), self.grid.uploads.limits)
        # A plain tar file has no checksum of its own that would show a damaged replica.
        for _ in content.chunks():
            pass
        return found

    def _allowance(self, content: StoredContent) -> Allowance:
        options = self.options
        by_ratio = max(content.size * options.expansion, _EXPANSION_FLOOR)
        if by_ratio < options.unpacked_bytes:
            return Allowance(options.unpacked_files, by_ratio, "max_zip_expansion")
        return Allowance(options.unpacked_files, options.unpacked_bytes, "max_unpacked_bytes")

    @contextmanager
    def _entries(self, content: StoredContent) -> Iterator[Iterator[Entry]]:
        with (
            io.BufferedReader(SeekableContent(content), CHUNK_SIZE) as file,
            closing(archive_formats.entries(file, self._allowance(content).bytes)) as entries,
        ):
            yield entries

    def _make_folders(self, who: Identity, folders: list[str], public: bool) -> Iterator[Step]:
        for some in batched(dict.fromkeys(folders)):
            results = self.grid.uploads.make_collections(who, some, public=public)
            yield from (Step(*pair, True) for pair in zip(some, results, strict=True))

    def _store_files(
        self, who: Identity, content: StoredContent, files: dict[int, str], public: bool
    ) -> Iterator[Step]:
        with self._entries(content) as entries:
            wanted = ((files[at], entry) for at, entry in enumerate(entries) if at in files)
            while True:
                taken: list[str] = []
                results = self.grid.uploads.put_many(who, _batch(wanted, taken), public=public)
                if not taken:
                    return
                yield from (Step(*pair) for pair in zip(taken, results, strict=True))


def _batch(wanted: Iterator[tuple[str, Entry]], taken: list[str]) -> Iterator[Upload]:
    size = 0
    for path, entry in wanted:
        taken.append(path)
        yield Upload(path, entry.chunks)
        size += entry.size
        if len(taken) == BATCH_SIZE or size >= _BYTES_IN_BATCH:
            return


def _placed(found: Survey, target: str, strip: str, limits: paths.PathLimits) -> Survey:
    """The same survey, with logical paths for names."""
    depth = len(strip.split("/")) if strip else 0

    def is_inside(name: str) -> bool:
        return not strip or paths.key(name).startswith(f"{paths.key(strip)}/")

    def place(name: str) -> str:
        return paths.join(target, name.split("/", depth)[-1] if is_inside(name) else name)

    if strip and not any(map(is_inside, (*found.files.values(), *found.folders))):
        raise InvalidInput(f"it has nothing in a folder '{paths.printable(strip)}'")
    outside = [(n, f"it is not in {strip}") for n in found.files.values() if not is_inside(n)]
    return Survey(
        {at: paths.parse(place(n), limits) for at, n in found.files.items() if is_inside(n)},
        [paths.parse(place(name), limits) for name in found.folders if is_inside(name)],
        [(place(name), reason) for name, reason in (*found.skipped, *outside)],
    )


@contextmanager
def _about(content: StoredContent) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise type(error)(f"{content.name} cannot be unpacked: {error}") from error

"""Writing the export. The site goes on working, but deletes nothing meanwhile.

All is first noted down from one view of the catalog, which is given up before any file is copied.
"""

import hashlib
import pickle
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import IO

import msgspec

from gridstore.catalog.transaction import Reader
from gridstore.errors import DamagedContent
from gridstore.findings import Checked, Finding, Observation
from gridstore.journal import segments, writing
from gridstore.journal.rows import Rows
from gridstore.journal.segments import Block
from gridstore.ocfl import inventory, layout
from gridstore.ocfl.batches import SCRATCH, Batches
from gridstore.ocfl.model import Revision, Subject
from gridstore.ocfl.writing import ObjectWriter
from gridstore.replicas import disposal
from gridstore.resources.model import CHUNK_SIZE
from gridstore.tree import lookup as tree
from repo.exporting import scope, selection
from repo.exporting.scope import Scope
from repo.exporting.survey import Survey
from repo.formats.stored_foxml import StoredFoxml
from repo.importing.inventory import Inventory
from repo.objects import lookup

# Its header has the time of the run, so the second file tells whether its rows have changed.
_ROWS_DIGEST = "rows.sha256"
_PATIENCE_SECONDS = 600
_FILES_IN_BATCH = 5000


def export(foxml: StoredFoxml, root: Path, parts: Sequence[str]) -> Iterator[Observation]:
    grid = foxml.stores.grid
    with grid.leases.wait_for(disposal.LEASE, _PATIENCE_SECONDS):
        with grid.catalog.read() as db:
            wanted = scope.widen(db, root, parts)
        with (
            closing(Batches(root)) as batches,
            closing(Inventory()) as met,
            (root / SCRATCH / "subjects").open("w+b") as subjects,
            (root / SCRATCH / "catalog").open("w+b") as catalog,
        ):
            run = _Run(foxml, root, batches, met)
            with grid.catalog.read() as db:
                notes, site = run.note_down(db, wanted, subjects, catalog)
            yield from notes
            yield from run.write(_unpickled(subjects))
            yield from run.empty_the_rest(site.changed)
            yield from run.write_catalog(site, catalog)


class _Run:
    def __init__(self, foxml: StoredFoxml, root: Path, batches: Batches, met: Inventory) -> None:
        self._foxml, self._grid = foxml, foxml.stores.grid
        self._root, self._batches, self._met = root, batches, met

    def note_down(
        self, db: Reader, wanted: Scope, subjects: IO[bytes], catalog: IO[bytes]
    ) -> tuple[list[Finding], Subject]:
        header = writing.header_for(self._grid.catalog, db)
        survey = Survey(db, self._foxml, header.next_id)
        found = tree.by_ids(db, wanted.collections)
        folders = {key: each for key, each in found.items() if not each.is_in_trash}
        named = lookup.by_pids(db, wanted.pids)
        gone = [path for key, path in wanted.collections.items() if key not in folders]
        gone += [pid for pid in wanted.pids if pid not in named]
        for each in (
            survey.of_whole_site()
            if wanted.is_whole
            else survey.of_parts([*folders.values()], [*named.values()])
        ):
            pickle.dump(each, subjects)
        digest = hashlib.sha256(repr(header.revisions).encode())

        def hashed(blocks: Iterable[Block]) -> Iterator[Block]:
            for block in blocks:
                digest.update(msgspec.json.Encoder().encode_lines(block.rows))
                yield block

        rows = Rows(self._grid.catalog.tables).all(db)
        narrowed = selection.narrowed(rows, survey.chosen, is_whole=wanted.is_whole)
        catalog.writelines(segments.encode(header, hashed(narrowed)))
        described = {_ROWS_DIGEST: f"{digest.hexdigest()}\n".encode()}
        site = Subject(layout.SITE, "the catalog", header.time, descriptions=described)
        return [Finding(each, "is no longer in the site", False) for each in gone], site

    def write(self, subjects: Iterable[Subject]) -> Iterator[Observation]:
        for subject in subjects:
            self._met.add(layout.place_of(subject.id), "")
            yield from self._update(subject)
            yield Checked("objects", 1)
        self._batches.commit()

    def empty_the_rest(self, now: int) -> Iterator[Observation]:
        """An object that the site no longer has keeps its history, and ends with no files."""
        self._met.add(layout.place_of(layout.SITE), "")
        for folder in layout.objects_in(self._root):
            if self._met.take(place := str(folder.relative_to(self._root))) is None:
                try:
                    object_id = inventory.read(folder).id
                except DamagedContent as error:
                    yield Finding(place, f"is left as it is: {error}")
                    continue
                if layout.place_of(object_id) == place:
                    yield from self._update(Subject(object_id, object_id, now))
        self._batches.commit()

    def write_catalog(self, site: Subject, file: IO[bytes]) -> Iterator[Observation]:
        """Last, so that all that it refers to is there."""
        try:
            writer = ObjectWriter(self._root, self._batches, site.id)
        except DamagedContent as error:
            yield self._left_alone(site, error)
            return
        if not writer.has(hashlib.sha256(site.descriptions[_ROWS_DIGEST]).hexdigest()):

            def read(_content: int = 0, _name: str = "") -> Iterator[bytes]:
                file.seek(0)
                return iter(partial(file.read, CHUNK_SIZE), b"")

            digest = hashlib.sha256()
            for chunk in read():
                digest.update(chunk)
            snapshot = Revision(layout.CATALOG, digest.hexdigest(), site.changed, "fonds", 0)
            yield from writer.update(site._replace(revisions=[snapshot]), read)
            self._batches.commit()

    def _update(self, subject: Subject) -> Iterator[Observation]:
        def read(content_id: int, name: str) -> Iterable[bytes]:
            found = self._grid.storage.contents({content_id: name}, recalls=False)
            if content_id not in found:
                raise DamagedContent(f"{name} has just been destroyed")
            return found[content_id].chunks()

        try:
            writer = ObjectWriter(self._root, self._batches, subject.id)
        except DamagedContent as error:
            yield self._left_alone(subject, error)
            return
        yield from writer.update(subject, read)
        if len(self._batches) >= _FILES_IN_BATCH:
            self._batches.commit()

    def _left_alone(self, subject: Subject, error: DamagedContent) -> Finding:
        folder = self._root / layout.place_of(subject.id)
        return Finding(subject.name, f"is not exported until {folder} is moved away: {error}")


def _unpickled(file: IO[bytes]) -> Iterator[Subject]:
    end = file.tell()
    file.seek(0)
    while file.tell() < end:
        yield pickle.load(file)

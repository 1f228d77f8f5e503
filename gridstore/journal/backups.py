"""Backups: a snapshot of the catalog, and each content once, under its SHA-256."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from sqlalchemy import select

from gridstore.catalog.transaction import Transaction
from gridstore.errors import ChecksumMismatch, DamagedContent, Unavailable
from gridstore.findings import Checked, Finding, Observation
from gridstore.grid import Grid
from gridstore.journal import segments, writing
from gridstore.journal.rows import Rows
from gridstore.replicas import disposal, holdings
from gridstore.replicas.examining import examine
from gridstore.replicas.holdings import Holding
from gridstore.resources import staging
from gridstore.resources.composition import COORDINATING
from gridstore.resources.model import CHUNK_SIZE
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.tables import doomed_files, replicas, resources, storage_rules

CATALOGS = "catalogs"

_UNFINISHED = "unfinished"
_PATIENCE_SECONDS = 600


def path_of(sha256: str) -> str:
    return f"files/{sha256[:2]}/{sha256}"


def make(grid: Grid, target: FilesystemStore, *, verifies: bool) -> Iterator[Observation]:
    """The site goes on working, but deletes nothing meanwhile. Only what is new is copied."""
    catalog = grid.catalog
    with grid.leases.wait_for(disposal.LEASE, _PATIENCE_SECONDS):
        target.delete([*target.walk(_UNFINISHED)])
        with catalog.read() as db:
            header = writing.header_for(catalog, db)
            blocks = Rows(catalog.tables, with_secrets=True).all(db)
            _write(target, name := segments.name_for(header, 1), segments.encode(header, blocks))
        for page in holdings.all_ids(catalog):
            if wanted := [each for each in page if each < header.next_id]:
                yield from _copy_out(grid, target, wanted, verifies)
        _put_in_place(target, {name: f"{CATALOGS}/{name}"})  # last, so that it is never half there


def forget_resources(tx: Transaction) -> None:
    """A restored site must not touch the vaults of the one that was backed up."""
    ours = (resources.c.token != "") | resources.c.kind.in_(COORDINATING)
    tx.execute(
        replicas.delete().where(replicas.c.resource_id.in_(select(resources.c.id).where(ours)))
    )
    for table in (doomed_files, storage_rules):
        tx.execute(table.delete())
    tx.execute(resources.update().values(parent_id=None))
    tx.execute(resources.delete().where(ours))


def copy_in(
    grid: Grid, source: FilesystemStore, place_of: Callable[[str], str | None] = path_of
) -> Iterator[Observation]:
    """Give each content that has no replica one, from where its SHA-256 says it is."""
    for page in holdings.all_ids(grid.catalog):
        with grid.catalog.read() as db:
            bare = [each for each in holdings.load(db, page).values() if not each.replicas]
            paths = holdings.paths_of(db, [each.id for each in bare])
        findings, staged = [], {}
        with grid.storage.staging() as stage:
            for each in (each for each in bare if each.id in paths):
                if (place := place_of(each.sha256)) is None:
                    findings.append(
                        Finding(paths[each.id], f"is not restored: {source.root} lacks it")
                    )
                    continue
                try:
                    with source.open(place) as file:
                        chunks = iter(partial(file.read, CHUNK_SIZE), b"")
                        staged[each.id] = stage.add(paths[each.id], chunks, each.sha256)
                except (OSError, ChecksumMismatch):
                    fault = f"is not restored: {source.locate(place)} is missing or damaged"
                    findings.append(Finding(paths[each.id], fault))
            stage.commit(partial(staging.record_copies, staged=staged))
        yield from findings
        yield Checked("files", len(staged))


def _copy_out(
    grid: Grid, target: FilesystemStore, content_ids: Sequence[int], verifies: bool
) -> Iterator[Observation]:
    with grid.catalog.read() as db:
        paths, foreign = holdings.paths_of(db, content_ids), grid.storage.foreign.keys()
        found = holdings.load(db, content_ids).values()
    ours = [each for each in found if each.replicas.keys() - foreign]
    written = {}
    for each in ours:
        sha256 = each.sha256 if verifies else None
        if each.sha256 in written or not examine(target, path_of(each.sha256), each.size, sha256):
            continue
        name = paths.get(each.id, "a file that was just destroyed")
        try:
            _write_content(grid, each, name, partial(_write, target, each.sha256))
            written[each.sha256] = path_of(each.sha256)
        except (DamagedContent, Unavailable) as error:
            yield Finding(name, f"is not backed up: {error}", each.id in paths)
    _put_in_place(target, written)
    yield Checked("files", len(ours))
    yield Checked("copied", len(written))


def _write_content(
    grid: Grid, holding: Holding, name: str, write: Callable[[Iterable[bytes]], None]
) -> None:
    def attempt() -> None:
        write(grid.storage.contents({holding.id: name}, recalls=False)[holding.id].chunks())

    for _ in holding.good[1:]:  # a read that finds damage marks the replica
        with suppress(DamagedContent):
            return attempt()
    return attempt()


def _write(target: FilesystemStore, name: str, chunks: Iterable[bytes]) -> None:
    target.write(f"{_UNFINISHED}/{name}", chunks)


def _put_in_place(target: FilesystemStore, places: dict[str, str]) -> None:
    if places:
        target.sync([f"{_UNFINISHED}/{name}" for name in places])
        for name, place in places.items():
            target.rename(f"{_UNFINISHED}/{name}", place)
        target.sync([*places.values()])

"""Fitting a catalog that was loaded from the journal to the vaults as they are now."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sqlalchemy import select

from gridstore import paths
from gridstore.access.model import SYSTEM
from gridstore.batching import batched
from gridstore.catalog.transaction import KEYS, Transaction
from gridstore.errors import Conflict, FondsError, NotFound
from gridstore.grid import Grid
from gridstore.resources.composition import DOWN, Resource
from gridstore.resources.model import CHUNK_SIZE, HEAD_SIZE, StagedContent
from gridstore.resources.stores import kinds
from gridstore.resources.stores.model import Store
from gridstore.resources.vault import LOST_AND_FOUND, MARKS
from gridstore.tables import replicas, resources
from gridstore.tree import media_types
from gridstore.tree.uploads import Arrival


def open_vault(location: str, options: Mapping[str, str]) -> tuple[str, Store]:
    """With the token of its mark."""
    is_bucket = location.startswith("s3://")
    kind, used = (kinds.S3, options) if is_bucket else (kinds.FILESYSTEM, {})
    store = kinds.open_store(kind, location, used)
    marks = [path.removeprefix(f"{MARKS}/") for path in store.walk(MARKS)]
    if len(marks) != 1:
        raise NotFound(f"{location} is no vault: it has no mark in {MARKS}; is it mounted?")
    return marks[0], store


def relocate(tx: Transaction, locations: Mapping[str, str], home: Path) -> list[str]:
    """Point each resource at the vault that has its token. Return the names of the others.

    Those are set down: they may be lost, or still in use by the site that this one is a copy of.
    """
    known = {row.token: row for row in tx.rows(select(resources).where(resources.c.token != ""))}
    for token, location in locations.items():
        if token not in known:
            raise Conflict(f"{location} is a vault of another site, or newer than the journal")
        if known[token].kind == kinds.FILESYSTEM and Path(location).is_relative_to(home):
            location = str(Path(location).relative_to(home))
        tx.execute(resources.update().filter_by(token=token), location=location)
    absent = known.keys() - locations.keys()
    tx.execute(resources.update().where(resources.c.token.in_(absent)), status=DOWN)
    return sorted(known[token].name for token in absent)


def recover_strays(grid: Grid, collection: str, derived: str) -> int:
    """Make files of the bytes that the journal never heard of. Return their number.

    Those in the folder `derived` can be made again, and are left to the sweep.
    """
    found: dict[str, list[Arrival]] = defaultdict(list)
    for leaf in grid.storage.forest().leaves:
        if leaf.under(DOWN):
            continue
        _take_back_swept(grid, leaf)
        for path in grid.replicas.inspection.strays(leaf):
            if f"/{path}".startswith(f"{derived}/") or paths.printable(path) != path:
                continue
            content = _measured(leaf, path)
            # The same bytes in another vault are its replica.
            alike = (each for each in found[content.sha256] if leaf.id not in each.content.copies)
            if twin := next(alike, None):
                twin.content.copies[leaf.id] = path
            else:
                media_type = media_types.detect(path, content.head)
                found[content.sha256].append(Arrival(f"{collection}/{path}", content, media_type))
    results = (
        result
        for some in batched(each for alike in found.values() for each in alike)
        for result in grid.uploads.commit(SYSTEM, some)
    )
    return sum(not isinstance(each, FondsError) for each in results)


def _measured(leaf: Resource, path: str) -> StagedContent:
    with leaf.vault.open(path) as file:
        digest = hashlib.sha256(head := file.read(HEAD_SIZE))
        while chunk := file.read(CHUNK_SIZE):
            digest.update(chunk)
        return StagedContent({leaf.id: path}, file.tell(), digest.hexdigest(), head)


def _take_back_swept(grid: Grid, leaf: Resource) -> None:
    """A site that ran on an outdated catalog will have swept what this one knows."""
    store, prefix = leaf.vault.store, f"{LOST_AND_FOUND}/"
    known = select(replicas.c.path).filter_by(resource_id=leaf.id).where(replicas.c.path.in_(KEYS))
    for swept in batched([*store.walk(LOST_AND_FOUND)]):
        with grid.catalog.read() as db:
            rows = db.rows_for(known, [paths.printable(e.removeprefix(prefix)) for e in swept])
        for path in _absent(store, [row.path for row in rows]):
            store.move(prefix + path, path)


def _absent(store: Store, wanted: Sequence[str]) -> Iterator[str]:
    for path in wanted:
        try:
            store.stat(path)
        except FileNotFoundError:
            yield path

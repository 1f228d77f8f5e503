"""Which files are the datastreams of which package."""

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import select

from callbacks.packages.model import EXAMINE_JOB
from callbacks.tables import package_files, package_watches, packages
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.jobs import outbox
from gridstore.tree import lookup
from gridstore.tree.model import Node

# Position and file group.
Seat = tuple[int | None, str]

_OF_PACKAGES = select(package_files).where(package_files.c.package_id.in_(KEYS))
_PARTS = select(packages.c.node_id).where(packages.c.part_of.in_(KEYS))


def members(db: Reader, package_ids: Collection[int]) -> dict[int, Seat]:
    rows = db.rows_for(_OF_PACKAGES, package_ids)
    return {row.node_id: (row.position, row.file_group) for row in rows}


def with_members(db: Reader, nodes: Sequence[Node]) -> list[Node]:
    ids = {node.id for node in nodes}
    return [*nodes, *lookup.by_ids(db, members(db, ids).keys() - ids).values()]


def set_members(tx: Transaction, package_id: int, wanted: Mapping[int, Seat]) -> set[int]:
    """Return the files for which this changes anything."""
    before = members(tx, [package_id])
    changed = {each for each in {*before, *wanted} if before.get(each) != wanted.get(each)}
    tx.delete(package_files.c.node_id, changed)
    rows = [
        {"node_id": node_id, "package_id": package_id, "position": position, "file_group": group}
        for node_id, (position, group) in wanted.items()
        if node_id in changed
    ]
    tx.insert(package_files, rows)
    return changed


def set_watches(tx: Transaction, package_id: int, path_keys: Collection[str]) -> None:
    own = package_watches.c.package_id == package_id
    before = {row.path_key for row in tx.rows(select(package_watches.c.path_key).where(own))}
    outdated = package_watches.delete().where(own, package_watches.c.path_key.in_(KEYS))
    tx.execute_for(outdated, before.difference(path_keys))
    new = set(path_keys) - before
    tx.insert(package_watches, [{"path_key": key, "package_id": package_id} for key in new])


def parts(db: Reader, package_ids: Collection[int]) -> set[int]:
    return {row.node_id for row in db.rows_for(_PARTS, package_ids)}


def release(tx: Transaction, part_ids: Collection[int]) -> None:
    """These are no longer within another package, and may be packages of their own."""
    tx.execute_for(packages.update().where(packages.c.node_id.in_(KEYS)), part_ids, part_of=None)
    outbox.enqueue(tx, EXAMINE_JOB, part_ids)


def forget(tx: Transaction, node_ids: Collection[int]) -> None:
    release(tx, parts(tx, node_ids))
    for column in (
        package_files.c.node_id,
        package_files.c.package_id,
        package_watches.c.package_id,
        packages.c.node_id,
    ):
        tx.delete(column, node_ids)

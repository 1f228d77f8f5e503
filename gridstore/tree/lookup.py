"""Finding nodes in the catalog. Nothing here checks rights."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, and_, bindparam, or_, select

from gridstore import paths
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.tables import contents, nodes, principals, versions
from gridstore.tree.model import Node, Version

parents = nodes.alias("parents")

NODES = select(
    nodes.c.id,
    nodes.c.parent_id,
    nodes.c.name,
    nodes.c.path,
    parents.c.path.label("parent_path"),
    nodes.c.owner_id,
    nodes.c.acl_id,
    nodes.c.inherits,
    nodes.c.is_pinned,
    nodes.c.created,
    nodes.c.modified,
    nodes.c.revision,
    nodes.c.version,
    versions.c.content_id,
    contents.c.size,
    contents.c.sha256,
    versions.c.media_type,
).select_from(
    nodes.outerjoin(parents, parents.c.id == nodes.c.parent_id)
    .outerjoin(
        versions, and_(versions.c.node_id == nodes.c.id, versions.c.number == nodes.c.version)
    )
    .outerjoin(contents, contents.c.id == versions.c.content_id)
)
_BY_IDS = Prepared(NODES.where(nodes.c.id.in_(KEYS)))
_COLLECTIONS = NODES.where(nodes.c.path_key.in_(KEYS))
_COLLECTION = Prepared(NODES.where(nodes.c.path_key == bindparam("key")))
_CHILDREN_NAMED = NODES.where(nodes.c.parent_id == bindparam("parent"), nodes.c.name_key.in_(KEYS))
_CHILD = Prepared(
    NODES.where(nodes.c.parent_id == bindparam("parent"), nodes.c.name_key == bindparam("key"))
)
# So many prepared queries cost what one with a list does.
_SINGLY_UP_TO = 16
_BY_PATH = Prepared(
    NODES.where(parents.c.path_key == bindparam("folder"), nodes.c.name_key == bindparam("key"))
)
_VERSIONS = (
    select(
        versions.c.node_id,
        versions.c.number,
        versions.c.content_id,
        contents.c.size,
        contents.c.sha256,
        versions.c.media_type,
        principals.c.name,
        versions.c.created,
    )
    .select_from(versions.join(contents).join(principals))
    .where(versions.c.node_id.in_(KEYS))
    .order_by(versions.c.node_id, versions.c.number)
)


def to_node(row: Row) -> Node:
    node_id, parent_id, name, path, parent_path, *rest = row
    if path is not None:
        return Node(node_id, parent_id, name, path, True, *rest[:7])
    return Node(node_id, parent_id, name, paths.join(parent_path, name), False, *rest)


def by_path(db: Reader, path: str) -> Node | None:
    if path == paths.ROOT:
        return collections(db, [path]).get(path)
    folder, name = paths.split(paths.key(path))
    row = db.row(_BY_PATH, folder=folder, key=name)
    return to_node(row) if row else None


def by_paths(db: Reader, wanted: Iterable[str]) -> dict[str, Node]:
    """By path key, in one query for each collection that they lie in."""
    names = defaultdict(list)
    for path in wanted:
        folder, name = paths.split(paths.key(path))
        names[folder].append(name)
    return {
        paths.join(folder, name): node
        for folder, parent in collections(db, names).items()
        for name, node in children_named(db, parent.id, names[folder]).items()
    }


def by_ids(db: Reader, ids: Iterable[int]) -> dict[int, Node]:
    return {row.id: to_node(row) for row in db.rows_for(_BY_IDS, ids)}


def collections(db: Reader, path_keys: Iterable[str]) -> dict[str, Node]:
    if len(wanted := [*path_keys]) > _SINGLY_UP_TO:
        rows = db.rows_for(_COLLECTIONS, wanted)
    else:
        rows = [row for key in wanted for row in db.rows(_COLLECTION, key=key)]
    return {paths.key(row.path): to_node(row) for row in rows}


def children_named(db: Reader, parent_id: int, name_keys: Sequence[str]) -> dict[str, Node]:
    if len(name_keys) > _SINGLY_UP_TO:
        rows = db.rows_for(_CHILDREN_NAMED, name_keys, parent=parent_id)
    else:
        rows = [row for key in name_keys for row in db.rows(_CHILD, parent=parent_id, key=key)]
    return {paths.key(row.name): to_node(row) for row in rows}


def versions_of(db: Reader, node_ids: Iterable[int]) -> dict[int, list[Version]]:
    """Oldest first."""
    found = defaultdict(list)
    for node_id, *version in db.rows_for(_VERSIONS, node_ids):
        found[node_id].append(Version(*version))
    return found


def within(path_key_column: Any, path: str) -> ColumnElement[bool]:
    """The collection at `path` and those below it, as a range that the index can serve."""
    top = paths.key(path)
    stem = top.removesuffix("/")
    # "0" is the character after "/".
    below = and_(path_key_column >= f"{stem}/", path_key_column < f"{stem}0")
    return and_(
        path_key_column >= top, path_key_column < f"{stem}0", or_(path_key_column == top, below)
    )


def subtree(db: Reader, top: Node) -> Iterator[Sequence[Node]]:
    """The node and all below it, in batches, each collection before its contents."""
    if not top.is_collection:
        yield [top]
        return
    folders = NODES.add_columns(nodes.c.path_key).where(within(nodes.c.path_key, top.path))
    for page in db.pages(folders, nodes.c.path_key):
        batch = [to_node(row[:-1]) for row in page]
        yield batch
        yield from _files_in(db, [folder.id for folder in batch])


def _files_in(db: Reader, folder_ids: list[int]) -> Iterator[Sequence[Node]]:
    """Folder ids are fewer than a batch. A large folder is paged by name, small ones together."""
    files = NODES.where(nodes.c.path.is_(None)).order_by(nodes.c.parent_id, nodes.c.name_key)
    while folder_ids:
        page = db.rows(files.where(nodes.c.parent_id.in_(folder_ids)).limit(BATCH_SIZE))
        folder_ids = [each for each in folder_ids if page and each > page[-1].parent_id]
        while page:
            yield [to_node(row) for row in page]
            if len(page) < BATCH_SIZE:
                break
            last = page[-1]
            rest = nodes.c.parent_id == last.parent_id, nodes.c.name_key > paths.key(last.name)
            page = db.rows(files.where(*rest).limit(BATCH_SIZE))

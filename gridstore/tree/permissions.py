"""Finding a node on a caller's behalf. What they may not read looks as if it were not there."""

from sqlalchemy import select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.transaction import Reader
from gridstore.errors import AlreadyExists, InvalidInput, NotFound, PermissionDenied, StaleRevision
from gridstore.tables import nodes
from gridstore.tree import freezing, lookup
from gridstore.tree.model import Node

_DOING = {Level.WRITE: "change", Level.OWN: "change who has access to"}


class IsCollection(AlreadyExists):
    """A file cannot take a collection's place."""


def find(db: Reader, who: Identity, path: str, level: Level = Level.READ) -> Node:
    path = paths.parse(path)
    node = lookup.by_path(db, path)
    if node is None or not allows(db, who, node, Level.READ):
        raise NotFound(f"{path} does not exist, or {who.name} may not read it")
    require(db, who, node, level)
    return node


def find_file(db: Reader, who: Identity, path: str, level: Level = Level.READ) -> Node:
    return require_file(find(db, who, path, level))


def require_file(node: Node) -> Node:
    if node.is_collection:
        raise InvalidInput(f"{node.path} is a collection, not a file")
    return node


def find_place(db: Reader, who: Identity, path: str, *, is_collection: bool) -> Node:
    """What is at a parsed path, or else nearest above it, if such a thing may be written there."""
    nearest = next(filter(None, (lookup.by_path(db, each) for each in paths.lineage(path))))
    if not allows(db, who, nearest, Level.WRITE):
        raise who.refusal(f"write to {path}")
    freezing.require_thawed(db, path)
    needs_collection = is_collection or paths.key(nearest.path) != paths.key(path)
    if needs_collection and not nearest.is_collection:
        raise AlreadyExists(f"{nearest.path} is a file, not a collection")
    if nearest.is_collection and not needs_collection:
        raise IsCollection(f"{nearest.path} is a collection, not a file")
    return nearest


def find_movable(db: Reader, who: Identity, path: str, revision: int | None) -> Node:
    """Needs write access to it and its parent, and either to own it or to write all within."""
    node = find(db, who, path, Level.WRITE)
    require_revision(node, path, revision)
    if node.is_pinned or node.parent_id is None:
        raise PermissionDenied(f"{node.path} is part of the site's layout and stays where it is")
    require(db, who, lookup.by_ids(db, [node.parent_id])[node.parent_id], Level.WRITE)
    if not allows(db, who, node, Level.OWN):
        require_throughout(db, who, node, Level.WRITE)
    return node


def allows(db: Reader, who: Identity, node: Node, level: Level) -> bool:
    return acls.level(db, who, node.acl_id) >= level


def require(db: Reader, who: Identity, node: Node, level: Level) -> None:
    if not allows(db, who, node, level):
        raise who.refusal(f"{_DOING.get(level, 'read')} {node.path}")


def acls_within(db: Reader, top: Node) -> list[int]:
    if not top.is_collection:
        return []
    below = nodes.join(lookup.parents, lookup.parents.c.id == nodes.c.parent_id)
    in_use = select(nodes.c.acl_id).distinct().select_from(below)
    is_within = lookup.within(lookup.parents.c.path_key, top.path)
    return [row.acl_id for row in db.rows(in_use.where(is_within))]


def require_throughout(db: Reader, who: Identity, top: Node, level: Level) -> None:
    for acl_id in acls_within(db, top):
        if acls.level(db, who, acl_id) < level:
            # Unnamed, since the caller may have no right to know of it.
            raise who.refusal(f"{_DOING[level]} some of what is in {top.path}")


def require_revision(node: Node | None, path: str, expected: int | None) -> None:
    actual = node.revision if node else 0
    if expected is not None and expected != actual:
        raise StaleRevision(f"{path} is at revision {actual}, not {expected}")

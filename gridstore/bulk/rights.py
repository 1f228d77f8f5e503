"""Refusing long work at its start. The commit at its end checks the right again."""

from gridstore import paths
from gridstore.access.model import Identity, Level
from gridstore.errors import AlreadyExists
from gridstore.grid import Grid
from gridstore.tree import lookup, permissions


def require_place(grid: Grid, who: Identity, path: str, *, is_collection: bool) -> str:
    """Return the parsed path, if the caller may write or make such a thing there."""
    who.require_signed_in("store files")
    path = paths.parse(path, grid.uploads.limits)
    lineage = list(paths.lineage(paths.key(path)))
    with grid.catalog.read() as db:
        found = lookup.collections(db, lineage) | lookup.by_paths(db, lineage)
        nearest = next(found[each] for each in lineage if each in found)
        if not permissions.allows(db, who, nearest, Level.WRITE):
            raise who.refusal(f"write to {path}")
    needs_collection = is_collection or lineage[0] not in found
    if nearest.is_collection != needs_collection:
        kinds = "collection, not a file" if nearest.is_collection else "file, not a collection"
        raise AlreadyExists(f"{nearest.path} is a {kinds}")
    return path

"""Refusing long work at its start. The commit at its end checks the right again."""

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.grid import Grid
from gridstore.tree import permissions


def require_place(grid: Grid, who: Identity, path: str, *, is_collection: bool) -> str:
    """Return the parsed path, if the caller may write or make such a thing there."""
    who.require_signed_in("store files")
    path = paths.parse(path, grid.uploads.limits)
    with grid.catalog.read() as db:
        permissions.find_place(db, who, path, is_collection=is_collection)
    return path

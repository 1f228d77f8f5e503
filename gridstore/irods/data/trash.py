"""The paths at which iRODS keeps what a user has removed. Here they name entries of the trash."""

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import NotFound, PermissionDenied
from gridstore.grid import Grid
from gridstore.irods.routing import Fault
from gridstore.tree.model import TrashEntry


def covers(grid: Grid, who: Identity, path: str) -> bool:
    """Unless the site has a real collection there."""
    top = f"{grid.zone.path}/trash"
    return path.startswith(f"{top}/home/") and not grid.browsing.find_many(who, [top])


def find(grid: Grid, who: Identity, path: str) -> TrashEntry:
    """What was removed last, if several had that path."""
    for entry, name in _entries(grid, who, path):
        if paths.key(name) == paths.key(path):
            return entry
    raise _absent(path)


def purge(grid: Grid, who: Identity, path: str, *, recursive: bool) -> None:
    """One entry that may not be destroyed does not keep the others."""
    is_meant = paths.is_within if recursive else lambda a, b: paths.key(a) == paths.key(b)
    found = [entry for entry, name in _entries(grid, who, path) if is_meant(name, path)]
    if not found and path.count("/") > 4:
        raise _absent(path)
    if not (recursive or (found := [each for each in found if not each.is_collection])):
        raise Fault("CAT_COLLECTION_NOT_EMPTY", f"{path} is a collection: remove it recursively")
    refusals = []
    for entry in found:
        try:
            grid.trash.purge(who, entry.id)
        except PermissionDenied as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]


def _absent(path: str) -> NotFound:
    return NotFound(f"nothing was removed as {path}; `fonds trash ls` lists what was")


def _entries(grid: Grid, who: Identity, path: str) -> list[tuple[TrashEntry, str]]:
    """Of the user in the path, each with the path that iRODS would have given it."""
    user = path.split("/")[4]
    top, home = f"{grid.zone.path}/trash/home/{user}", grid.zone.home_of(user)

    def name_of(former: str) -> str:
        return top + former.removeprefix(home if paths.is_within(former, home) else grid.zone.path)

    return [(each, name_of(each.original_path)) for each in grid.trash.removed_by(who, user)]

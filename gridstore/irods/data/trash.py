"""The paths at which iRODS keeps what a user has removed. Here they name entries of the trash."""

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.errors import NotFound
from gridstore.grid import Grid


def covers(grid: Grid, who: Identity, path: str) -> bool:
    """Unless the site has a real collection there."""
    top = f"{grid.zone.path}/trash"
    return path.startswith(f"{top}/home/") and not grid.browsing.find_many(who, [top])


def restore(grid: Grid, who: Identity, path: str, target: str) -> None:
    """What was removed last, if several had that path."""
    for entry_id, name in _entries(grid, who, path):
        if paths.key(name) == paths.key(path):
            grid.trash.restore(who, entry_id, target)
            return
    raise NotFound(f"nothing was removed as {path}; `fonds trash ls` lists what was")


def purge(grid: Grid, who: Identity, path: str, *, recursive: bool) -> None:
    is_meant = paths.is_within if recursive else lambda a, b: paths.key(a) == paths.key(b)
    found = [entry_id for entry_id, name in _entries(grid, who, path) if is_meant(name, path)]
    if not found and path.count("/") > 4:
        raise NotFound(f"nothing was removed as {path}; `fonds trash ls` lists what was")
    for entry_id in found:
        grid.trash.purge(who, entry_id)


def _entries(grid: Grid, who: Identity, path: str) -> list[tuple[int, str]]:
    """Of the user in the path, each with the path that iRODS would have given it."""
    user = path.split("/")[4]
    top, home = f"{grid.zone.path}/trash/home/{user}", grid.zone.home_of(user)
    return [
        (
            entry_id,
            top + former.removeprefix(home if paths.is_within(former, home) else grid.zone.path),
        )
        for entry_id, former in grid.trash.removed_by(who, user)
    ]

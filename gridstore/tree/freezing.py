"""Collections in which nothing can change, whatever rights the caller has."""

from collections.abc import Iterable

from sqlalchemy import select

from gridstore import paths
from gridstore.access.model import SYSTEM_ID
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import PermissionDenied
from gridstore.tables import frozen
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node

_AT = Prepared(select(frozen).where(frozen.c.path_key.in_(KEYS)))
# The program goes on noting checks, expiring old versions and striking out former users.
_NOT_EVEN_BY_THE_PROGRAM = (Change.OVERWRITTEN, Change.MOVED)


def freeze(tx: Transaction, top: Node, reason: str, *, with_access: bool = False) -> None:
    row = {"path_key": paths.key(top.path), "node_id": top.id, "reason": reason}
    tx.insert(frozen, [row | {"freezes_access": with_access}])


def thaw(tx: Transaction, top: Node) -> bool:
    """Return whether it was frozen."""
    return bool(tx.execute(frozen.delete().filter_by(node_id=top.id, freezes_access=False)))


def covering(db: Reader, some: Iterable[str]) -> list[Row]:
    """The frozen collections at or above these paths, highest first."""
    places = {e for path in set(some) for e in paths.lineage(paths.key(path)) if e.count("/") > 1}
    return sorted(db.rows_for(_AT, places))


def require_thawed(db: Reader, path: str) -> None:
    """For a caller who has the right to write there."""
    _refuse(covering(db, [path]))


def on_grid_event(tx: Transaction, event: Event) -> None:
    """Every change is announced, so no protocol can go round this."""
    if event.who.id == SYSTEM_ID and event.change not in _NOT_EVEN_BY_THE_PROGRAM:
        return
    touched = {_folder(node, node.path) for node in event.nodes}
    if event.change == Change.MOVED:
        touched |= {_folder(node, event.former_path(node)) for node in event.nodes}
    found = covering(tx, touched)
    _refuse([row for row in found if row.freezes_access or event.change != Change.ACCESS_CHANGED])


def _folder(node: Node, path: str) -> str:
    return path if node.is_collection else paths.split(path)[0]


def _refuse(found: list[Row]) -> None:
    if found:
        raise PermissionDenied(f"{found[0].path_key} {found[0].reason}")

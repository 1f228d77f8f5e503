"""Removing users and groups.

The row stays, under a name that nobody can take, so history still tells who did what. Whoever gets
the old name has a new id, and with that nothing of what the old one had.
"""

from dataclasses import dataclass

from sqlalchemy import select

from gridstore import audit, points
from gridstore.access import accounts
from gridstore.access.model import SYSTEM, Identity, Removed
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import Conflict, StillHoldsFiles
from gridstore.points import Points
from gridstore.tables import (
    distinguished_names,
    grid_passwords,
    memberships,
    nodes,
    principals,
    quotas,
    tokens,
)
from gridstore.tree import lookup
from gridstore.tree.model import Node
from gridstore.tree.sharing import Sharing
from gridstore.tree.trash import Trash
from gridstore.tree.zone import Zone

_THEIRS = (
    *(memberships.c.user_id, memberships.c.group_id, quotas.c.subject_id),
    *(tokens.c.user_id, grid_passwords.c.user_id, distinguished_names.c.user_id),
)
_NO_ACCOUNT = {
    **dict.fromkeys(("is_disabled", "is_placeholder"), True),
    **dict.fromkeys(("is_admin", "is_group_admin", "is_listed"), False),
    **dict.fromkeys(("comment", "info", "lapsed_by"), ""),
    **accounts.OF_THE_SITE,
    "password_hash": None,
}
_FILES = lookup.NODES.where(nodes.c.path.is_(None)).limit(1)


@dataclass
class Removal:
    catalog: Catalog
    points: Points
    zone: Zone
    sharing: Sharing
    trash: Trash

    @writes
    def remove(self, tx: Transaction, who: Identity, name: str, *, is_group: bool | None) -> None:
        """Refused while they own a file outside the trash, or their home holds one."""
        who.require_admin("remove users and groups")
        found = accounts.account(tx, name, is_group=is_group)
        if found.id == who.id:
            raise Conflict(f"{name} cannot remove their own account: ask another administrator")
        home = self._home(tx, found)
        _require_no_files(tx, found, home)
        role = "rodsgroup" if found.is_group else accounts.role_of(found).value
        self.points.around(who, points.REMOVE_USER, {"otherUserName": name, "otherUserType": role})
        if home:
            self._discard(tx, who, home)
        self.sharing.strike_out(tx, found.id)
        for column in _THEIRS:
            tx.delete(column, [found.id])
        former = accounts.former_name(found)
        left = {**_NO_ACCOUNT, "name": former, "modified": tx.now}
        tx.execute(principals.update().filter_by(id=found.id).values(left))
        accounts.require_an_admin_left(tx, name)
        tx.tell(Removed(who, found.id, name, former, found.is_group))
        action = "remove-group" if found.is_group else "remove-user"
        audit.record(tx, who, action, [(found.id, name)], f"now {former}")

    def _home(self, db: Reader, account: Row) -> Node | None:
        """Not every group has one, so a collection that only has its name is left alone."""
        found = lookup.by_path(db, self.zone.home_of(account.name))
        is_home = found and found.is_collection and (found.is_pinned or not account.is_group)
        return found if is_home else None

    def _discard(self, tx: Transaction, who: Identity, home: Node) -> None:
        """Collections within may have metadata, so with those it stays in the trash."""
        is_empty = tx.row(select(nodes.c.id).filter_by(parent_id=home.id).limit(1)) is None
        tx.execute(nodes.update().filter_by(id=home.id), is_pinned=False)
        entry = self.trash.remove(SYSTEM if is_empty else who, home.path, recursive=True)
        if is_empty:
            self.trash.purge(SYSTEM, entry.id)


def _require_no_files(db: Reader, account: Row, home: Node | None) -> None:
    is_in_place = lookup.parents.c.path.startswith("/")
    if row := db.row(_FILES.where(nodes.c.owner_id == account.id, is_in_place)):
        raise StillHoldsFiles(
            f"{account.name} still owns files, such as {lookup.to_node(row).path}: "
            "remove those first, or disable the user"
        )
    if home and db.row(_FILES.where(lookup.within(lookup.parents.c.path_key, home.path))):
        raise StillHoldsFiles(f"{home.path} still holds files: move or remove them first")

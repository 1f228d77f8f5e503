"""Roles on a collection. Each is a level of access to all that is or will be in it."""

from dataclasses import dataclass

from gridstore.access import accounts, acls
from gridstore.access.model import ANONYMOUS, Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node
from gridstore.tree.sharing import Sharing
from repo.publishing.access import Access
from repo.publishing.model import NO_ROLE, ROLES, Member


@dataclass
class Roles:
    catalog: Catalog
    sharing: Sharing
    access: Access

    @writes
    def assign(self, tx: Transaction, who: Identity, path: str, name: str, role: str) -> int:
        """Return how many things within were left alone, because others own them."""
        if role not in (*ROLES, NO_ROLE):
            raise InvalidInput(f"{role[:40]!r} is not a role: {', '.join(ROLES)} or {NO_ROLE}")
        if name == ANONYMOUS.name:
            raise InvalidInput("anonymous cannot have a role: close the collection to publish it")
        top = find_collection(tx, who, path, Level.OWN)
        managers = [each.name for each in members(tx, top) if each.role == "manager"]
        if role != "manager" and managers == [name]:
            raise Conflict(f"{name} is the last manager of {top.path}: name another first")
        self.sharing.set_inheritance(who, top.path, True, recursive=True)
        level = ROLES.get(role, Level.NONE)
        skipped = self.sharing.grant(who, top.path, name, level, recursive=True)
        if not skipped:
            self.access.admit(
                tx, lookup.by_ids(tx, [top.id])[top.id], accounts.principal_id(tx, name)
            )
        return skipped


def members(db: Reader, top: Node) -> list[Member]:
    """Managers first."""
    grants = [each for each in acls.grants(db, top.acl_id) if each.principal != ANONYMOUS.name]
    return [
        Member(each.principal, role)
        for role, level in ROLES.items()
        for each in grants
        if each.level == level
    ]


def find_collection(db: Reader, who: Identity, path: str, level: Level) -> Node:
    top = permissions.find(db, who, path)
    if not top.is_collection:
        raise InvalidInput(f"{top.path} is a file, not a collection")
    if not permissions.allows(db, who, top, level):
        raise who.refusal(f"manage {top.path}")
    return top

"""The frame of a site: its built-in principals and its fixed collections."""

from dataclasses import dataclass

from sqlalchemy import select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.accounts import principal_row
from gridstore.access.model import ANONYMOUS_ID, SIGNED_IN_GROUP_ID, SYSTEM_ID, Level
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.errors import AlreadyExists, InvalidInput
from gridstore.tables import acls as acl_table
from gridstore.tables import nodes, principals
from gridstore.tree import lookup
from gridstore.tree.additions import node_row
from gridstore.tree.model import Node

_ROOT_ID = 5
ZONE_ID = 6


@dataclass(frozen=True)
class Zone:
    name: str

    @property
    def path(self) -> str:
        return f"/{self.name}"

    def exists(self, db: Reader) -> bool:
        name = db.scalar(select(nodes.c.name).where(nodes.c.id == ZONE_ID))
        if name not in (None, self.name):
            raise InvalidInput(f"this site's zone is '{name}', but the settings say '{self.name}'")
        return name is not None

    def create(self, tx: Transaction) -> None:
        built_in = [
            principal_row(ANONYMOUS_ID, "anonymous"),
            principal_row(SIGNED_IN_GROUP_ID, "public", group=True),
            principal_row(SYSTEM_ID, "system", admin=True),
        ]
        tx.insert(principals, built_in)
        tx.insert(acl_table, [{"id": acls.SEALED_ACL_ID, "fingerprint": "sealed"}])
        open_to_all = acls.intern(tx, {ANONYMOUS_ID: Level.READ})
        _pin(tx, _ROOT_ID, paths.ROOT, open_to_all)
        _pin(tx, ZONE_ID, self.path, open_to_all)
        _pin(
            tx, tx.new_id(), f"{self.path}/home", acls.intern(tx, {SIGNED_IN_GROUP_ID: Level.READ})
        )

    def add_shared(self, tx: Transaction, name: str) -> str:
        """A collection that anyone can list and every user can add to."""
        acl_id = acls.intern(tx, {ANONYMOUS_ID: Level.READ, SIGNED_IN_GROUP_ID: Level.WRITE})
        return _pin(tx, tx.new_id(), f"{self.path}/{name}", acl_id)

    def add_listable(self, tx: Transaction, name: str) -> str:
        """A collection that anyone can list."""
        acl_id = acls.intern(tx, {ANONYMOUS_ID: Level.READ})
        return _pin(tx, tx.new_id(), f"{self.path}/{name}", acl_id)

    def add_sealed(self, tx: Transaction, name: str) -> str:
        """A store that only the program writes in."""
        return _pin(tx, tx.new_id(), f"{self.path}/{name}", acls.SEALED_ACL_ID)

    def home_of(self, name: str) -> str:
        return f"{self.path}/home/{name}"

    def add_home(self, tx: Transaction, account: Row) -> None:
        acl_id = acls.intern(tx, {account.id: Level.OWN})
        owner_id = SYSTEM_ID if account.is_group else account.id
        _pin(tx, tx.new_id(), self.home_of(account.name), acl_id, owner_id)


def node(db: Reader) -> Node:
    return lookup.by_ids(db, [ZONE_ID])[ZONE_ID]


def _pin(tx: Transaction, node_id: int, path: str, acl_id: int, owner_id: int = SYSTEM_ID) -> str:
    if lookup.by_path(tx, path):
        raise AlreadyExists(f"{path} already exists")
    folder, name = paths.split(path)
    parent = lookup.by_path(tx, folder)
    parent_id = parent.id if parent else None
    pinned = Node(
        node_id, parent_id, name, path, True, owner_id, acl_id, False, True, tx.now, tx.now, 1
    )
    tx.insert(nodes, [node_row(pinned)])
    return path

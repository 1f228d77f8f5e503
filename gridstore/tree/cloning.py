"""Copies of whole trees that the program keeps. They share bytes, and have one ACL throughout."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore import paths
from gridstore.access.model import SYSTEM, SYSTEM_ID
from gridstore.catalog.transaction import Transaction
from gridstore.tables import nodes, versions
from gridstore.tree import lookup
from gridstore.tree.additions import node_row, version_row
from gridstore.tree.avus import Avus
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Node


@dataclass
class Cloning:
    events: Events
    avus: Avus
    limits: paths.PathLimits

    def clone(self, tx: Transaction, top: Node, parent: Node, name: str, acl_id: int) -> Node:
        """The current versions, with their dates and AVUs."""
        folders = {top.parent_id: parent}
        for batch in lookup.subtree(tx, top):
            made = {}
            for node in batch:
                above, own = folders[node.parent_id], name if node.id == top.id else node.name
                made[node.id] = node._replace(
                    id=tx.new_id(),
                    parent_id=above.id,
                    name=own,
                    path=paths.parse(paths.join(above.path, own), self.limits),
                    owner_id=SYSTEM_ID,
                    acl_id=acl_id,
                    inherits=False,
                    is_pinned=False,
                    revision=1,
                    version=0,
                )
                if node.is_collection:
                    folders[node.id] = made[node.id]
            _insert(tx, [*made.values()])
            self.avus.copy(tx, {source_id: each.id for source_id, each in made.items()})
            self.events.announce(tx, SYSTEM, Change.CREATED, made.values())
        return folders[top.id]


def _insert(tx: Transaction, made: Sequence[Node]) -> None:
    tx.insert(nodes, [node_row(each) for each in made])
    tx.insert(versions, [version_row(each, SYSTEM_ID) for each in made if not each.is_collection])

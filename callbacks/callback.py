"""The callback: passes each change in the grid on, within the transaction that makes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from callbacks.packages import membership
from callbacks.packages.noticing import Noticing
from callbacks.port import RepositoryPort
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.transaction import Transaction
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node


@dataclass
class Callback:
    repository: RepositoryPort
    packages: Noticing

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        who, nodes = event.who, [n for n in event.nodes if n.acl_id != acls.SEALED_ACL_ID]
        if not nodes:
            return
        match event.change:
            case Change.CREATED:
                self.packages.notice(tx, nodes, are_new=True)
                self.repository.align(tx, who, nodes, are_new=True)
            case Change.OVERWRITTEN | Change.VERSIONS_REMOVED:
                self.packages.notice(tx, nodes)
                self.repository.align(tx, who, nodes)
            case Change.MOVED:
                self.realign(tx, who, nodes, [event.former_path(node) for node in nodes])
            case Change.ACCESS_CHANGED:
                self.packages.notice(tx, nodes)
                self.repository.note_access_change(tx, who, nodes)
            case Change.METADATA_CHANGED:
                self.repository.note_metadata_change(tx, who, nodes)
            case Change.DESTROYING:
                self.packages.notice(tx, [], vacated=[node.path for node in nodes])
                membership.forget(tx, [node.id for node in nodes])
                self.repository.forget(tx, who, nodes)

    def realign(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node], vacated: Sequence[str] = ()
    ) -> None:
        """For nodes whose mapping may be another than before. A package takes its files along."""
        self.packages.notice(tx, nodes, vacated=vacated)
        self.repository.align(tx, who, membership.with_members(tx, nodes))

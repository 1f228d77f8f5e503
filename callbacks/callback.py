"""The callback: brings the repository in line with a change in the grid, in its transaction.

It does not ask what happened, only what each node should now be. So put, copy, move, remove and
restore all take the same path.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select

from callbacks import mappings
from callbacks.mappings import UNMAPPED, Role
from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Transaction
from gridstore.tables import principals
from gridstore.tree import lookup
from gridstore.tree.avus import Avus
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Avu, Node
from repo.identifiers import DSID_ATTRIBUTE, PID_ATTRIBUTE
from repo.objects.counterparts import Counterpart, Counterparts
from repo.objects.linked_files import FileVersion, Link, LinkedFile, LinkedFiles

_NAMES = select(principals.c.id, principals.c.name).where(principals.c.id.in_(KEYS))


@dataclass
class Callback:
    objects: Counterparts
    files: LinkedFiles
    avus: Avus
    litter: re.Pattern[str]

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        node_ids = [node.id for node in event.nodes]
        match event.change:
            case Change.CREATED | Change.OVERWRITTEN | Change.MOVED:
                self.align(tx, event.who, event.nodes, are_new=event.change == Change.CREATED)
            case Change.ACCESS_CHANGED:
                self.objects.note_access_change(event.who, node_ids)
            case Change.DESTROYING:
                self.files.forget(node_ids)
                self.objects.forget(event.who, node_ids)
            case Change.METADATA_CHANGED:
                pass

    def align(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node], *, are_new: bool
    ) -> None:
        rules = mappings.load(tx, self.litter)
        roles = [(node, rules.role_of(node)) for node in nodes]
        mapped = [(node, role) for node, role in roles if role != UNMAPPED]
        pids = self._ingest(tx, who, mapped)
        links = self._attach(tx, who, mapped)
        if not are_new:
            self.files.detach(who, [node.id for node, role in roles if role.holder is None])
            self.objects.withdraw(who, [node.id for node, role in roles if not role.is_object])
            self.avus.clear_reserved(tx, [node.id for node in nodes])
        pids.update((node_id, link.pid) for node_id, link in links.items())
        shown = [(node_id, Avu(PID_ATTRIBUTE, pid)) for node_id, pid in pids.items()]
        shown += [(node_id, Avu(DSID_ATTRIBUTE, link.dsid)) for node_id, link in links.items()]
        self.avus.add_reserved(tx, shown)

    def _ingest(
        self, tx: Transaction, who: Identity, mapped: list[tuple[Node, Role]]
    ) -> dict[int, str]:
        wanted = [(node, role) for node, role in mapped if role.is_object]
        if not wanted:
            return {}
        owners = {
            row.id: row.name for row in tx.rows_for(_NAMES, {node.owner_id for node, _ in wanted})
        }
        counterparts = [
            Counterpart(node.id, node.name, owners[node.owner_id], node.acl_id, role.member_of)
            for node, role in wanted
        ]
        return self.objects.ingest(who, counterparts)

    def _attach(
        self, tx: Transaction, who: Identity, mapped: list[tuple[Node, Role]]
    ) -> dict[int, Link]:
        held = [(node, role.holder) for node, role in mapped if role.holder is not None]
        if not held:
            return {}
        histories = {
            node_id: [
                FileVersion(v.number, v.size, v.sha256, v.media_type, v.created) for v in history
            ]
            for node_id, history in lookup.versions_of(
                tx, [n.id for n, _ in held if n.version]
            ).items()
        }
        files = [
            LinkedFile(
                node.id,
                holder,
                node.name,
                histories.get(node.id)
                or [FileVersion(0, node.size, node.sha256, node.media_type, node.modified)],
            )
            for node, holder in held
        ]
        return self.files.attach(who, files)

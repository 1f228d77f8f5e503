"""The AVU in which B2SAFE's tools look for the date of a replica's last check."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam

from gridstore.access import acls
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Row, Transaction
from gridstore.replicas import holdings
from gridstore.resources.storage import Storage
from gridstore.tables import avus
from gridstore.tree import avu_rows
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Avu

_ATTRIBUTE = "eudat_dpm_checksum_date:{resource}"
_CLEAR = avus.delete().where(
    avus.c.node_id == bindparam("of_node"), avus.c.attribute == bindparam("named")
)


@dataclass
class CheckDates:
    catalog: Catalog
    storage: Storage
    events: Events
    # Whether fonds's own checks set it too, and not only those that storage reports.
    is_always_shown: bool

    def show(self, passed: Sequence[tuple[Row, int]]) -> None:
        if self.is_always_shown:
            self.catalog.write(lambda tx: self.write(tx, passed))

    def write(self, tx: Transaction, passed: Sequence[tuple[Row, int]]) -> None:
        """On the files whose current version has these replicas, each with its time."""
        holders, forest = (
            holdings.holders(tx, {r.content_id for r, _ in passed}),
            self.storage.forest(),
        )
        dates, changed = {}, {}
        for replica, time in passed:
            attribute = _ATTRIBUTE.format(
                resource=self.storage.source(forest, replica.resource_id)[0]
            )
            for node, version in holders[replica.content_id]:
                if version == node.version and node.acl_id != acls.SEALED_ACL_ID:
                    dates[node.id, attribute], changed[node.id] = str(time // 1000), node
        tx.execute_many(_CLEAR, [{"of_node": k, "named": name} for k, name in dates])
        tx.insert(avus, [avu_rows.new(tx, k, Avu(a, v)) for (k, a), v in dates.items()])
        self.events.announce(tx, SYSTEM, Change.METADATA_CHANGED, changed.values())

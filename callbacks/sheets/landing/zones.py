"""Declaring and listing landing zones."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import bindparam, select

from callbacks.sheets.landing.model import LAND_JOB, State, Zone
from callbacks.sheets.model import DateOrder
from callbacks.sheets.tables import deposits, landing_zones
from gridstore import audit, paths, timestamps
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Conflict, InvalidInput, NotFound
from gridstore.jobs import outbox
from gridstore.tables import nodes
from gridstore.tree import permissions
from gridstore.tree.model import Node
from gridstore.tree.uploads import Uploads

_destinations = nodes.alias("destinations")
_EVERY = Prepared(
    select(
        landing_zones.c.node_id,
        nodes.c.path,
        landing_zones.c.destination_id,
        _destinations.c.path.label("destination"),
        landing_zones.c.quiet_seconds,
        landing_zones.c.date_order,
    )
    .join_from(landing_zones, nodes, nodes.c.id == landing_zones.c.node_id)
    .join(_destinations, _destinations.c.id == landing_zones.c.destination_id)
)
_IS_MEMBER = nodes.c.parent_id == bindparam("zone")
_FOLDERS = select(nodes.c.id, nodes.c.owner_id).where(_IS_MEMBER, nodes.c.path.is_not(None))
_STATES = select(nodes.c.name, deposits.c.state).join_from(deposits, nodes).where(_IS_MEMBER)
_AGAIN = """ ON CONFLICT (node_id) DO UPDATE SET
    state = excluded.state, changed = excluded.changed, generation = excluded.generation"""


def load(db: Reader) -> list[Zone]:
    """One that lies in the trash is none meanwhile."""
    return [Zone(*row) for row in db.rows(_EVERY) if row.path.startswith("/")]


def note_change(tx: Transaction, zone: Zone, depositors: Mapping[int, int]) -> None:
    """By the ids of folders. One that is known keeps its depositor."""
    now = {"state": State.WAITING.value, "changed": timestamps.now(), "generation": tx.now}
    rows = [{"node_id": k, "depositor_id": user, **now} for k, user in depositors.items()]
    tx.insert(deposits, rows, _AGAIN)
    outbox.enqueue(tx, LAND_JOB, depositors, zone.quiet_seconds * 1000)


@dataclass
class Zones:
    catalog: Catalog
    uploads: Uploads

    @writes
    def add(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        destination: str,
        quiet_seconds: int,
        date_order: DateOrder | None = None,
    ) -> None:
        """Both collections are made if they are missing. A zone that is there is changed."""
        who.require_admin("add a landing zone")
        top, target = self._collection(tx, who, path), self._collection(tx, who, destination)
        if top.is_pinned:
            raise InvalidInput(f"{top.path} is part of the site's layout: name a collection in it")
        zone = Zone(top.id, top.path, target.id, target.path, quiet_seconds, date_order)
        others = [each for each in load(tx) if each.node_id != top.id]
        for each in others:
            if paths.is_within(top.path, each.path) or paths.is_within(each.path, top.path):
                raise Conflict(f"{top.path} overlaps the landing zone {each.path}")
        for outer, inner in ((a, b) for a in (zone, *others) for b in (zone, *others)):
            if zone in (outer, inner) and paths.is_within(inner.destination, outer.path):
                raise Conflict(f"the destination {inner.destination} is in the zone {outer.path}")
        tx.delete(landing_zones.c.node_id, [top.id])
        row = {name: getattr(zone, name) for name in landing_zones.c.keys()}  # noqa: SIM118
        tx.insert(landing_zones, [row])
        note_change(tx, zone, {row.id: row.owner_id for row in tx.rows(_FOLDERS, zone=top.id)})
        audit.record(tx, who, "add-landing-zone", [(top.id, top.path)], f"to {target.path}")

    @writes
    def remove(self, tx: Transaction, who: Identity, path: str) -> None:
        """What lies in it stays."""
        who.require_admin("remove a landing zone")
        top = permissions.find(tx, who, path)
        if not tx.execute(landing_zones.delete().filter_by(node_id=top.id)):
            raise NotFound(f"{top.path} is not a landing zone")
        tx.delete(deposits.c.node_id, [row.id for row in tx.rows(_FOLDERS, zone=top.id)])
        audit.record(tx, who, "remove-landing-zone", [(top.id, top.path)])

    @reads
    def every(self, db: Reader, who: Identity) -> list[tuple[Zone, dict[str, State]]]:
        """Each with the state of its folders, by name."""
        who.require_admin("list the landing zones")
        return [
            (zone, {name: State(state) for name, state in db.rows(_STATES, zone=zone.node_id)})
            for zone in sorted(load(db), key=lambda zone: zone.path)
        ]

    def _collection(self, tx: Transaction, who: Identity, path: str) -> Node:
        made = self.uploads.make_collection(who, path)
        permissions.require(tx, who, made.node, Level.OWN)
        return made.node

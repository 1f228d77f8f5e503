"""Noting when a folder in a zone changes, or bytes are on their way to it. Examining is a job."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from sqlalchemy import bindparam, select

from callbacks.sheets.landing import zones
from callbacks.sheets.landing.model import LAND_JOB, State, Zone
from callbacks.sheets.tables import deposits, landing_zones
from gridstore import timestamps
from gridstore.access.model import SYSTEM_ID, Identity
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.jobs import outbox
from gridstore.resources.staging import Meter
from gridstore.tables import nodes
from gridstore.tree import lookup
from gridstore.tree.events import Change, Event

MeterFor = Callable[[Reader, Identity], Meter | None]

QUIET = (
    select(deposits)
    .join_from(deposits, nodes, nodes.c.id == deposits.c.node_id)
    .join(landing_zones, landing_zones.c.node_id == nodes.c.parent_id)
    .where(
        deposits.c.state == State.WAITING.value,
        deposits.c.changed + landing_zones.c.quiet_seconds * 1000 <= bindparam("now"),
    )
)


def on_grid_event(tx: Transaction, event: Event) -> None:
    if event.change == Change.DESTROYING:
        gone = [node.id for node in event.nodes if node.is_collection]
        for column in (deposits.c.node_id, landing_zones.c.node_id, landing_zones.c.destination_id):
            tx.delete(column, gone)
        return
    if not (every := zones.load(tx)):
        return
    places, placed = [node.path for node in event.nodes], []
    if event.change == Change.CREATED:
        placed = [node.id for node in event.nodes if node.is_collection]
    elif event.change == Change.MOVED:
        places.append(event.route[0])
        placed = [e.id for e in event.nodes if e.is_collection and e.path == event.route[1]]
        tx.delete(deposits.c.node_id, placed)
    # Whoever moves the folder of another here must not get to act with its owner's rights.
    depositors = dict.fromkeys(placed, event.who.id)
    for zone in every:
        folders = lookup.collections(tx, {*filter(None, map(zone.folder_of, places))}).values()
        if folders:
            zones.note_change(tx, zone, {e.id: depositors.get(e.id, e.owner_id) for e in folders})


@dataclass
class Noticing:
    catalog: Catalog

    def take_up_quiet(self) -> None:
        """For folders whose job came too early, met a lock, or was lost in a rebuild."""
        with self.catalog.read() as db:
            quiet = {row.node_id for row in db.rows(QUIET, now=timestamps.now())}
            quiet -= outbox.pending(db, LAND_JOB, quiet)
        if quiet:
            self.catalog.write(lambda tx: outbox.enqueue(tx, LAND_JOB, quiet))

    def metering(self, inner: MeterFor) -> MeterFor:
        """Have all that is staged pass through `watched` as well."""

        def meter_for(db: Reader, who: Identity) -> Meter | None:
            meter = inner(db, who)
            if (who.id == SYSTEM_ID and not who.acts_for) or not (every := zones.load(db)):
                return meter
            watch = _Watch(self.catalog, every)
            return lambda path, chunks: watch(path, meter(path, chunks) if meter else chunks)

        return meter_for

    def watched(self, path: str, chunks: Iterable[bytes]) -> Iterable[bytes]:
        """As long as these flow, the folder that they are for is not quiet."""
        with self.catalog.read() as db:
            return _Watch(self.catalog, zones.load(db))(path, chunks)


class _Watch:
    """For one batch. The catalog hears of a file only when all of it has arrived."""

    def __init__(self, catalog: Catalog, every: Sequence[Zone]) -> None:
        self._catalog, self._zones = catalog, every
        self._next: dict[str, float] = {}

    def __call__(self, path: str, chunks: Iterable[bytes]) -> Iterable[bytes]:
        for zone in self._zones:
            if zone.quiet_seconds and (folder := zone.folder_of(path)):
                return self._flowing(zone, folder, chunks)
        return chunks

    def _flowing(self, zone: Zone, folder: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
        self._beat(zone, folder)
        for chunk in chunks:
            self._beat(zone, folder)
            yield chunk

    def _beat(self, zone: Zone, folder: str) -> None:
        if time.monotonic() >= self._next.get(folder, 0):
            self._next[folder] = time.monotonic() + zone.quiet_seconds / 10
            self._catalog.write(partial(_note, zone, [folder]))


def _note(zone: Zone, folders: Collection[str], tx: Transaction) -> None:
    found = lookup.collections(tx, folders).values()
    zones.note_change(tx, zone, {each.id: each.owner_id for each in found})

"""Recording that a replica was found damaged, or was repaired."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gridstore import audit
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Row, Transaction
from gridstore.errors import Unavailable
from gridstore.jobs import outbox
from gridstore.replicas import holdings
from gridstore.replicas.holdings import IS_REPLICA, Holder
from gridstore.resources.content import Copy
from gridstore.resources.model import BAD, GOOD, UPKEEP_JOB
from gridstore.resources.storage import Storage
from gridstore.tables import replicas

log = logging.getLogger(__name__)

ALERT_JOB = "alert"
DAMAGED, REPAIRED = "replica-damaged", "replica-repaired"

# Time for a repair, after which the operator hears of what is still damaged.
_ALERT_DELAY_MS = 60_000
_SET = replicas.update().where(*IS_REPLICA)


class Incident(NamedTuple):
    action: str
    holder: Holder
    detail: str


@dataclass
class Incidents:
    catalog: Catalog
    storage: Storage
    subscribers: list[Callable[[Transaction, Sequence[Incident]], None]] = field(
        default_factory=list
    )

    def on_damage(self, copy: Copy, fault: str) -> None:
        """A read has come upon damage. The read goes on whether or not this can be recorded."""
        if copy.resource_id in self.storage.foreign:
            return
        try:
            self.catalog.write(lambda tx: self._found_by_reader(tx, copy, fault))
        except Unavailable as error:
            log.error("the damage could not be recorded: %s", error)

    @writes
    def note_verdicts(
        self, tx: Transaction, verdicts: Sequence[tuple[Row, str | None]], *, repairs: bool
    ) -> None:
        """Each replica with its fault, or None if it passed. One that is gone since is left out."""
        changes = [(r, fault) for r, fault in verdicts if (r.status == BAD) != bool(fault)]
        same = [r for r, fault in verdicts if (r.status == BAD) == bool(fault)]
        tx.execute_many(_SET, [{**holdings.key_of(each), "checked": tx.now} for each in same])
        damaged: list[tuple[Row, str]] = []
        recovered: list[tuple[Row, str]] = []
        for replica, fault in changes:
            status = BAD if fault else GOOD
            statement = _SET.where(replicas.c.status != status).values(
                status=status, checked=tx.now
            )
            if replica.resource_id in self.storage.foreign:
                tx.execute(_SET, **holdings.key_of(replica), checked=tx.now)
            elif tx.execute(statement, **holdings.key_of(replica)):
                (damaged if fault else recovered).append((replica, fault or "is whole again"))
        self.record(tx, DAMAGED, damaged)
        self.record(tx, REPAIRED, recovered)
        outbox.enqueue(tx, ALERT_JOB, {each.content_id for each, _ in damaged}, _ALERT_DELAY_MS)
        if repairs:
            outbox.enqueue(tx, UPKEEP_JOB, {r.content_id for r, fault in verdicts if fault})

    def record(self, tx: Transaction, action: str, some: Sequence[tuple[Row, str]]) -> None:
        """In the audit log of each file that has these replicas, and with the subscribers."""
        if not some:
            return
        forest, incidents = self.storage.forest(), []
        found = holdings.holders(tx, {replica.content_id for replica, _ in some})
        for replica, what in some:
            name = self.storage.source(forest, replica.resource_id)[0]
            for holder in found[replica.content_id]:
                detail = f"version {holder.version}: the replica on {name} {what}"
                subject = holder.node.id, holder.node.path
                audit.record(tx, SYSTEM, action, [subject], detail, even_system=True)
                incidents.append(Incident(action, holder, detail))
        for subscriber in self.subscribers:
            subscriber(tx, incidents)

    def _found_by_reader(self, tx: Transaction, copy: Copy, fault: str) -> None:
        holding = holdings.load(tx, [copy.content_id]).get(copy.content_id)
        replica = holding.replicas.get(copy.resource_id) if holding else None
        if replica is not None and replica.path == copy.path:
            self.note_verdicts([(replica, fault)], repairs=True)

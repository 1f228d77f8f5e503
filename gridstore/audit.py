"""The audit log: who did what, written in the transaction that did it."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select

from gridstore.access.model import SYSTEM_ID, Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.tables import audit_log
from gridstore.tree import permissions


@dataclass(frozen=True)
class AuditEntry:
    id: int
    time: int
    actor: str
    action: str
    subject_id: int
    subject: str
    detail: str


def record(
    tx: Transaction,
    who: Identity,
    action: str,
    subjects: Iterable[tuple[int, str]],
    detail: str = "",
    *,
    even_system: bool = False,
) -> None:
    """Log one action on each (id, name). The program's own housekeeping is left out."""
    if who.id == SYSTEM_ID and not even_system:
        return
    shared = {"time": tx.now, "actor": who.name, "action": action, "detail": detail}
    rows = [
        {"id": tx.new_id(), "subject_id": subject_id, "subject": subject, **shared}
        for subject_id, subject in subjects
    ]
    tx.insert(audit_log, rows)


@dataclass
class AuditLog:
    catalog: Catalog

    @reads
    def entries(
        self, db: Reader, who: Identity, *, path: str | None, before: int | None, limit: int
    ) -> list[AuditEntry]:
        """Newest first. Those of a path are for whoever may change it."""
        query = select(audit_log).order_by(audit_log.c.id.desc()).limit(limit)
        if path is None:
            who.require_admin("read the audit log")
        else:
            node = permissions.find(db, who, path, Level.READ if who.is_admin else Level.WRITE)
            query = query.where(audit_log.c.subject_id == node.id)
        if before is not None:
            query = query.where(audit_log.c.id < before)
        return [AuditEntry(*row) for row in db.rows(query)]

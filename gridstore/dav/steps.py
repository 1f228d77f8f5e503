"""A short memory of what each user did, since a save is several requests to any worker."""

from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import bindparam, select

from gridstore import paths, timestamps
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Row, Transaction
from gridstore.dav.tables import steps
from gridstore.tree.model import Node

# An upload is judged by when it began, so a step is needed for as long as one may last.
_KEPT_MS = 86_400_000

_RENEW = (
    " ON CONFLICT (node_id, kind, path_key) DO UPDATE SET user_id = excluded.user_id,"
    " version = excluded.version, other_id = excluded.other_id, time = excluded.time"
)
_LATEST = (
    select(steps)
    .where(
        steps.c.kind == bindparam("kind"),
        steps.c.user_id == bindparam("user"),
        steps.c.time >= bindparam("since"),
    )
    .order_by(steps.c.time.desc())
)
_OF_NODE = _LATEST.where(
    steps.c.node_id == bindparam("node"), steps.c.version == bindparam("version")
)
_AT_PATH = _LATEST.where(steps.c.path_key == bindparam("path")).limit(1)


class Step(StrEnum):
    # The file is new, and nobody else has written to it.
    MADE = "made"
    # Its current version is empty, and may only be holding the place.
    EMPTIED = "emptied"
    # It was moved or removed from the step's path.
    LEFT = "left"
    # Its removal took only a version, which is in the trash entry `other_id`.
    UNCOVERED = "uncovered"
    # It is the backup that was left when the document `other_id` went back to its name.
    STOOD_IN = "stood-in"


@dataclass
class Steps:
    """A step counts for its user alone, within the window, and until the file's next version."""

    catalog: Catalog
    window_ms: int

    def note(
        self,
        tx: Transaction,
        who: Identity,
        kind: Step,
        file: Node,
        *,
        path: str = "",
        other_id: int | None = None,
    ) -> None:
        row = {
            "node_id": file.id,
            "kind": kind.value,
            "path_key": paths.key(path),
            "user_id": who.id,
            "version": file.version,
            "other_id": other_id,
            "time": tx.now,
        }
        tx.insert(steps, [row], _RENEW)

    def of(self, db: Reader, who: Identity, kind: Step, file: Node, at: int) -> list[Row]:
        """Those that still counted at a time, the latest first."""
        terms = self._terms(who, kind, at)
        return list(db.rows(_OF_NODE, node=file.id, version=file.version, **terms))

    def leaving(self, db: Reader, who: Identity, path: str, at: int) -> Row | None:
        return db.row(_AT_PATH, path=paths.key(path), **self._terms(who, Step.LEFT, at))

    def forget(self, tx: Transaction, file: Node) -> None:
        tx.delete(steps.c.node_id, [file.id])

    @writes
    def expire(self, tx: Transaction) -> None:
        horizon = timestamps.now() - self.window_ms - _KEPT_MS
        tx.execute(steps.delete().where(steps.c.time < horizon))

    def _terms(self, who: Identity, kind: Step, at: int) -> dict[str, object]:
        return {"kind": kind.value, "user": who.id, "since": at - self.window_ms}

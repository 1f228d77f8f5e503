"""Telling the operator by mail of damage that has not been repaired."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore.catalog.database import Catalog
from gridstore.mailing import Mailer
from gridstore.replicas import holdings
from gridstore.resources.storage import Storage

_MOST_LISTED = 200


@dataclass
class Alerts:
    catalog: Catalog
    storage: Storage
    smtp_url: str
    operator: str

    def send(self, content_ids: Sequence[int]) -> None:
        if self.smtp_url and (lines := self._still_damaged(content_ids)):
            more = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
            advice = [
                "'fonds verify --repair' tries again, and 'fonds check --quick' lists them all.",
                "A file that has no good replica is mended by putting the same bytes again.",
            ]
            subject = f"fonds: damage that is not repaired, in {len(lines)} of the files"
            text = "\n".join([*lines[:_MOST_LISTED], *more, "", *advice])
            Mailer(self.smtp_url, self.operator).send([self.operator], subject, text)

    def _still_damaged(self, content_ids: Sequence[int]) -> list[str]:
        with self.catalog.read() as db:
            forest, holders = self.storage.forest(), holdings.holders(db, content_ids)
            damaged = [each for each in holdings.load(db, content_ids).values() if each.bad]
        return [
            f"{node.path}, version {version}: damaged on "
            + ", ".join(forest.by_id[replica.resource_id].name for replica in each.bad)
            + ("" if each.good else "; NO GOOD REPLICA IS LEFT")
            for each in damaged
            for node, version in holders[each.id]
        ]

"""Changes in the order of commit, for a caller who keeps a cursor."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import and_, func, or_, select, true

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from repo.objects import lookup
from repo.objects.model import PRESENT
from repo.policy.guard import Guard
from repo.tables import changes, objects

_CHANGES = select(
    changes.c.id,
    changes.c.time,
    changes.c.actor,
    changes.c.operation,
    objects.c.pid,
    changes.c.dsid,
).select_from(
    changes.join(objects, objects.c.id == changes.c.object_id)
    .outerjoin(lookup.counterparts, lookup.counterparts.c.id == objects.c.node_id)
    .outerjoin(lookup.files, lookup.files.c.id == changes.c.node_id)
)
# Of an object that is gone only that shows, since the policy that hid the rest went with it.
_IS_NO_PAST = or_(
    changes.c.operation == "purgeObject",
    and_(objects.c.presence == PRESENT, changes.c.id > func.coalesce(objects.c.first_change, 0)),
)


class Change(NamedTuple):
    id: int
    time: int
    actor: str
    operation: str
    pid: str
    dsid: str | None


@dataclass
class Feed:
    catalog: Catalog
    guard: Guard

    @reads
    def after(self, db: Reader, who: Identity, cursor: int, limit: int) -> list[Change]:
        """Those to things that the caller may read now, or last could before they were purged."""
        query = _CHANGES.where(
            changes.c.id > cursor,
            true() if who.is_admin else _IS_NO_PAST,
            acls.readable_by(who, lookup.OBJECT_ACL),
            or_(changes.c.node_id.is_(None), acls.readable_by(who, lookup.files.c.acl_id)),
        )
        found: list[Change] = []
        for page in db.pages(query, changes.c.id):
            hidden = self.guard.hidden(db, who, {(row.pid, row.dsid) for row in page})
            found += [Change(*row) for row in page if (row.pid, row.dsid) not in hidden]
            if len(found) >= limit:
                break
        return found[:limit]

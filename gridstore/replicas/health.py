"""The state of the resources, for operators and their monitoring."""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import func, select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import Unavailable
from gridstore.resources import placement, voting
from gridstore.resources.composition import READ_ONLY, Resource
from gridstore.resources.model import BAD, GOOD
from gridstore.resources.storage import Storage
from gridstore.tables import contents, replicas

_IS_BAD = replicas.c.status == BAD
_BAD = select(replicas.c.resource_id, func.count()).where(_IS_BAD).group_by(replicas.c.resource_id)
_HELD = (
    select(replicas.c.resource_id, func.count(), func.sum(contents.c.size))
    .join_from(replicas, contents)
    .group_by(replicas.c.resource_id)
)


class State(NamedTuple):
    resource: Resource
    # Why it cannot be reached.
    outage: str | None
    room: int | None
    bad: int


@dataclass
class Health:
    catalog: Catalog
    storage: Storage

    def states(self, who: Identity) -> list[State]:
        """Each resource before its children; then those that hold files of others."""
        who.require_admin("list the resources")
        with self.catalog.read() as db:
            forest, bad = self.storage.forest(), {row[0]: row[1] for row in db.rows(_BAD)}
            foreign = [
                Resource(k, kind, kind, "", {}, READ_ONLY, "", False)
                for k, (kind, _) in self.storage.foreign.items()
                if db.row(select(replicas.c.path).filter_by(resource_id=k).limit(1))
            ]
        return [State(e, *_look_at(e), bad.get(e.id, 0)) for e in (*forest.in_order(), *foreign)]

    @reads
    def held(self, db: Reader, who: Identity) -> dict[int, tuple[int, int]]:
        """The replicas and their bytes, by resource id. It counts them all."""
        who.require_admin("list the resources")
        return {k: (count, int(size)) for k, count, size in db.rows(_HELD)}

    @reads
    def oldest_check(self, db: Reader, who: Identity) -> int | None:
        who.require_admin("see the state of storage")
        oldest = select(func.min(replicas.c.checked)).where(replicas.c.status == GOOD)
        checked: int | None = db.scalar(oldest)
        return checked

    @reads
    def rules(self, db: Reader, who: Identity) -> list[tuple[str, str | None, int | None]]:
        who.require_admin("list the storage rules")
        by_id = self.storage.forest().by_id
        return sorted(
            (path, by_id[resource_id].name if resource_id else None, copies)
            for path, resource_id, copies in placement.rules(db)
            if path.startswith("/")
        )


def _look_at(resource: Resource) -> tuple[str | None, int | None]:
    if not resource.own_vault:
        return None, None
    try:
        voting.require_up(resource)
        room = resource.vault.store.room()
    except (OSError, Unavailable) as error:
        return str(error), None
    return None, None if room is None else max(room, 0)

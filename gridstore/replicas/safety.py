"""Whether the data is safe, as far as the catalog knows. No file is read to find out."""

import os
import shutil
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlalchemy import exists, func, select

from gridstore.access.model import Identity
from gridstore.catalog.database import reads
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.jobs import outbox, pulse
from gridstore.journal import writing
from gridstore.replicas import census, concealing, counting, holdings
from gridstore.replicas.census import Census
from gridstore.replicas.census_keeping import CensusKeeper, Kept
from gridstore.replicas.figures import Casualty, Figures, Happening, Space
from gridstore.replicas.health import Health, State
from gridstore.replicas.incidents import REPAIRED
from gridstore.resources import in_place
from gridstore.resources.model import BAD, GOOD
from gridstore.tables import doomed_files, replicas, versions
from gridstore.tree import lookup
from gridstore.tree.model import Node

_MOST_CASUALTIES = 20

_other = replicas.alias("other")
_DAMAGED = select(replicas.c.content_id).where(replicas.c.status == BAD)
_LOST = _DAMAGED.where(
    ~exists().where(_other.c.content_id == replicas.c.content_id, _other.c.status == GOOD)
)


class Subject(NamedTuple):
    name: str
    # The path of a file or collection that can be visited.
    path: str | None = None


class Safety:
    def __init__(self, health: Health, journal: writing.Journal, fixity_days: float) -> None:
        self.catalog, self.keeper = health.catalog, CensusKeeper(health.catalog)
        self._storage, self._health, self._journal = health.storage, health, journal
        self._fixity_days = fixity_days

    def census(self, who: Identity, *, afresh: bool = False) -> Kept:
        who.require_admin("see the state of storage")
        return self.keeper.get(afresh=afresh)

    def spaces(self, who: Identity) -> list[Space]:
        """Of the resources that fonds writes files to."""
        return [_space(each) for each in self._health.states(who) if each.resource.own_vault]

    def figures(self, who: Identity, *, afresh: bool = False) -> Figures:
        """Damage, outages and jobs are as of now, however old the census is."""
        taken, is_recent = self.census(who, afresh=afresh)
        spaces, foreign = self.spaces(who), self._storage.foreign
        theirs = next((k for k, (kind, _) in foreign.items() if kind == in_place.KIND), None)
        with self.catalog.read() as db:
            forest = self._storage.forest()
            days = self._fixity_days
            counts = counting.judge(taken, forest, spaces, theirs, days) if taken else None
            lost, damaged = (
                db.scalar(select(func.count()).where(versions.c.content_id.in_(which)))
                for which in (_LOST, _DAMAGED)
            )
            return Figures(
                counts=counts,
                are_counts_recent=is_recent,
                lost=lost + (counts.without_replica if counts else 0),
                damaged=damaged - lost,
                casualties=self._casualties(db),
                incidents=_incidents(db, taken) if taken else (),
                spaces=spaces,
                queues=outbox.queues(db),
                journal_lag_seconds=self._journal.lag_seconds(),
                is_worker_running=pulse.is_beating(db, writing.JOB),
                worker_seen=pulse.last_beat(db),
                fixity_days=days,
            )

    @reads
    def subjects(self, db: Reader, who: Identity, ids: Collection[int]) -> dict[int, Subject]:
        """What jobs are about, if that is in the grid. All ids come from one counter."""
        who.require_admin("see failed jobs")
        forest = self._storage.forest()
        found = {k: Subject(forest.by_id[k].name) for k in ids if k in forest.by_id}
        for row in db.rows_for(select(doomed_files).where(doomed_files.c.id.in_(KEYS)), ids):
            found[row.id] = Subject(f"{row.path} on {forest.by_id[row.resource_id].name}")
        held = {k: some[0].node for k, some in holdings.holders(db, ids).items()}
        return found | {k: _subject(e) for k, e in (held | lookup.by_ids(db, ids)).items()}

    def _casualties(self, db: Reader) -> list[Casualty]:
        """The lost ones first."""
        rows = [row for which in (_LOST, _DAMAGED) for row in db.rows(which.limit(100))]
        ids = dict.fromkeys(row.content_id for row in rows)
        found, holders = holdings.load(db, ids), holdings.holders(db, ids)
        forest = self._storage.forest()
        every = [
            Casualty(
                _subject(node).path,
                _subject(node).name,
                version,
                [self._storage.source(forest, each.resource_id)[0] for each in found[k].bad],
                not found[k].good,
            )
            for k in ids
            for node, version in holders[k]
        ]
        return every[:_MOST_CASUALTIES]


def _space(state: State) -> Space:
    resource, used, size = state.resource, None, None
    disk = f"resource {resource.name}"
    if not state.outage and (directory := resource.vault.directory):
        with suppress(OSError):
            disk, usage = f"device {os.stat(directory).st_dev}", shutil.disk_usage(directory)
            used, size = usage.used, usage.used + usage.free
    outage = state.outage and concealing.text(state.outage)
    return Space(resource, outage, state.room, used, size, disk, state.bad)


def _incidents(db: Reader, taken: Census) -> Sequence[Happening]:
    entries = [*census.incidents_after(db, taken.last_audit_id), *taken.incidents]
    files = lookup.by_ids(db, {each.subject_id for each in entries})
    now = {k: _subject(node) for k, node in files.items()}
    found = []
    for each in entries[: census.MOST_INCIDENTS]:
        name, path = now.get(each.subject_id, Subject(each.subject))
        found.append(Happening(each.time, each.action == REPAIRED, path, name, each.detail))
    return found


def _subject(node: Node) -> Subject:
    if node.is_in_trash:
        return Subject(f"{node.name}, in the trash")
    return Subject(node.path, node.path)

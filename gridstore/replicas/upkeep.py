"""Bringing each content to the replicas that its trees and its collections call for.

Repair, catching up after an outage, archiving, a number of copies and draining are all this.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from gridstore import timestamps
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import Unavailable
from gridstore.jobs import outbox
from gridstore.jobs.outbox import Outbox
from gridstore.jobs.worker import STORAGE_LANE, Handler
from gridstore.replicas import caching, disposal, holdings
from gridstore.replicas.copying import Copying, counted
from gridstore.replicas.examining import examine, is_offline
from gridstore.replicas.holdings import Holding
from gridstore.resources import placement, staging, voting
from gridstore.resources.composition import CACHE, DRAINING, Forest, Resource
from gridstore.resources.model import BAD, UPKEEP_JOB, ResourceDown
from gridstore.resources.storage import Storage
from gridstore.resources.voting import Ballot
from gridstore.tables import replicas, resources
from gridstore.tree import lookup
from gridstore.tree.events import Change, Event

log = logging.getLogger(__name__)

# One job, with the subject 0, looks at every content and queues those that are short.
SURVEY_JOB = "rebalance"


@dataclass
class Upkeep:
    catalog: Catalog
    storage: Storage
    copying: Copying
    outbox: Outbox

    @property
    def job_handlers(self) -> list[Handler]:
        return [
            Handler(SURVEY_JOB, lambda _: self._survey(), lease=UPKEEP_JOB, lane=STORAGE_LANE),
            Handler(UPKEEP_JOB, self.attend_to, lane=STORAGE_LANE),
        ]

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change not in (Change.CREATED, Change.OVERWRITTEN, Change.MOVED):
            return
        rules = placement.rules(tx)
        if not any(rule.copies for rule in rules):
            return
        files = [node for node in event.nodes if not node.is_collection]
        files = [node for node in files if placement.copies_for(rules, node.path) > 1]
        wanting = {node.content_id for node in files}
        if event.change == Change.MOVED:
            histories = lookup.versions_of(tx, [node.id for node in files]).values()
            wanting |= {version.content_id for history in histories for version in history}
        outbox.enqueue(tx, UPKEEP_JOB, wanting)

    def attend_to(self, content_ids: Collection[int]) -> None:
        """Do what can be done now. The rest is taken up when a resource is back."""
        began, now = timestamps.now(), self.storage.placement()
        self._look_again_at_the_lost(content_ids)
        with self.catalog.read() as db:
            found, wanted = holdings.load(db, content_ids), holdings.copies_wanted(db, content_ids)
        forest, ballot = now.forest, Ballot(now.turns)
        planned = {k: _targets(forest, ballot, e, wanted[k]) for k, e in found.items() if e.good}
        failures = self.copying.copy({k: leaves for k, leaves in planned.items() if leaves})
        leaving = {k: _leaving(forest, each) for k, each in found.items() if each.good}
        failures |= self.copying.drop({k: some for k, some in leaving.items() if some}, began)
        for error in {str(each) for each in failures.values()}:
            log.warning("a replica could not be made or moved: %s", error)

        def note(tx: Transaction) -> None:
            failed = {leaf for k, e in failures.items() for leaf in planned[k] if _may_pass(e)}
            staging.fall_behind(tx, {*ballot.failures, *failed})
            caching.call_for_eviction(tx, {leaf for some in planned.values() for leaf in some})

        if ballot.failures or any(planned.values()):
            self.catalog.write(note)

    def watch(self) -> None:
        """Notice resources that have gone, and have those that are back catch up."""
        now = self.storage.placement()
        ballot, away, back = Ballot(now.turns), [], []
        for leaf in now.forest.leaves:
            try:
                voting.require_up(leaf)
            except Unavailable as error:
                if not leaf.is_behind:
                    log.error("%s", error)
                    away.append(leaf.id)
            else:
                back += (
                    [leaf.id] if leaf.is_behind and (leaf.is_closed or ballot.vote(leaf)) else []
                )
        if away or back:
            self._note_changes(away, back)

    @writes
    def _note_changes(self, tx: Transaction, away: Sequence[int], back: Sequence[int]) -> None:
        for ids, is_behind in ((away, True), (back, False)):
            tx.execute(resources.update().where(resources.c.id.in_(ids)), is_behind=is_behind)
        if back:
            rebalance(tx)
            disposal.queue_doomed(tx)
            self.outbox.retry(SYSTEM)  # such as indexing what could not be read

    def _survey(self) -> None:
        for page in holdings.all_ids(self.catalog):
            with self.catalog.read() as db:
                forest, wanted = self.storage.forest(), holdings.copies_wanted(db, page)
                found = holdings.load(db, page).values()
            short = [e.id for e in found if e.bad or shortfall(forest, e.replicas, wanted[e.id])]
            if short:
                self._queue(short)

    @writes
    def _queue(self, tx: Transaction, content_ids: Sequence[int]) -> None:
        outbox.enqueue(tx, UPKEEP_JOB, content_ids)

    def _look_again_at_the_lost(self, content_ids: Collection[int]) -> None:
        """With no good replica there is nothing to lose: the fault may have passed."""
        with self.catalog.read() as db:
            lost = [each for each in holdings.load(db, content_ids).values() if not each.good]
            paths, forest = holdings.paths_of(db, [each.id for each in lost]), self.storage.forest()
        for each in lost:
            whole = [
                (r, None)
                for r in each.bad
                if not examine(
                    self.storage.source(forest, r.resource_id)[1], r.path, r.size, r.sha256
                )
            ]
            if whole:
                self.copying.incidents.note_verdicts(whole, repairs=False)
            elif each.id in paths:
                log.error("%s has no good replica, and cannot be repaired", paths[each.id])


def rebalance(tx: Transaction) -> None:
    outbox.enqueue(tx, SURVEY_JOB, [0])


def write_off(tx: Transaction, resource_id: int) -> None:
    """All its replicas are gone. As bad ones they are made again from the others."""
    tx.execute(replicas.update().filter_by(resource_id=resource_id), status=BAD)


def shortfall(forest: Forest, resource_ids: Collection[int], wanted: int) -> str | None:
    """What a content lacks, apart from repairs. A replica on a resource that is down counts."""
    leaves = [forest.by_id[each] for each in resource_ids if each in forest.by_id]
    for leaf in leaves:
        if leaf.under(DRAINING):
            return f"is still on {leaf.name}, which is being drained"
        if leaf.parent and not voting.is_complete(leaf.root, resource_ids):
            return f"lacks a replica within {leaf.root.name}"
    if wanted > 1 and (held := counted(leaves, wanted)) < wanted:
        return f"has {held} of the {wanted} copies that its collection asks for"
    return None


def _targets(forest: Forest, ballot: Ballot, holding: Holding, wanted: int) -> list[Resource]:
    ours = [forest.by_id[each] for each in holding.replicas if each in forest.by_id]
    bad = [leaf for leaf in ours if holding.replicas[leaf.id] in holding.bad]
    held = [leaf for leaf in ours if leaf not in bad and not leaf.under(DRAINING)]
    targets = [leaf for leaf in bad if leaf.role != CACHE and ballot.vote(leaf)]
    for root in dict.fromkeys(leaf.root for leaf in ours):
        targets += ballot.missing(root, {leaf.id for leaf in held + targets})
    # Draining keeps the number of copies, where there is room for that.
    is_moving = any(leaf.under(DRAINING) for leaf in ours)
    desired = max(wanted, sum(leaf.role != CACHE for leaf in ours) if is_moving else 0)
    while (is_moving or wanted > 1) and counted(held + targets, desired) < desired:
        taken = held + targets
        free = [e for e in forest.leaves if e not in taken and e.role != CACHE and ballot.vote(e)]
        if not free:
            break
        roots = {leaf.root for leaf in taken}
        # Another tree is likelier to be another disk. Tape comes last.
        targets.append(
            min(free, key=lambda e: (is_offline(e.vault), e.root in roots, -ballot.room(e)))
        )
    return targets


def _leaving(forest: Forest, holding: Holding) -> list[int]:
    ours = [forest.by_id[each] for each in holding.replicas if each in forest.by_id]
    return [
        leaf.id
        for leaf in ours
        if leaf.under(DRAINING) or (leaf.role == CACHE and holding.replicas[leaf.id] in holding.bad)
    ]


def _may_pass(error: Exception) -> bool:
    """Whether the target was at fault. A source that is down is watched by itself."""
    return isinstance(error, Unavailable) and not isinstance(error, ResourceDown)

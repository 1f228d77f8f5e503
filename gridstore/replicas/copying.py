"""Making and dropping replicas. A copy is verified before it counts, and before another goes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf

from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Row, Transaction
from gridstore.errors import Conflict, DamagedContent, FondsError, NotFound, Unavailable
from gridstore.replicas import holdings
from gridstore.replicas.examining import examine, is_offline
from gridstore.replicas.holdings import Holding
from gridstore.replicas.incidents import REPAIRED, Incidents
from gridstore.resources import content, staging
from gridstore.resources.composition import CACHE, DRAINING, Forest, Resource
from gridstore.resources.model import GOOD, StagedContent, is_damage
from gridstore.resources.staging import Staging
from gridstore.resources.storage import Storage

_BYTES_IN_COMMIT = 256 << 20

# By content id.
Failures = dict[int, FondsError]


@dataclass
class Copying:
    catalog: Catalog
    storage: Storage
    incidents: Incidents

    def copy(self, orders: Mapping[int, Sequence[Resource]]) -> Failures:
        """Give each content a good replica on each of its leaves, in place of any bad one."""
        failures: Failures = {}
        with self.catalog.read() as db:
            paths, found = holdings.paths_of(db, orders), holdings.load(db, orders)
        for some in _in_commits([found[each] for each in orders if each in paths]):
            with self.storage.staging() as stage:
                staged = {}
                for each in some:
                    try:
                        staged[each.id] = self._stage(stage, each, paths[each.id], orders[each.id])
                    except (DamagedContent, Unavailable) as error:
                        failures[each.id] = error
                stage.make_durable()
                for content_id, made in staged.items():
                    _read_back(stage, made)
                    if lacking := [e for e in orders[content_id] if e.id not in made.copies]:
                        failures[content_id] = stage.ballot.refusal(lacking[0])
                stage.record(partial(self.enter, staged=staged))
        return failures

    def enter(self, tx: Transaction, staged: Mapping[int, StagedContent]) -> None:
        """Record durable files as replicas of the contents that they are listed under."""
        now, wanted, replaced = holdings.load(tx, staged), {}, []
        for content_id, made in staged.items():
            if content_id not in now:  # destroyed meanwhile
                continue
            there = [r for k, r in now[content_id].replicas.items() if k in made.copies]
            needless = {r.resource_id for r in there if r.status == GOOD}
            holdings.doom(tx, [(each, made.copies[each], False) for each in needless])
            replaced += [each for each in there if each.status != GOOD]
            made.is_recorded = True
            kept = {k: path for k, path in made.copies.items() if k not in needless}
            wanted[content_id] = StagedContent(kept, made.size, made.sha256, b"", made.needs_upkeep)
        holdings.retire(tx, self.storage.forest(), replaced, 0)
        staging.record_copies(
            tx, wanted, [r for each in now.values() for r in each.replicas.values()]
        )
        self.incidents.record(
            tx, REPAIRED, [(each, "is replaced by a good copy") for each in replaced]
        )

    def drop(self, orders: Mapping[int, Collection[int]], checked_since: float = inf) -> Failures:
        """Take each content off some resources, if it keeps enough replicas and one proves whole.

        One that was checked since the time given is not read again.
        """
        forest, failures = self.storage.forest(), dict[int, FondsError]()
        with self.catalog.read() as db:
            found, wanted = holdings.load(db, orders), holdings.copies_wanted(db, orders)
        witnesses = {}
        for each in found.values():
            try:
                others = _require_spare(forest, each, orders[each.id], wanted[each.id])
                witnesses[each.id] = self._first_whole(forest, others, checked_since)
            except FondsError as error:
                failures[each.id] = error

        def forget(tx: Transaction) -> None:
            forest, wanted = self.storage.forest(), holdings.copies_wanted(tx, witnesses)
            leaving = []
            for each in holdings.load(tx, witnesses).values():
                try:
                    others = _require_spare(forest, each, orders[each.id], wanted[each.id])
                    if holdings.key_of(witnesses[each.id]) not in map(holdings.key_of, others):
                        raise Conflict("its replicas changed meanwhile")
                    leaving += [r for k, r in each.replicas.items() if k in orders[each.id]]
                except FondsError as error:
                    failures[each.id] = error
            holdings.retire(tx, forest, leaving)

        if witnesses:
            self.catalog.write(forget)
        return failures

    def _stage(
        self, stage: Staging, holding: Holding, path: str, to: Sequence[Resource]
    ) -> StagedContent:
        """Damage that shows only at a file's end marks the replica, so a retry has another."""
        for tries_left in reversed(range(max(len(holding.good), 1))):
            source = self.storage.contents({holding.id: path}, recalls=False).get(holding.id)
            if source is None:
                break
            try:
                return stage.add(path, source.chunks(), to=to)
            except DamagedContent:
                if not tries_left:
                    raise
        raise DamagedContent(f"{path} was destroyed meanwhile")

    def _first_whole(self, forest: Forest, others: Sequence[Row], checked_since: float) -> Row:
        error: FondsError = NotFound("it has no other replica")
        for replica in sorted(others, key=lambda r: forest.by_id[r.resource_id].read_order):
            name, source = self.storage.source(forest, replica.resource_id)
            # An archive's copy was not read back when it was made.
            if replica.checked >= checked_since and not is_offline(source):
                return replica
            found = examine(source, replica.path, replica.size, replica.sha256, uncached=True)
            if found is None:
                return replica
            if is_damage(found):
                self.incidents.note_verdicts([(replica, content.fault(found))], repairs=True)
            error = Conflict(f"it is kept, since the replica on {name} {content.fault(found)}")
        raise error


def counted(leaves: Collection[Resource], wanted: int) -> int:
    """A cache may drop its copy at any time, so it counts only as the one that must be there."""
    return sum(wanted == 1 or leaf.role != CACHE for leaf in leaves if not leaf.under(DRAINING))


def _require_spare(
    forest: Forest, holding: Holding, leaving: Collection[int], wanted: int
) -> list[Row]:
    """Return the good replicas in our own vaults that would stay."""
    others = [r for r in holding.good if r.resource_id in forest.by_id.keys() - {*leaving}]
    if not others:
        raise Conflict("it would have no good replica left")
    left = counted([forest.by_id[each.resource_id] for each in others], wanted)
    good = [forest.by_id[r.resource_id] for r in holding.good if r.resource_id in forest.by_id]
    if left < wanted and (left < counted(good, wanted) or any(e.under(DRAINING) for e in good)):
        raise Conflict(f"its collection asks for {wanted} {'copy' if wanted == 1 else 'copies'}")
    return others


def _read_back(stage: Staging, made: StagedContent) -> None:
    for resource_id, path in [*made.copies.items()]:
        leaf = stage.placement.forest.by_id[resource_id]
        sha256 = None if is_offline(leaf.vault) else made.sha256
        if error := examine(leaf.vault, path, made.size, sha256, uncached=True):
            complaint = f"what was just written to resource {leaf.name} {content.fault(error)}"
            stage.ballot.failures[leaf] = Unavailable(complaint)
            stage.give_up(made, [resource_id])


def _in_commits(every: Sequence[Holding]) -> Iterator[list[Holding]]:
    some, size = [], 0
    for each in every:
        some.append(each)
        if (size := size + each.size) >= _BYTES_IN_COMMIT:
            yield some
            some, size = [], 0
    if some:
        yield some

"""Replicating, trimming and moving the replicas of a file or a tree, with all their versions."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from gridstore import audit, points, timestamps
from gridstore.access.model import Identity, Level
from gridstore.batching import batched
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import Transaction
from gridstore.errors import FondsError, InvalidInput, Refused, RuleFailed
from gridstore.jobs import outbox
from gridstore.points import Points
from gridstore.replicas import caching, holdings
from gridstore.replicas.copying import Copying, Failures
from gridstore.replicas.holdings import Holding
from gridstore.resources import voting
from gridstore.resources.composition import CACHE, Resource
from gridstore.resources.model import UPKEEP_JOB
from gridstore.resources.storage import Storage
from gridstore.tree import lookup, permissions
from gridstore.tree.model import Node

_FILES_AT_ONCE = 500

# Given the contents of some files, it returns those that it changed, and those that failed.
_Action = Callable[[Mapping[int, Holding]], tuple[Collection[int], Failures]]
_PASSED = {"to": points.REPLICATE, "from": points.TRIM}


class Done(NamedTuple):
    path: str
    size: int
    is_changed: bool
    error: FondsError | None


@dataclass
class Requests:
    """Each call raises any refusal. The work is done as the results are taken."""

    catalog: Catalog
    storage: Storage
    copying: Copying
    points: Points

    def replicate(self, who: Identity, path: str, to: str) -> Iterator[Done]:
        target = self._target(who, to)
        files = files_within(self.catalog, who, path, Level.OWN)
        return self._each(who, files, "replicate", {"to": to}, lambda some: self._add(some, target))

    def trim(self, who: Identity, path: str, source: str) -> Iterator[Done]:
        leaving = self._ids_of(who, source)

        def drop(some: Mapping[int, Holding]) -> tuple[Collection[int], Failures]:
            there, refused = self._movable(who, some, leaving)
            return there, refused | self.copying.drop(dict.fromkeys(there, leaving))

        files = files_within(self.catalog, who, path, Level.OWN)
        return self._each(who, files, "trim", {"from": source}, drop)

    def move(self, who: Identity, path: str, source: str, to: str) -> Iterator[Done]:
        leaving, target = self._ids_of(who, source), self._target(who, to)
        if not target.leaf_ids.isdisjoint(leaving):
            raise InvalidInput(f"{source} and {to} overlap: name two resources that are apart")

        def add_and_drop(some: Mapping[int, Holding]) -> tuple[Collection[int], Failures]:
            began, (there, failures) = timestamps.now(), self._movable(who, some, leaving)
            failures |= self._add({each: some[each] for each in there}, target)[1]
            arrived = {each: leaving for each in there if each not in failures}
            return there, failures | self.copying.drop(arrived, began)

        files = files_within(self.catalog, who, path, Level.OWN)
        return self._each(who, files, "move-replica", {"from": source, "to": to}, add_and_drop)

    def _each(
        self,
        who: Identity,
        file_ids: list[int],
        name: str,
        ends: Mapping[str, str],
        action: _Action,
    ) -> Iterator[Done]:
        detail = " ".join(f"{end} {resource}" for end, resource in ends.items())
        for some in batched(file_ids, _FILES_AT_ONCE):
            with self.catalog.read() as db:
                nodes = lookup.by_ids(db, some).values()
                owned = [node.id for node in nodes if permissions.allows(db, who, node, Level.OWN)]
                owned = [node.id for node in nodes] if who.is_admin else owned
                refused = self._refused(who, [node for node in nodes if node.id in owned], ends)
                owned = [each for each in owned if each not in refused]
                histories = lookup.versions_of(db, owned)
                found = holdings.load(db, {v.content_id for e in histories.values() for v in e})
            changed, failures = action(found)
            results = {}
            for node in nodes:
                ids = {version.content_id for version in histories[node.id]}
                error = next((failures[each] for each in ids if each in failures), None)
                error = (
                    error
                    if ids
                    else refused.get(node.id) or who.refusal("change its replicas, not owning it")
                )
                is_changed = not (ids - failures.keys()).isdisjoint(changed)
                results[node.id] = Done(node.path, node.size, is_changed, error)
            self._log(who, name, [e for e in nodes if results[e.id].is_changed], ends, detail)
            yield from results.values()

    def _refused(
        self, who: Identity, files: Sequence[Node], ends: Mapping[str, str]
    ) -> dict[int, FondsError]:
        found: dict[int, FondsError] = {}
        for file, (end, resource) in product(files, ends.items()):
            try:
                self.points.before(who, _PASSED[end], [points.of_node(file, rescName=resource)])
            except (Refused, RuleFailed) as error:
                found[file.id] = error
        return found

    def _log(
        self, who: Identity, name: str, files: Sequence[Node], ends: Mapping[str, str], detail: str
    ) -> None:
        def record(tx: Transaction) -> None:
            audit.record(tx, who, name, [(each.id, each.path) for each in files], detail)
            for end, resource in ends.items():
                cases = (points.of_node(each, rescName=resource) for each in files)
                self.points.after(who, _PASSED[end], cases)

        if files:
            self.catalog.write(record)

    def _add(
        self, some: Mapping[int, Holding], target: Resource
    ) -> tuple[Collection[int], Failures]:
        ballot = voting.Ballot(self.storage.placement().turns)
        orders, failures = {}, dict[int, FondsError]()
        for each in some.values():
            held = {replica.resource_id for replica in each.good}
            if leaves := ballot.missing(target, held):
                orders[each.id] = leaves
            held |= {leaf.id for leaf in leaves}
            if target.leaf_ids.isdisjoint(held) or not voting.is_complete(target, held):
                failures[each.id] = ballot.refusal(target)
        failures |= self.copying.copy(orders)

        def follow_up(tx: Transaction) -> None:
            outbox.enqueue(tx, UPKEEP_JOB, orders)  # the rest of the target's tree may want them
            caching.call_for_eviction(tx, [leaf for leaf in target.leaves if leaf.role == CACHE])

        if orders and target.parent:
            self.catalog.write(follow_up)
        return orders, failures

    def _movable(
        self, who: Identity, some: Mapping[int, Holding], leaving: Collection[int]
    ) -> tuple[list[int], Failures]:
        """Copies share their bytes, so owning one is no right over the replicas of the others."""
        there = [each.id for each in some.values() if not each.replicas.keys().isdisjoint(leaving)]
        with self.catalog.read() as db:
            shared = {
                content_id
                for content_id, holders in holdings.holders(
                    db, () if who.is_admin else there
                ).items()
                if not all(permissions.allows(db, who, each.node, Level.OWN) for each in holders)
            }
        refusal = who.refusal("take away a replica that another's copy shares")
        return [each for each in there if each not in shared], dict.fromkeys(shared, refusal)

    def _target(self, who: Identity, name: str) -> Resource:
        who.require_signed_in("change replicas")
        return self.storage.forest().named(name)

    def _ids_of(self, who: Identity, name: str) -> frozenset[int]:
        who.require_signed_in("change replicas")
        return self.storage.leaf_ids(name)


def files_within(catalog: Catalog, who: Identity, path: str, level: Level) -> list[int]:
    """The ids of those that the caller may read. The top must be theirs at that level."""
    with catalog.read() as db:
        top = permissions.find(db, who, path)
        if not (who.is_admin or permissions.allows(db, who, top, level)):
            raise who.refusal(f"look after the replicas of {top.path}")
        return [
            node.id
            for batch in lookup.subtree(db, top)
            for node in batch
            if not node.is_collection and permissions.allows(db, who, node, Level.READ)
        ]

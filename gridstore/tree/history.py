"""A file's versions: bringing one back, removing some, and keeping to a limit."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from sqlalchemy import bindparam, exists, select

from gridstore import audit, paths, points, timestamps
from gridstore.access.model import SYSTEM, Identity, Level
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import InvalidInput, NotFound
from gridstore.tables import nodes, versions
from gridstore.tree import lookup, permissions
from gridstore.tree.additions import Additions, Content, node_row
from gridstore.tree.events import Change, Event, Events
from gridstore.tree.model import Node, TrashEntry, Version
from gridstore.tree.trash import Trash, reclaim

_IS_VERSION = (
    versions.c.node_id == bindparam("of_node"),
    versions.c.number == bindparam("of_number"),
)
_DESTROY = versions.delete().where(*_IS_VERSION)
_HAND_OVER = versions.update().where(*_IS_VERSION)
_WITH_HISTORY = select(nodes.c.id).where(
    nodes.c.version > 0,
    exists().where(versions.c.node_id == nodes.c.id, versions.c.number < nodes.c.version),
)


@dataclass(frozen=True)
class VersionPolicy:
    # Counting the current one, so 1 turns versioning off.
    most: int | None = None
    # From the moment that a version was superseded.
    days: float | None = None
    removal_uncovers_previous: bool = False

    def is_stricter_than(self, other: "VersionPolicy") -> bool:
        limits = (self.most, other.most), (self.days, other.days)
        return any((ours or inf) < (theirs or inf) for ours, theirs in limits)

    def outdated(self, history: Sequence[Version], now: int) -> Sequence[Version]:
        count = max(len(history) - self.most, 0) if self.most else 0
        if self.days is not None:
            horizon = now - self.days * timestamps.DAY_MS
            count = max(count, sum(each.created < horizon for each in history[1:]))
        if history and not history[-1].size:
            # Desktops send an empty file first, and the real one may never follow.
            count = min(count, max(len(history) - 2, 0))
        return history[:count]


# By the path of the collection that each holds for, a longer path before any that it lies in.
Policies = Mapping[str, VersionPolicy]


def _no_policies(_db: Reader) -> Policies:
    return {}


@dataclass
class History:
    catalog: Catalog
    events: Events
    trash: Trash
    policies: Callable[[Reader], Policies] = _no_policies

    @writes
    def restore(self, tx: Transaction, who: Identity, path: str, number: int) -> Node:
        """The old bytes become a new version, so that nothing is lost."""
        node = permissions.find_file(tx, who, path, Level.WRITE)
        [old] = _pick(node, lookup.versions_of(tx, [node.id])[node.id], [number])
        if (old.sha256, old.media_type) == (node.sha256, node.media_type):
            return node
        additions = Additions(tx, who, self.events)
        node = additions.version(
            node, Content(old.content_id, old.size, old.sha256, old.media_type)
        )
        additions.save(f"restored version {number}")
        return node

    @writes
    def retype(self, tx: Transaction, who: Identity, path: str, media_type: str) -> Node:
        """The same bytes as a new version of another media type."""
        node = permissions.find_file(tx, who, path, Level.WRITE)
        if node.media_type != media_type:
            additions = Additions(tx, who, self.events)
            content = Content(node.content_id, node.size, node.sha256, media_type)
            node = additions.version(node, content)
            additions.save(f"now {media_type}")
        return node

    @writes
    def remove(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        *,
        recursive: bool = False,
        revision: int | None = None,
    ) -> TrashEntry:
        """What a user's removal does: by policy, only a file's current version may go."""
        self.trash.moves.browsing.refuse_view(path)
        node = permissions.find_movable(tx, who, path, revision)
        if (
            not node.is_collection
            and policy_at(self.policies(tx), node.path).removal_uncovers_previous
        ):
            return self.remove_versions(who, path, [node.version])
        return self.trash.remove(who, path, recursive=recursive)

    @writes
    def remove_versions(
        self, tx: Transaction, who: Identity, path: str, numbers: Collection[int]
    ) -> TrashEntry:
        """They go to the trash as a file of their own. With the last one, the file itself goes."""
        node = permissions.find_file(tx, who, path, Level.WRITE)
        history = lookup.versions_of(tx, [node.id])[node.id]
        removed = _pick(node, history, numbers)
        kept = [each for each in history if each not in removed]
        if not kept:
            return self.trash.remove(who, path)
        self.events.points.around(who, points.DELETE, points.of_node(node))
        holder = self.trash.open_entry(tx, who, node.path)
        split_off = node.at(removed[-1])._replace(id=tx.new_id(), parent_id=holder.id, revision=1)
        tx.insert(nodes, [node_row(split_off)])
        tx.execute_many(
            _HAND_OVER,
            [{"of_node": node.id, "of_number": v.number, "node_id": split_off.id} for v in removed],
        )
        node = node.at(kept[-1])._replace(revision=node.revision + 1)
        # The present time, or a client would go on trusting its copy of the removed version.
        current = {"version": node.version, "revision": node.revision, "modified": tx.now}
        tx.execute(nodes.update().where(nodes.c.id == node.id).values(current))
        detail = f"{_named(removed)}, trash entry {holder.id}"
        audit.record(tx, who, "remove-versions", [(node.id, node.path)], detail)
        self.events.announce(tx, who, Change.VERSIONS_REMOVED, [node])
        return TrashEntry(holder.id, node.path, False, who.name, tx.now, _numbers(removed))

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        if event.change == Change.OVERWRITTEN:
            self._keep_to_limits(tx, event.who, event.nodes)
        elif event.change == Change.MOVED and not event.who.is_admin:
            self._require_right_to_limit(tx, event)

    def _require_right_to_limit(self, tx: Transaction, event: Event) -> None:
        """Or a writer could destroy versions, by moving a file to where they are not kept."""
        policies = self.policies(tx)
        if not any(each.is_stricter_than(VersionPolicy()) for each in policies.values()):
            return
        former = self.trash.original_path(tx, event.route[0])
        for node in event.nodes:
            before = policy_at(policies, former + node.path[len(event.route[1]) :])
            if policy_at(policies, node.path).is_stricter_than(before) and not (
                node.is_collection or permissions.allows(tx, event.who, node, Level.OWN)
            ):
                raise event.who.refusal("move another's file to where fewer versions are kept")

    def expire(self) -> None:
        """Destroy versions that have outlived their policy."""
        with self.catalog.read() as db:
            if not any(policy.days is not None for policy in self.policies(db).values()):
                return
        for page in self.catalog.scan(_WITH_HISTORY, nodes.c.id):
            self._expire([row.id for row in page])

    @writes
    def _expire(self, tx: Transaction, node_ids: Sequence[int]) -> None:
        policies, found = self.policies(tx), lookup.by_ids(tx, node_ids).values()
        ageing = [node for node in found if policy_at(policies, node.path).days is not None]
        trimmed = self._keep_to_limits(tx, SYSTEM, ageing)
        self.events.announce(tx, SYSTEM, Change.VERSIONS_REMOVED, trimmed)

    def _keep_to_limits(self, tx: Transaction, who: Identity, files: Sequence[Node]) -> list[Node]:
        policies = self.policies(tx)
        limited = [
            (node, policy)
            for node in files
            if (policy := policy_at(policies, node.path)).most or policy.days is not None
        ]
        histories = lookup.versions_of(tx, [node.id for node, _ in limited])
        doomed = {
            node: outdated
            for node, policy in limited
            if (outdated := policy.outdated(histories[node.id], timestamps.now()))
        }
        tx.execute_many(
            _DESTROY,
            [{"of_node": n.id, "of_number": v.number} for n, some in doomed.items() for v in some],
        )
        reclaim(tx, [each for some in doomed.values() for each in some])
        for node, some in doomed.items():
            audit.record(tx, who, "expire", [(node.id, node.path)], _named(some), even_system=True)
        return list(doomed)


def policy_at(policies: Policies, path: str) -> VersionPolicy:
    found = (policy for root, policy in policies.items() if paths.is_within(path, root))
    return next(found, VersionPolicy())


def _pick(node: Node, history: Sequence[Version], numbers: Collection[int]) -> list[Version]:
    if not numbers:
        raise InvalidInput("no version is named")
    if absent := set(numbers) - set(_numbers(history)):
        raise NotFound(f"{node.path} has no version {min(absent)}")
    return [each for each in history if each.number in numbers]


def _numbers(some: Sequence[Version]) -> tuple[int, ...]:
    return tuple(each.number for each in some)


def _named(some: Sequence[Version]) -> str:
    return f"version {', '.join(map(str, _numbers(some)))}"

"""Bringing another site's copies up to date. It is asked what it has, and sent the rest."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import takewhile, zip_longest
from typing import NamedTuple

import msgspec
from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Row, Transaction
from gridstore.errors import ChecksumMismatch, FondsError, error_for_code
from gridstore.jobs.worker import SITES_LANE, Handler
from gridstore.resources.storage import Storage
from gridstore.tables import nodes
from gridstore.tree import lookup
from gridstore.tree.model import Node, Version
from repo.handles import records
from repo.handles.keeping import Keeping
from repo.sites import noticing
from repo.sites.administration import Administration
from repo.sites.model import COPY_JOB, MOST_OFFERS, Held, Offer, OtherSite, Policy
from repo.sites.offers import Metadata
from repo.sites.tables import sent_copies, sites

_ROWS = select(sent_copies).where(sent_copies.c.id.in_(KEYS))
_UPDATE = sent_copies.update().where(sent_copies.c.id == bindparam("copy_id"))


class _Item(NamedTuple):
    row: Row
    node: Node
    offer: Offer
    fingerprint: str
    history: Sequence[Version]


@dataclass
class Sending:
    catalog: Catalog
    storage: Storage
    keeping: Keeping
    metadata: Metadata
    sites: Administration

    @property
    def job_handler(self) -> Handler:
        return Handler(COPY_JOB, self.send, MOST_OFFERS, lane=SITES_LANE, parties=self.sites.names)

    def send(self, copy_ids: Sequence[int]) -> dict[int, FondsError]:
        by_policy = defaultdict(list)
        with self.catalog.read() as db:
            policies = {each.id: each for each in noticing.policies(db)}
            for row in db.rows_for(_ROWS, copy_ids):
                by_policy[policies[row.policy_id]].append(row)
        failures: dict[int, FondsError] = {}
        for policy, rows in by_policy.items():
            self._walk(policy, [row for row in rows if row.is_unwalked])
            items, departed = self._prepare(policy.id, [row.id for row in rows])
            if items or departed:
                with self.sites.reach(policy.site) as other:
                    for some in batched(items, MOST_OFFERS):
                        failures |= self._copy(other, policy, some)
                    failures |= self._remove(other, policy, departed) if departed else {}
        return failures

    def _walk(self, policy: Policy, rows: Sequence[Row]) -> None:
        """Queue what is in collections, in transactions short enough to let others write."""
        with self.catalog.read() as db:
            found = lookup.by_ids(db, [row.node_id for row in rows]).values()
        for folder in (e for e in found if e.is_collection and noticing.covers(policy, e)):
            children = select(nodes.c.id, nodes.c.name_key).where(nodes.c.parent_id == folder.id)
            for page in self.catalog.scan(children, nodes.c.name_key):
                ids = [each.id for each in page]
                self.catalog.write(
                    partial(noticing.queue, policy=policy, node_ids=ids, afresh=True)
                )
        if walked := [{"copy_id": row.id, "is_unwalked": False} for row in rows]:
            self.catalog.write(lambda tx: tx.execute_many(_UPDATE, walked))

    @writes
    def _prepare(
        self, tx: Transaction, policy_id: int, copy_ids: Sequence[int]
    ) -> tuple[list[_Item], list[Row]]:
        """What has changed, after the collections above it; and what is to be removed there."""
        if (policy := noticing.policy_by_id(tx, policy_id)) is None:
            return [], []
        rows = tx.rows_for(_ROWS, copy_ids)
        found = lookup.by_ids(tx, [row.node_id for row in rows])
        present = {k: node for k, node in found.items() if noticing.covers(policy, node)}
        above = {each for node in present.values() for each in _above(policy, node)}
        present |= {each.id: each for each in lookup.collections(tx, above).values()}
        items = self._items(tx, policy, [*present.values()])
        changed = [each for each in items if each.fingerprint != each.row.fingerprint]
        # An answer may get lost after the other site has acted.
        noticing.doubt(tx, [each.row.id for each in changed if each.row.fingerprint])
        needed = {path for each in changed for path in _above(policy, each.node)}
        same = (each for each in items if each.fingerprint == each.row.fingerprint)
        changed += [each for each in same if paths.key(each.node.path) in needed]
        changed.sort(key=lambda each: each.node.path.count("/"))
        left = [row for row in rows if row.node_id not in present]
        departed = [row for row in left if policy.deletes and _is_to_go(tx, policy, row)]
        tx.delete(sent_copies.c.id, {row.id for row in left} - {row.id for row in departed})
        return changed, departed

    def _items(self, tx: Transaction, policy: Policy, present: Sequence[Node]) -> list[_Item]:
        ids = [each.id for each in present]
        rows, histories = noticing.rows_of(tx, policy, ids), lookup.versions_of(tx, ids)
        offers = self.metadata.offers(tx, policy, present, self.keeping.for_nodes(tx, present))
        # Noted before anything is sent, so that a copy can be removed even if never confirmed.
        named = [(rows[k], each.handle) for k, each in offers.items()]
        tx.execute_many(
            _UPDATE,
            [{"copy_id": row.id, "handle": name} for row, name in named if row.handle != name],
        )
        items = []
        for node in present:
            offer, history = offers[node.id], histories[node.id]
            place = paths.key(node.path)[len(policy.path) :]
            said = msgspec.json.encode([place, offer, node.version], order="sorted")
            items.append(
                _Item(rows[node.id], node, offer, hashlib.sha256(said).hexdigest(), history)
            )
        return items

    def _copy(
        self, other: OtherSite, policy: Policy, items: Sequence[_Item]
    ) -> dict[int, FondsError]:
        def offer(some: Sequence[_Item]) -> dict[int, Held]:
            answers = other.offer(policy.target, [each.offer for each in some]) if some else []
            return {each.row.id: held for each, held in zip(some, answers, strict=True)}

        answers = offer(items)
        lacking = [
            (each, held, versions)
            for each in items
            if not (held := answers[each.row.id]).error and (versions := _lacking(each, held))
        ]
        failures = self._store(other, lacking)
        answers |= offer([each for each, _, _ in lacking if each.row.id not in failures])
        for each in items:
            if error := failures.get(each.row.id) or _fault(policy, each, answers[each.row.id]):
                failures[each.row.id] = error
        done = [(each, answers[each.row.id]) for each in items if each.row.id not in failures]
        self._confirm(policy, done)
        return _with_causes(items, failures)

    def _store(
        self, other: OtherSite, lacking: Sequence[tuple[_Item, Held, Sequence[Version]]]
    ) -> dict[int, FondsError]:
        """In rounds, each with the next version of every file."""
        failures: dict[int, FondsError] = {}
        for versions in zip_longest(*(each for _, _, each in lacking)):
            due = [
                (item, held.path, version)
                for (item, held, _), version in zip(lacking, versions, strict=True)
                if version and item.row.id not in failures
            ]
            contents = self.storage.contents({v.content_id: e.node.path for e, _, v in due})
            # A version that was destroyed meanwhile has no content, and needs no copy.
            files = [(at, contents[v.content_id]) for _, at, v in due if v.content_id in contents]
            refused = other.store(files)
            failures |= {item.row.id: refused[at] for item, at, _ in due if at in refused}
        return failures

    @writes
    def _confirm(self, tx: Transaction, policy: Policy, done: Sequence[tuple[_Item, Held]]) -> None:
        noted = [
            {"copy_id": each.row.id, "fingerprint": each.fingerprint, "replica": held.handle}
            for each, held in done
        ]
        tx.execute_many(_UPDATE, noted)
        self._link(tx, {e.offer.handle: (e.row.replica or "", h.handle or "") for e, h in done})
        if done:
            tx.execute(sites.update().filter_by(name=policy.site), last_copied=tx.now)

    def _remove(
        self, other: OtherSite, policy: Policy, rows: Sequence[Row]
    ) -> dict[int, FondsError]:
        answers = other.remove(policy.target, [row.handle for row in rows])
        failures = {
            row.id: _refusal(policy, held)
            for row, held in zip(rows, answers, strict=True)
            if held.error
        }
        done = [row for row in rows if row.id not in failures]

        def forget(tx: Transaction) -> None:
            self._link(tx, {row.handle: (row.replica or "", "") for row in done})
            # A node that has come back meanwhile has a new job, which needs its row.
            back = lookup.by_ids(tx, [row.node_id for row in done]).values()
            tx.delete(sent_copies.c.id, [row.id for row in done])
            if current := noticing.policy_by_id(tx, policy.id):
                noticing.queue(tx, current, [e.id for e in back if noticing.covers(current, e)])

        self.catalog.write(forget)
        return failures

    def _link(self, tx: Transaction, replicas: dict[str, tuple[str, str]]) -> None:
        """By each original's Handle, the former and the present one of its copy."""
        found = records.by_names(tx, replicas)
        linked = [(each, each.with_replica(tx.now, *replicas[each.name])) for each in found]
        records.save(tx, self.keeping.options, [new for old, new in linked if new != old])


def _above(policy: Policy, node: Node) -> list[str]:
    lineage = paths.lineage(paths.key(node.path))
    return [*takewhile(lambda each: len(each) >= len(policy.path), lineage)][1:]


def _is_to_go(tx: Transaction, policy: Policy, row: Row) -> bool:
    """Not if its Handle has passed to a node that was pulled back."""
    if not (record := row.handle and records.by_name(tx, row.handle)):
        return False
    heirs = lookup.by_ids(tx, [record.subject_id or 0]).values()
    return not any(noticing.covers(policy, each) for each in heirs)


def _lacking(item: _Item, held: Held) -> list[Version]:
    """The versions since the one that the copy is at, and those damaged there. Current last."""
    if not item.history:
        return []
    theirs, ours = [e.sha256 for e in held.versions], [e.sha256 for e in item.history]
    start = ours.index(theirs[-1]) + 1 if theirs and theirs[-1] in ours else 0
    sound = {each.sha256 for each in held.versions if not each.is_damaged}
    wanted = {*ours[start:], *theirs} - sound
    earlier = [each for each in item.history[:-1] if each.sha256 in wanted]
    is_current = theirs[-1:] == ours[-1:] and not held.is_damaged
    return [] if is_current and not earlier else [*earlier, item.history[-1]]


def _fault(policy: Policy, item: _Item, held: Held) -> FondsError | None:
    if held.error:
        return _refusal(policy, held)
    theirs = [(each.size, each.sha256) for each in held.versions[-1:]]
    if not held.handle or theirs != [(each.size, each.sha256) for each in item.history[-1:]]:
        return ChecksumMismatch(f"its copy at {policy.site} has another size or checksum")
    return None


def _refusal(policy: Policy, held: Held) -> FondsError:
    return error_for_code(held.error_code or "", f"{policy.site} says: {held.error}")


def _with_causes(items: Sequence[_Item], failures: dict[int, FondsError]) -> dict[int, FondsError]:
    """What fails because its collection did is given that one's error."""
    by_node: dict[int | None, FondsError] = {}
    for each in items:
        if each.row.id in failures:
            by_node[each.node.id] = by_node.get(each.node.parent_id) or failures[each.row.id]
    return {each.row.id: by_node[each.node.id] for each in items if each.row.id in failures}

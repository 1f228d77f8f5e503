"""Queueing what another site has to hear of, in the transaction that changes it."""

from collections.abc import Collection

from sqlalchemy import bindparam, select

from gridstore import paths
from gridstore.access import acls
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.jobs import outbox
from gridstore.jobs.worker import kind_for
from gridstore.tree import lookup
from gridstore.tree.events import Change, Event
from gridstore.tree.model import Node
from repo.objects.news import Rewritten
from repo.sites.model import COPY_JOB, Policy
from repo.sites.tables import sent_copies, site_policies, sites

_POLICIES = Prepared(
    select(
        site_policies.c.id,
        sites.c.name,
        site_policies.c.path_key,
        site_policies.c.target,
        site_policies.c.deletes,
    ).join_from(site_policies, sites)
)
_OF_NODES = Prepared(
    select(sent_copies).where(
        sent_copies.c.policy_id == bindparam("policy_id"), sent_copies.c.node_id.in_(KEYS)
    )
)
_DOUBT = sent_copies.update().where(sent_copies.c.id.in_(KEYS)).values(fingerprint=None)
# The other site hears of changes that follow one another closely just once.
_DELAY_MS = 1000


def policies(db: Reader) -> list[Policy]:
    return sorted(Policy(*row) for row in db.rows(_POLICIES))


def policy_by_id(db: Reader, policy_id: int) -> Policy | None:
    return next((each for each in policies(db) if each.id == policy_id), None)


def on_grid_event(tx: Transaction, event: Event) -> None:
    for policy in policies(tx):
        is_move = event.change == Change.MOVED
        if is_move and event.route[1].startswith("/") and _is_taken_along(policy, event):
            path = paths.key(event.route[1]) + policy.path[len(paths.key(event.route[0])) :]
            tx.execute(site_policies.update().filter_by(id=policy.id), path_key=path)
            policy = policy._replace(path=path)
        touched = [
            node.id
            for node in event.nodes
            if covers(policy, node)
            or (is_move and paths.is_within(event.former_path(node), policy.path))
        ]
        ids = queue(tx, policy, touched)
        if is_move:  # even if it is undone: meanwhile another may have taken its place there
            doubt(tx, ids)


def on_news(tx: Transaction, news: object) -> None:
    if isinstance(news, Rewritten) and (every := policies(tx)):
        found = lookup.by_ids(tx, news.node_ids).values()
        for policy in every:
            queue(tx, policy, [node.id for node in found if covers(policy, node)])


def covers(policy: Policy, node: Node) -> bool:
    return node.acl_id != acls.SEALED_ACL_ID and paths.is_within(node.path, policy.path)


def queue(
    tx: Transaction, policy: Policy, node_ids: Collection[int], *, afresh: bool = False
) -> list[int]:
    """Return the jobs' subjects. With `afresh`, all within is offered even if it seems copied."""
    ids = [row.id for row in rows_of(tx, policy, node_ids).values()]
    if afresh:
        tx.execute_for(_DOUBT, ids, is_unwalked=True)
    outbox.enqueue(tx, kind_for(COPY_JOB, policy.site), ids, 0 if afresh else _DELAY_MS)
    return ids


def doubt(tx: Transaction, copy_ids: Collection[int]) -> None:
    """Forget what the other site has confirmed."""
    tx.execute_for(_DOUBT, copy_ids)


def queue_all(tx: Transaction, policy: Policy) -> None:
    if top := lookup.by_path(tx, policy.path):
        queue(tx, policy, [top.id], afresh=True)


def rows_of(tx: Transaction, policy: Policy, node_ids: Collection[int]) -> dict[int, Row]:
    """By node id. Those that are missing are made."""
    found = {row.node_id: row for row in tx.rows_for(_OF_NODES, node_ids, policy_id=policy.id)}
    if new := [each for each in dict.fromkeys(node_ids) if each not in found]:
        shared = {"policy_id": policy.id, "is_unwalked": False}
        tx.insert(sent_copies, [{"id": tx.new_id(), "node_id": each, **shared} for each in new])
        found |= {row.node_id: row for row in tx.rows_for(_OF_NODES, new, policy_id=policy.id)}
    return found


def _is_taken_along(policy: Policy, event: Event) -> bool:
    """A move is announced in batches, and the policy follows with the first."""
    top = event.nodes[0]
    return top.path == event.route[1] and paths.is_within(policy.path, event.route[0])

"""The AVUs PID and dsId, by which the grid shows what a node is in the repository."""

from collections.abc import Collection, Mapping

from gridstore.catalog.transaction import Reader, Transaction
from gridstore.jobs import outbox
from gridstore.tree.avus import Avus
from gridstore.tree.model import Avu
from repo import jobs
from repo.identifiers import DSID_ATTRIBUTE, PID_ATTRIBUTE
from repo.objects import links
from repo.objects.links import Link
from repo.objects.news import Relinked


def show(tx: Transaction, avus: Avus, found: Mapping[int, Link], outdated: Collection[int]) -> None:
    avus.clear_reserved(tx, outdated)
    shown = [(node_id, Avu(PID_ATTRIBUTE, link.pid)) for node_id, link in found.items()]
    shown += [(node_id, Avu(DSID_ATTRIBUTE, to.dsid)) for node_id, to in found.items() if to.dsid]
    avus.add_reserved(tx, shown)
    # The index holds the link too, by which it knows which policy applies.
    outbox.enqueue(tx, jobs.INDEX_ACCESS, outdated)
    tx.tell(Relinked(outdated))


def unlinked(db: Reader, node_ids: Collection[int]) -> set[int]:
    return set(node_ids) - links.of_nodes(db, node_ids).keys()

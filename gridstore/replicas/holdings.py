"""Contents with their replicas and the files that hold them, as the catalog has them now."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.jobs import outbox
from gridstore.resources import placement
from gridstore.resources.composition import Forest
from gridstore.resources.model import BAD, DISPOSAL_JOB, GOOD
from gridstore.tables import contents, doomed_files, replicas, versions
from gridstore.tree import lookup
from gridstore.tree.model import Node

# Long enough for a reader who has just looked a replica up to open it.
GRACE_MS = 10_000

IS_REPLICA = (
    replicas.c.content_id == bindparam("content"),
    replicas.c.resource_id == bindparam("resource"),
    replicas.c.path == bindparam("at"),
)
_HOLDINGS = Prepared(
    select(contents, replicas).outerjoin_from(contents, replicas).where(contents.c.id.in_(KEYS))
)
_HOLDERS = Prepared(
    select(versions.c.content_id, versions.c.node_id, versions.c.number).where(
        versions.c.content_id.in_(KEYS)
    )
)


class Holding(NamedTuple):
    id: int
    size: int
    sha256: str
    # By resource id. Each row also has the size and the SHA-256.
    replicas: dict[int, Row]

    @property
    def good(self) -> list[Row]:
        return [row for row in self.replicas.values() if row.status == GOOD]

    @property
    def bad(self) -> list[Row]:
        return [row for row in self.replicas.values() if row.status == BAD]


class Holder(NamedTuple):
    node: Node
    version: int


def load(db: Reader, content_ids: Iterable[int]) -> dict[int, Holding]:
    found: dict[int, Holding] = {}
    for row in db.rows_for(_HOLDINGS, content_ids):
        holding = found.setdefault(row.id, Holding(row.id, row.size, row.sha256, {}))
        if row.path is not None:
            holding.replicas[row.resource_id] = row
    return found


def all_ids(catalog: Catalog) -> Iterator[list[int]]:
    for page in catalog.scan(select(contents.c.id), contents.c.id):
        yield [row.id for row in page]


def holders(db: Reader, content_ids: Iterable[int]) -> dict[int, list[Holder]]:
    """Those outside the trash first. A content that is about to be reclaimed has none."""
    rows = db.rows_for(_HOLDERS, content_ids)
    nodes, found = lookup.by_ids(db, {row.node_id for row in rows}), defaultdict(list)
    for row in sorted(rows, key=lambda row: nodes[row.node_id].is_in_trash):
        found[row.content_id].append(Holder(nodes[row.node_id], row.number))
    return found


def paths_of(db: Reader, content_ids: Collection[int]) -> dict[int, str]:
    """A logical path for each, after which a new replica is named."""
    return {
        content_id: f"/trash/{some[0].node.name}" if some[0].node.is_in_trash else some[0].node.path
        for content_id, some in holders(db, content_ids).items()
    }


def copies_wanted(db: Reader, content_ids: Collection[int]) -> Mapping[int, int]:
    """Files that share a content get the most that any of them asks for."""
    wanted = dict.fromkeys(content_ids, 1)
    rules = placement.rules(db)
    if any(rule.copies for rule in rules):
        for content_id, some in holders(db, content_ids).items():
            wanted[content_id] = max(placement.copies_for(rules, e.node.path) for e in some)
    return wanted


def key_of(replica: Row) -> dict[str, object]:
    """For IS_REPLICA, which thus misses a replica that has been replaced since it was read."""
    return {"content": replica.content_id, "resource": replica.resource_id, "at": replica.path}


def retire(tx: Transaction, forest: Forest, some: Sequence[Row], delay_ms: int = GRACE_MS) -> None:
    """Forget replicas, and have their files deleted. Those of bad ones are set aside."""
    tx.execute_many(replicas.delete().where(*IS_REPLICA), [key_of(each) for each in some])
    ours = [each for each in some if each.resource_id in forest.by_id]
    doom(tx, [(each.resource_id, each.path, each.status == BAD) for each in ours], delay_ms)


def doom(tx: Transaction, files: Iterable[tuple[int, str, bool]], delay_ms: int = 0) -> None:
    rows = {
        tx.new_id(): {"resource_id": resource_id, "path": path, "is_kept": is_kept}
        for resource_id, path, is_kept in files
    }
    tx.insert(doomed_files, [{"id": k, **row} for k, row in rows.items()])
    outbox.enqueue(tx, DISPOSAL_JOB, rows, delay_ms)

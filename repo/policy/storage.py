"""Policies in the catalog."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import bindparam, func, select

from gridstore import audit, paths
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import InvalidInput, NotFound
from repo.harvest import trail
from repo.policy import xacml
from repo.tables import objects, policies
from schemas import xml

REPOSITORY = 0

_OF_OBJECTS = Prepared(
    select(policies.c.object_id, policies.c.name, policies.c.digest).where(
        policies.c.object_id.in_(KEYS)
    )
)
_ANY = Prepared(select(func.min(policies.c.object_id)))
_POLICED = Prepared(
    select(policies.c.object_id, objects.c.pid)
    .outerjoin_from(policies, objects, objects.c.id == policies.c.object_id)
    .where(policies.c.object_id >= REPOSITORY)
    .order_by(policies.c.object_id)
    .limit(bindparam("limit"))
)


def replace(tx: Transaction, object_id: int, name: str, document: bytes | None) -> bool:
    """Return whether there was one before."""
    existed = bool(tx.execute(policies.delete().filter_by(object_id=object_id, name=name)))
    if document is not None:
        digest = hashlib.sha256(document).hexdigest()
        tx.insert(
            policies, [{"object_id": object_id, "name": name, "digest": digest, "xml": document}]
        )
    return existed


def any_exist(db: Reader) -> bool:
    return db.scalar(_ANY) is not None


def policed_pids(db: Reader, most: int) -> list[str] | None:
    """The objects that have a policy. None if there are more, or the repository has one."""
    rows = db.rows(_POLICED, limit=most + 1)
    if len(rows) > most or any(row.object_id == REPOSITORY for row in rows):
        return None
    return [row.pid for row in rows]


def load(db: Reader, object_ids: Iterable[int]) -> dict[int, list[xacml.Policy]]:
    """The compiled policies of these objects, and those of the repository."""
    found = defaultdict(list)
    for object_id, name, digest in db.rows_for(_OF_OBJECTS, {REPOSITORY, *object_ids}):
        if (policy := db.memo.get(("policy", digest))) is None:
            document = db.scalar(select(policies.c.xml).filter_by(object_id=object_id, name=name))
            policy = db.memo["policy", digest] = xacml.compile_policy(xml.parse(document))
        found[object_id].append(policy)
    return found


@dataclass
class RepositoryPolicies:
    """No policy governs these calls, so an administrator can always undo a mistake."""

    catalog: Catalog

    @writes
    def put(self, tx: Transaction, who: Identity, name: str, document: bytes) -> None:
        who.require_admin("change the repository's policies")
        if not 0 < len(name) <= 255:
            raise InvalidInput("a policy's name has 1 to 255 characters")
        paths.check_text(name, "the name")
        try:
            root = xml.parse(document)
        except xml.MalformedXml as error:
            raise InvalidInput(f"{name}: {error}") from error
        xacml.compile_policy(root)
        replace(tx, REPOSITORY, name, xml.serialize(root))
        trail.redate_all(tx)
        audit.record(tx, who, "add-policy", [(REPOSITORY, name)])

    @writes
    def remove(self, tx: Transaction, who: Identity, name: str) -> None:
        who.require_admin("change the repository's policies")
        if not replace(tx, REPOSITORY, name := paths.printable(name), None):
            raise NotFound(f"there is no policy '{name}'")
        trail.redate_all(tx)
        audit.record(tx, who, "remove-policy", [(REPOSITORY, name)])

    @reads
    def names(self, db: Reader, who: Identity) -> list[str]:
        who.require_admin("list the repository's policies")
        return sorted(row.name for row in db.rows_for(_OF_OBJECTS, [REPOSITORY]))

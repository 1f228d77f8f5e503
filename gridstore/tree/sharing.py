"""Who has access, and changing that."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import func, select

from gridstore import audit, points
from gridstore.access import accounts, acls
from gridstore.access.model import (
    ANONYMOUS_ID,
    SYSTEM,
    Audience,
    Grade,
    Grant,
    Identity,
    Level,
    NoSuchPrincipal,
)
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import InvalidInput
from gridstore.tables import nodes
from gridstore.tree import lookup, permissions
from gridstore.tree.events import Change, Events
from gridstore.tree.model import Node

_REVISE = nodes.update().where(nodes.c.id.in_(KEYS)).values(revision=nodes.c.revision + 1)


def may_publish(db: Reader, who: Identity, node: Node) -> bool:
    return acls.is_public(db, node.acl_id) or permissions.allows(db, who, node, Level.OWN)


class Share(NamedTuple):
    """The things within a collection that have the same access."""

    things: int
    example: str
    audience: Audience
    # Empty where the caller may only read.
    grants: Sequence[Grant]


@dataclass
class Sharing:
    catalog: Catalog
    events: Events

    @reads
    def within(self, db: Reader, who: Identity, path: str, limit: int) -> list[Share]:
        """Of all that the caller may read below a collection, the largest share first."""
        top = permissions.find(db, who, path, Level.WRITE)
        query = (
            select(nodes.c.acl_id, func.count(), func.min(nodes.c.id))
            .join_from(nodes, lookup.parents, lookup.parents.c.id == nodes.c.parent_id)
            .where(lookup.within(lookup.parents.c.path_key, top.path))
            .where(acls.readable_by(who, nodes.c.acl_id))
            .group_by(nodes.c.acl_id)
            .order_by(func.count().desc(), nodes.c.acl_id)
        )
        rows = db.rows(query.limit(limit))
        examples = lookup.by_ids(db, [first for *_, first in rows])
        return [
            Share(
                count,
                examples[first].path,
                acls.audience(db, acl_id),
                acls.grants(db, acl_id) if acls.level(db, who, acl_id) > Level.READ else [],
            )
            for acl_id, count, first in rows
        ]

    @writes
    def grant(
        self,
        tx: Transaction,
        who: Identity,
        path: str,
        principal: str,
        level: Level | Grade,
        *,
        recursive: bool = False,
        only_raises: bool = False,
    ) -> int:
        """Set one user's or group's level; NONE takes their entry away.

        What others own within is left as it is, so that they cannot block a revocation. Return
        how many such things there are.
        """
        top = permissions.find(tx, who, path, Level.OWN)
        principal_id, skipped = accounts.principal_id(tx, principal), 0
        for batch in lookup.subtree(tx, top) if recursive else [[top]]:
            owned = [node for node in batch if permissions.allows(tx, who, node, Level.OWN)]
            skipped += len(batch) - len(owned)
            if only_raises:
                owned = [
                    e for e in owned if acls.entries(tx, e.acl_id).get(principal_id, 0) < level
                ]
            self._amend(tx, who, owned, principal_id, level, principal)
        return skipped

    @writes
    def grant_all(
        self, tx: Transaction, who: Identity, path: str, levels: Sequence[tuple[str, Level | Grade]]
    ) -> None:
        """All or none. The caller may give up their own rights along the way."""
        node = permissions.find(tx, who, path, Level.OWN)
        for principal, level in levels:
            principal_id = accounts.principal_id(tx, principal)
            node = self._amend(tx, who, [node], principal_id, level, principal).get(node.id, node)

    @writes
    def replace(
        self, tx: Transaction, who: Identity, path: str, levels: Mapping[str, Level]
    ) -> None:
        """Leave only these entries, and the caller's own. Names that nobody has are left out."""
        node = permissions.find(tx, who, path, Level.OWN)
        wanted = {e.principal: Level.NONE for e in acls.grants(tx, node.acl_id)} | {**levels}
        for name, level in wanted.items():
            if name != who.name:
                with suppress(NoSuchPrincipal):
                    self.grant(who, path, name, level)

    def impose(self, tx: Transaction, top: Node, acl_id: int) -> None:
        """For a tree of the program's own, which has one ACL throughout."""
        for batch in lookup.subtree(tx, top) if top.acl_id != acl_id else ():
            changed = _point_to(tx, batch, acl_id)
            self.events.announce(tx, SYSTEM, Change.ACCESS_CHANGED, changed.values())

    def strike_out(self, tx: Transaction, principal_id: int) -> None:
        """Take a user or group out of the ACL of every node, in the trash too."""
        named = lookup.NODES.where(acls.naming(principal_id, nodes.c.acl_id))
        for page in tx.pages(named, nodes.c.id):
            self._amend(tx, SYSTEM, [*map(lookup.to_node, page)], principal_id, Level.NONE, "")

    @writes
    def set_inheritance(
        self, tx: Transaction, who: Identity, path: str, inherits: bool, *, recursive: bool = False
    ) -> None:
        """What is made in an inheriting collection starts with the collection's ACL."""
        top = permissions.find(tx, who, path, Level.OWN)
        if not top.is_collection:
            raise InvalidInput(f"{path} is a file; only collections pass on their access")
        for batch in lookup.subtree(tx, top) if recursive else [[top]]:
            changed = [
                node
                for node in batch
                if node.is_collection
                and node.inherits != inherits
                and permissions.allows(tx, who, node, Level.OWN)
            ]
            self._pass(who, changed, "inherit" if inherits else "noinherit", "")
            tx.execute_for(_REVISE, [node.id for node in changed], inherits=inherits)
            subjects = [(node.id, node.path) for node in changed]
            audit.record(tx, who, "chmod", subjects, "inherit" if inherits else "noinherit")

    @writes
    def publish(self, tx: Transaction, who: Identity, found: Sequence[Node]) -> dict[int, Node]:
        """Let anyone read these. Return those that changed, by id."""
        private = [node for node in found if not acls.is_public(tx, node.acl_id)]
        for node in private:
            permissions.require(tx, who, node, Level.OWN)
        return self._amend(tx, who, private, ANONYMOUS_ID, Level.READ, "anonymous")

    def _pass(self, who: Identity, some: Sequence[Node], level: str, principal: str) -> None:
        if self.events.points.watch(points.CHMOD):
            cases = (points.of_chmod(points.of_node(e), level, principal) for e in some)
            self.events.points.around(who, points.CHMOD, *cases)

    def _amend(
        self,
        tx: Transaction,
        who: Identity,
        batch: Sequence[Node],
        principal_id: int,
        level: Level | Grade,
        principal: str,
    ) -> dict[int, Node]:
        by_acl = defaultdict(list)
        for node in batch:
            by_acl[node.acl_id].append(node)
        changed: dict[int, Node] = {}
        for old_id, holders in by_acl.items():
            if (acl_id := acls.amended(tx, old_id, principal_id, level)) != old_id:
                self._pass(who, holders, level.name.lower(), principal)
                changed |= _point_to(tx, holders, acl_id)
        subjects = [(node.id, node.path) for node in changed.values()]
        audit.record(tx, who, "chmod", subjects, f"{level.name.lower()} {principal}")
        self.events.announce(tx, who, Change.ACCESS_CHANGED, changed.values())
        return changed


def _point_to(tx: Transaction, some: Sequence[Node], acl_id: int) -> dict[int, Node]:
    changed = {node.id: node._replace(acl_id=acl_id, revision=node.revision + 1) for node in some}
    tx.execute_for(_REVISE, changed, acl_id=acl_id)
    return changed

"""Reading the tree: what is there, and its bytes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gridstore import paths, points
from gridstore.access import accounts, acls
from gridstore.access.model import Audience, Grant, Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import InvalidInput, NotFound
from gridstore.points import Points
from gridstore.resources.content import StoredContent
from gridstore.resources.model import Replica
from gridstore.resources.storage import Storage
from gridstore.tables import nodes
from gridstore.tree import avus, lookup, permissions
from gridstore.tree.model import Avu, Node, Version
from gridstore.tree.version_view import VersionView


@dataclass(frozen=True)
class Details:
    node: Node
    owner: str
    # The caller's own.
    level: Level
    grants: Sequence[Grant]
    avus: Sequence[Avu]
    versions: Sequence[Version]
    replicas: Sequence[Replica]


@dataclass
class Browsing:
    catalog: Catalog
    storage: Storage
    view: VersionView
    points: Points

    @reads
    def find(self, db: Reader, who: Identity, path: str) -> Node:
        try:
            return permissions.find(db, who, path)
        except NotFound:
            if shown := self.view.find(db, who, paths.parse(path)):
                return shown
            raise

    @reads
    def refuse_view(self, db: Reader, path: str) -> None:
        """Without this, a change to the view would be told that it does not exist."""
        if self.view.covers(path) and lookup.by_path(db, paths.parse(path)) is None:
            raise InvalidInput(f"{path} is in the read-only view of versions")

    def is_in_view(self, node: Node) -> bool:
        return node.is_pinned and self.view.covers(node.path)

    @reads
    def find_many(self, db: Reader, who: Identity, wanted: Iterable[str]) -> dict[str, Node]:
        """Those that exist and are readable, by path key."""
        found = lookup.by_paths(db, map(paths.parse, wanted))
        return {
            k: node for k, node in found.items() if permissions.allows(db, who, node, Level.READ)
        }

    @reads
    def children(
        self,
        db: Reader,
        who: Identity,
        path: str,
        *,
        after: str,
        limit: int,
        with_files: bool = True,
    ) -> list[Node]:
        """The readable entries of a collection, by name, from the one that follows `after`."""
        parent = self.find(who, path)
        paths.check_text(after, "the name")
        if self.is_in_view(parent):
            return self.view.children(db, who, parent, after, limit)
        query = lookup.NODES.where(
            nodes.c.parent_id == parent.id,
            nodes.c.name_key > paths.key(after),
            acls.readable_by(who, nodes.c.acl_id),
        )
        if not with_files:
            query = query.where(nodes.c.path.is_not(None))
        return [
            lookup.to_node(row) for row in db.rows(query.order_by(nodes.c.name_key).limit(limit))
        ]

    @reads
    def audiences(self, db: Reader, acl_ids: Iterable[int]) -> dict[int, Audience]:
        return {acl_id: acls.audience(db, acl_id) for acl_id in set(acl_ids)}

    @reads
    def levels(self, db: Reader, who: Identity, found: Iterable[Node]) -> list[Level]:
        return [Level.READ if self.is_in_view(e) else acls.level(db, who, e.acl_id) for e in found]

    @reads
    def owner_of(self, db: Reader, node: Node) -> str:
        return accounts.names_of(db, [node.owner_id])[node.owner_id]

    @reads
    def details(self, db: Reader, who: Identity, path: str) -> Details:
        """Who else has access, and where the bytes lie, are not for passers-by."""
        node = self.find(who, path)
        is_insider = permissions.allows(db, who, node, Level.WRITE) or who.is_admin
        replicas = self.storage.replicas([node.content_id])[node.content_id]
        return Details(
            node,
            self.owner_of(node),
            self.levels(who, [node])[0],
            acls.grants(db, node.acl_id) if is_insider else [],
            avus.of_nodes(db, [node.id])[node.id],
            lookup.versions_of(db, [node.id])[node.id],
            replicas if is_insider else [],
        )

    @reads
    def open(
        self, db: Reader, who: Identity, path: str, number: int | None = None
    ) -> tuple[Node, StoredContent]:
        """A file as it was at one version; by default the current one."""
        node = permissions.require_file(self.find(who, path))
        if number is not None and number != node.version:
            history = {each.number: each for each in lookup.versions_of(db, [node.id])[node.id]}
            if number not in history:
                raise NotFound(f"{node.path} has no version {number}")
            node = node.at(history[number])
        self.pass_reading(who, [node])
        return node, self.storage.content_of(db, node.id, node.version, node.path)

    @reads
    def pass_reading(self, db: Reader, who: Identity, files: Sequence[Node]) -> None:
        """An old version is put to the rules under its file's own path."""
        if files and self.points.watch(points.GET):
            now = lookup.by_ids(db, [each.id for each in files])
            cases = (points.of_node(e._replace(path=now.get(e.id, e).path)) for e in files)
            self.points.around(who, points.GET, *cases)

"""The site's resources, and the replicas on them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from sqlalchemy import bindparam, exists, select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Transaction
from gridstore.errors import Conflict, DamagedContent, InvalidInput
from gridstore.resources import durability
from gridstore.resources.content import StoredContent
from gridstore.resources.filesystem import LOST_AND_FOUND, FilesystemResource, Layout
from gridstore.resources.model import GOOD, Replica, Resource
from gridstore.resources.staging import Staging
from gridstore.tables import contents, replicas, resources, versions

RECLAIM_JOB = "reclaim"

_VAULT = "filesystem"

_REPLICAS = select(replicas).where(replicas.c.content_id.in_(KEYS))
_ANY_REPLICA = select(replicas).where(replicas.c.resource_id == bindparam("resource_id")).limit(1)
_GOOD_COPIES = (
    select(
        contents.c.id, contents.c.size, contents.c.sha256, replicas.c.resource_id, replicas.c.path
    )
    .outerjoin_from(
        contents, replicas, (replicas.c.content_id == contents.c.id) & (replicas.c.status == GOOD)
    )
    .where(contents.c.id.in_(KEYS))
)
_COPIES_OF_VERSION = Prepared(
    select(contents.c.size, contents.c.sha256, replicas.c.resource_id, replicas.c.path)
    .select_from(
        versions.join(contents).outerjoin(
            replicas, (replicas.c.content_id == contents.c.id) & (replicas.c.status == GOOD)
        )
    )
    .where(versions.c.node_id == bindparam("node_id"), versions.c.number == bindparam("number"))
)
_UNUSED = select(contents.c.id).where(
    contents.c.id.in_(KEYS), ~exists().where(versions.c.content_id == contents.c.id)
)


class Storage:
    def __init__(self, catalog: Catalog, home: Path, default_resource: str, layout: Layout) -> None:
        self.catalog = catalog
        self._home = home
        self._layout: Layout = layout
        self.names: dict[int, str] = {}
        self.resources: dict[int, Resource] = {}
        self._vaults: dict[int, FilesystemResource] = {}
        self._load()
        if not self.resources:
            self._add_first(default_resource)
            self._load()
        by_name = {name: resource_id for resource_id, name in self.names.items()}
        if default_resource not in by_name:
            known = ", ".join(by_name)
            raise InvalidInput(f"there is no resource '{default_resource}'; this site has {known}")
        self.default_id = by_name[default_resource]
        # Where new files go.
        self.vault = self._vaults[self.default_id]

    def attach(self, kind: str, resource: Resource) -> int:
        """Make known the one resource of a kind that holds files of others. Return its id."""

        def find(db: Reader) -> int | None:
            found: int | None = db.scalar(select(resources.c.id).where(resources.c.kind == kind))
            return found

        def add(tx: Transaction) -> int:
            if (found := find(tx)) is None:
                found = tx.new_id()
                tx.insert(resources, [{"id": found, "name": kind, "kind": kind, "location": ""}])
            return found

        with self.catalog.read() as db:
            resource_id = find(db)
        resource_id = resource_id or self.catalog.write(add)
        self.names[resource_id], self.resources[resource_id] = kind, resource
        return resource_id

    @reads
    def locations(self, db: Reader, who: Identity) -> dict[str, str]:
        """Of the vaults, and of any other resource that is in use."""
        who.require_admin("list the resources")
        return {
            name: self.resources[each].locate("")
            for each, name in self.names.items()
            if each in self._vaults or db.row(_ANY_REPLICA, resource_id=each)
        }

    def staging(self) -> Staging:
        return Staging(self.catalog, self.default_id, self.vault)

    @reads
    def contents(self, db: Reader, names: Mapping[int, str]) -> dict[int, StoredContent]:
        """Look up contents by id. The names are for error messages."""
        found: dict[int, StoredContent] = {}
        copies: dict[int, list[tuple[Resource, str]]] = defaultdict(list)
        for content_id, size, sha256, resource_id, path in db.rows_for(_GOOD_COPIES, names):
            if path is not None:
                copies[content_id].append((self.resources[resource_id], path))
            found[content_id] = StoredContent(names[content_id], size, sha256, copies[content_id])
        return found

    def content_of(self, db: Reader, node_id: int, number: int, name: str) -> StoredContent:
        rows = db.rows(_COPIES_OF_VERSION, node_id=node_id, number=number)
        if not rows:
            raise DamagedContent(f"{name} is damaged: its file is not in the grid")
        copies = [(self.resources[row.resource_id], row.path) for row in rows if row.path]
        return StoredContent(name, rows[0].size, rows[0].sha256, copies)

    @reads
    def replicas(self, db: Reader, content_ids: Iterable[int]) -> dict[int, list[Replica]]:
        found = defaultdict(list)
        for row in db.rows_for(_REPLICAS, content_ids):
            location = self.resources[row.resource_id].locate(row.path)
            found[row.content_id].append(Replica(self.names[row.resource_id], location, row.status))
        return found

    def reclaim(self, content_ids: Sequence[int]) -> None:
        """Delete bytes that no version holds. Nothing can come to hold them again."""
        with self.catalog.read() as db:
            unused = [row.id for row in db.rows_for(_UNUSED, content_ids)]
            doomed = db.rows_for(_REPLICAS, unused)
        for resource_id, resource in self.resources.items():
            resource.delete([row.path for row in doomed if row.resource_id == resource_id])
        self._forget(unused)

    @writes
    def _forget(self, tx: Transaction, content_ids: Sequence[int]) -> None:
        tx.delete(replicas.c.content_id, content_ids)
        tx.delete(contents.c.id, content_ids)

    @reads
    def _load(self, db: Reader) -> None:
        for row in db.rows(select(resources).where(resources.c.kind == _VAULT)):
            self.names[row.id] = row.name
            root = self._home / row.location
            vault = FilesystemResource(row.name, root, self._layout)
            self.resources[row.id] = self._vaults[row.id] = vault

    @writes
    def _add_first(self, tx: Transaction, name: str) -> None:
        if tx.row(select(resources).limit(1)) is None:
            # Relative, so that a home can be moved or restored elsewhere.
            location = "vault"
            vault = self._home / location
            vault.mkdir(mode=0o700, exist_ok=True)
            if any(entry.name != LOST_AND_FOUND for entry in vault.iterdir()):
                raise Conflict(
                    f"{vault} holds files, but the catalog is empty: restore the catalog, or check "
                    "the setting database_url"
                )
            durability.sync_path(self._home)
            row = {"id": tx.new_id(), "name": name, "kind": _VAULT, "location": location}
            tx.insert(resources, [row])

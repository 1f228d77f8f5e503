"""The site's resources, and finding the replicas on them."""

import json
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

from sqlalchemy import bindparam, select

from gridstore.access.model import SYSTEM, Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction, Values
from gridstore.errors import Conflict, DamagedContent, InvalidInput, NotFound, Unavailable
from gridstore.resources import durability, options, placement
from gridstore.resources.composition import (
    ARCHIVE,
    COORDINATING,
    DOWN,
    UP,
    Forest,
    Resource,
    vault_for,
)
from gridstore.resources.content import Copy, StoredContent
from gridstore.resources.model import GOOD, Replica, ResourceDown, Source
from gridstore.resources.placement import Placement
from gridstore.resources.staging import Meter, Staging
from gridstore.resources.stores.kinds import FILESYSTEM, S3
from gridstore.resources.vault import LOST_AND_FOUND, MARKS, Layout, Vault
from gridstore.tables import contents, replicas, resources, versions

FIRST_RESOURCE, FIRST_VAULT = "local", "vault"

_RESOURCES = Prepared(select(resources).order_by(resources.c.id))
_REPLICAS = select(replicas).where(replicas.c.content_id.in_(KEYS))
# As an expression, or until it has statistics PostgreSQL goes by the index on the status.
_IS_GOOD_COPY = (replicas.c.content_id == contents.c.id) & (replicas.c.status + "" == GOOD)
_COPIES = select(contents, replicas.c.resource_id, replicas.c.path)
_GOOD_COPIES = Prepared(
    _COPIES.outerjoin_from(contents, replicas, _IS_GOOD_COPY).where(contents.c.id.in_(KEYS))
)
_COPIES_OF_VERSION = Prepared(
    _COPIES.select_from(versions.join(contents).outerjoin(replicas, _IS_GOOD_COPY)).where(
        versions.c.node_id == bindparam("node_id"), versions.c.number == bindparam("number")
    )
)


@dataclass(frozen=True)
class _SwitchedOff:
    resource: Resource

    def open(self, path: str) -> BinaryIO:
        raise ResourceDown(
            f"resource {(self.resource.under(DOWN) or self.resource).name} is set down"
        )

    def locate(self, path: str) -> str:
        return self.resource.vault.locate(path)


@dataclass(frozen=True)
class Premises:
    """Where a new site keeps its files, and whether other machines have to reach them."""

    # An absolute path, or s3://bucket/prefix. By default a folder in the home.
    first_vault: str = FIRST_VAULT
    options: Mapping[str, str] = field(default_factory=dict)
    are_shared: bool = False

    @property
    def kind(self) -> str:
        return S3 if self.first_vault.startswith("s3://") else FILESYSTEM

    def is_empty(self, home: Path) -> bool:
        """Raise if the vault could not be made."""
        first = Resource(
            0, "", self.kind, self.first_vault, options.spelled(self.options), UP, "", False
        )
        (vault := vault_for(first, "", home, "graft")).try_options()
        if (
            self.first_vault != FIRST_VAULT
            and (folder := vault.directory)
            and not folder.parent.is_dir()
        ):
            raise InvalidInput(f"first_vault: {folder.parent} does not exist")
        try:
            return all(each.startswith((LOST_AND_FOUND, MARKS)) for each in vault.store.walk())
        except OSError as error:
            raise Unavailable(f"{vault.locate('')} cannot be listed: {error.strerror}") from error


class Storage:
    def __init__(
        self,
        catalog: Catalog,
        home: Path,
        default_resource: str,
        layout: Layout,
        premises: Premises,
    ) -> None:
        self.catalog, self.home, self.layout, self.premises = catalog, home, layout, premises
        self.default_name = default_resource
        # Resources whose files belong to others, with their names.
        self.foreign: dict[int, tuple[str, Source]] = {}
        self._known: tuple[list[Row], Forest] = [], Forest([], home, layout)
        # The services above fill these in.
        self.on_damage: Callable[[Copy, str], None] = lambda _copy, _fault: None
        self.recalling: Callable[[Resource, int], Source] = lambda archive, _id: archive.vault
        self.meter_for: Callable[[Reader, Identity], Meter | None] = lambda _db, _who: None
        self.chooser_for: Callable[[Identity], placement.Chooser | None] = lambda _who: None
        if not self.forest().leaves:
            self._add_first(default_resource)
        try:
            self._default(self.forest())
        except NotFound as error:
            raise InvalidInput(f"the setting default_resource is wrong: {error}") from error

    def attach(self, kind: str, source: Source) -> int:
        """Make known the one resource of a kind that holds files of others. Return its id."""

        def find(db: Reader) -> int | None:
            found: int | None = db.scalar(select(resources.c.id).where(resources.c.kind == kind))
            return found

        def add(tx: Transaction) -> int:
            if (found := find(tx)) is None:
                tx.insert(resources, [resource_row(found := tx.new_id(), kind, kind)])
            return found

        with self.catalog.read() as db:
            resource_id = find(db)
        resource_id = resource_id or self.catalog.write(add)
        self.foreign[resource_id] = kind, source
        return resource_id

    @reads
    def forest(self, db: Reader) -> Forest:
        return self._forest(db.rows(_RESOURCES))

    @reads
    def placement(self, db: Reader) -> Placement:
        forest = self._forest(rows := db.rows(_RESOURCES))
        turns = {row.id: row.turn for row in rows}
        return Placement(forest, self._default(forest), placement.rules(db), turns)

    def placement_for(self, who: Identity, wish: str = "") -> Placement:
        placed = self.placement()
        wished = placed.forest.named(wish) if wish else None
        return replace(placed, choose=self.chooser_for(who), wish=wished)

    @reads
    def staging(self, db: Reader, who: Identity = SYSTEM, wish: str = "") -> Staging:
        """What is staged counts against the quotas of `who`."""
        return Staging(self.catalog, self.placement_for(who, wish), self.meter_for(db, who))

    @reads
    def contents(
        self, db: Reader, names: Mapping[int, str], *, recalls: bool = True
    ) -> dict[int, StoredContent]:
        """Look up contents by id. The names are for error messages.

        With `recalls`, what is read from an archive is first brought into its cache.
        """
        by_content = defaultdict(list)
        for row in db.rows_for(_GOOD_COPIES, names):
            by_content[row.id].append(row)
        forest = self.forest()
        return {k: self._content(forest, names[k], v, recalls) for k, v in by_content.items()}

    def content_of(self, db: Reader, node_id: int, number: int, name: str) -> StoredContent:
        rows = db.rows(_COPIES_OF_VERSION, node_id=node_id, number=number)
        if not rows:
            raise DamagedContent(f"{name} is damaged: its file is not in the grid")
        return self._content(self._forest(db.rows(_RESOURCES)), name, rows, True)

    @reads
    def replicas(self, db: Reader, content_ids: Iterable[int]) -> dict[int, list[Replica]]:
        found, forest = defaultdict(list), self.forest()
        for row in db.rows_for(_REPLICAS, content_ids):
            name, source = self.source(forest, row.resource_id)
            replica = Replica(name, source.locate(row.path), row.status, row.checked)
            found[row.content_id].append(replica)
        return found

    @reads
    def without_good_replica(self, db: Reader, content_ids: Iterable[int]) -> set[int]:
        return {row.id for row in db.rows_for(_GOOD_COPIES, content_ids) if row.path is None}

    def leaf_ids(self, name: str) -> frozenset[int]:
        """Of the resources that hold files under this name."""
        foreign = frozenset(k for k, (kind, _) in self.foreign.items() if kind == name)
        return foreign or self.forest().named(name).leaf_ids

    def source(self, forest: Forest, resource_id: int) -> tuple[str, Source]:
        """With its name."""
        if (leaf := forest.by_id.get(resource_id)) is None:
            return self.foreign[resource_id]
        return leaf.name, _SwitchedOff(leaf) if leaf.under(DOWN) else leaf.vault

    def require_reachable_by_all(self, resource: Resource) -> None:
        """A directory within the home is recorded relative to it."""
        is_in_home = resource.kind == FILESYSTEM and not Path(resource.location).is_absolute()
        if is_in_home and self.premises.are_shared:
            raise InvalidInput(
                f"the vault of resource {resource.name} is in this node's home, which the other "
                "nodes of a cluster cannot see. Name a shared directory or a bucket: for a new "
                "site in the setting first_vault, else with 'fonds admin resource'"
            )

    def _default(self, forest: Forest) -> Resource:
        """Once the first resource has been removed, the oldest takes its place."""
        is_gone = all(each.name != self.default_name for each in forest.by_id.values())
        if is_gone and self.default_name == FIRST_RESOURCE:
            return forest.leaves[0]
        return forest.named(self.default_name)

    def _content(
        self, forest: Forest, name: str, rows: Sequence[Row], recalls: bool
    ) -> StoredContent:
        held = [row for row in rows if row.path is not None]
        if len(held) > 1:
            by_id, last = forest.by_id, (False, 0.0, 0)
            held.sort(
                key=lambda r: by_id[r.resource_id].read_order if r.resource_id in by_id else last
            )
        copies = []
        for row in held:
            leaf, source = (
                forest.by_id.get(row.resource_id),
                self.source(forest, row.resource_id)[1],
            )
            if recalls and leaf and leaf.role == ARCHIVE and source is leaf.vault:
                source = self.recalling(leaf, row.id)
            copies.append(Copy(source, row.path, row.id, row.resource_id))
        return StoredContent(name, rows[0].size, rows[0].sha256, copies, self.on_damage)

    def _forest(self, rows: Sequence[Row]) -> Forest:
        """Made anew when another process has changed the resources."""
        described, forest = self._known
        if (now := [row[:-1] for row in rows]) != described:  # all but the turn
            ours = [row for row in rows if row.token or row.kind in COORDINATING]
            self._known = now, (forest := Forest(ours, self.home, self.layout))
        return forest

    @writes
    def _add_first(self, tx: Transaction, name: str) -> None:
        if self.forest().leaves:
            return
        location, kind, token = self.premises.first_vault, self.premises.kind, new_token()
        # A mark alone is left by a start that was cut off.
        if not self.premises.is_empty(self.home):
            place = self.home / location if kind == FILESYSTEM else location
            raise Conflict(
                f"{place} holds files, but the catalog is empty: check the setting database_url, "
                f"or run 'fonds admin rebuild --from {place}', naming any other vaults too"
            )
        given = options.parse(kind, options.spelled(self.premises.options))
        if kind == FILESYSTEM and location != FIRST_VAULT:
            location = options.directory(location, self.home, self.forest(), name)
        first = Resource(tx.new_id(), name, kind, location, given, UP, "", False)
        self.require_reachable_by_all(first)
        (vault := vault_for(first, token, self.home, self.layout)).try_options()
        try:
            _prepare_first(vault)
        except OSError as error:
            raise vault.explain(error) from error
        tx.insert(
            resources, [resource_row(first.id, name, kind, location, token, json.dumps(given))]
        )


def _prepare_first(vault: Vault) -> None:
    if folder := vault.directory:
        folder.mkdir(mode=0o700, exist_ok=True)
    vault.store.delete([*vault.store.walk(MARKS)])
    vault.leave_mark()
    if folder:
        durability.sync_path(folder.parent)


def names(db: Reader) -> list[str]:
    """Of the resources that fonds writes to, oldest first."""
    return [row.name for row in db.rows(_RESOURCES) if row.token or row.kind in COORDINATING]


def new_token() -> str:
    return secrets.token_hex(12)


def resource_row(
    resource_id: int, name: str, kind: str, location: str = "", token: str = "", options: str = "{}"
) -> Values:
    return {
        "id": resource_id,
        "name": name,
        "kind": kind,
        "location": location,
        "token": token,
        "options": options,
        "status": UP,
        "role": "",
        "is_behind": False,
        "turn": 0,
    }

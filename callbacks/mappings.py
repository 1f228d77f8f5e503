"""Mappings: which type of object each tree of the grid becomes, and how it keeps versions."""

from dataclasses import dataclass, field
from enum import StrEnum

from sqlalchemy import select

from callbacks.tables import mappings
from gridstore import audit, paths
from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import AlreadyExists, InvalidInput, NotFound
from gridstore.tree import freezing, lookup
from gridstore.tree.history import Policies, VersionPolicy
from gridstore.tree.uploads import Uploads
from gridstore.tree.zone import Zone


class ObjectType(StrEnum):
    RECURSIVE = "recursive"
    SINGLE = "single"
    MULTI = "multi"
    NONE = "none"


@dataclass(frozen=True)
class Mapping:
    path: str
    type: ObjectType
    versions: VersionPolicy = field(default_factory=VersionPolicy)


_ALL = Prepared(select(mappings).order_by(mappings.c.path_key.desc()))
_DEFAULTS = {
    "collections": ObjectType.RECURSIVE,
    "items": ObjectType.SINGLE,
    "packages": ObjectType.MULTI,
}


def load(db: Reader) -> list[Mapping]:
    """A longer path comes before any that it lies in. Paths are keys."""
    return [
        Mapping(path, ObjectType(kind), VersionPolicy(*options))
        for path, kind, *options in db.rows(_ALL)
    ]


def governing(every: list[Mapping], path_key: str) -> Mapping | None:
    """A mapped collection is shared by all its users, and so is under no mapping itself."""
    for each in every:
        if path_key == each.path:
            break
        if path_key.startswith(f"{each.path}/"):
            return each
    return None


def version_policies(db: Reader) -> Policies:
    return {each.path: each.versions for each in load(db)}


def create_defaults(tx: Transaction, zone: Zone) -> None:
    for name, object_type in _DEFAULTS.items():
        _insert(tx, Mapping(zone.add_shared(tx, name), object_type))


@dataclass
class Mappings:
    """A change applies to what is written from then on. A registration applies it to the rest."""

    catalog: Catalog
    uploads: Uploads

    @reads
    def all(self, db: Reader, who: Identity) -> list[Mapping]:
        who.require_admin("list the mappings")
        return load(db)[::-1]

    @reads
    def holding_collections(self, db: Reader) -> list[str]:
        """The paths whose folders are collections. Whether they may be read is not looked at."""
        return [each.path for each in load(db)[::-1] if each.type == ObjectType.RECURSIVE]

    @writes
    def add(
        self, tx: Transaction, who: Identity, wanted: list[Mapping], *, replace: bool = False
    ) -> None:
        """A missing collection is made."""
        who.require_admin("change the mappings")
        for each in wanted:
            path = paths.parse(each.path)
            existing = lookup.by_path(tx, path)
            if path.count("/") < 2 or (existing and existing.acl_id == acls.SEALED_ACL_ID):
                raise InvalidInput(f"{path} cannot be mapped: it holds the site's own stores")
            freezing.require_thawed(tx, path)
            most, days = each.versions.most, each.versions.days
            if not (most is None or 1 <= most < 1 << 31) or not (days is None or 0 < days < 1e6):
                raise InvalidInput("keep at least 1 version, and for more than 0 days")
            if _delete(tx, path) and not replace:
                raise AlreadyExists(f"{path} is mapped already: replace the mapping to change it")
            _insert(tx, each)  # first, or a mapping above would make an object of the collection
            made = self.uploads.make_collection(who, path)
            audit.record(tx, who, "add-mapping", [(made.node.id, path)], _described(each))

    @writes
    def remove(self, tx: Transaction, who: Identity, path: str) -> None:
        who.require_admin("change the mappings")
        if not _delete(tx, path):
            raise NotFound(f"there is no mapping for {path}")
        node = lookup.by_path(tx, paths.parse(path))
        audit.record(tx, who, "remove-mapping", [(node.id if node else 0, path)])


def _insert(tx: Transaction, mapping: Mapping) -> None:
    row = {
        "path_key": paths.key(paths.parse(mapping.path)),
        "type": mapping.type.value,
        "most_versions": mapping.versions.most,
        "version_days": mapping.versions.days,
        "removal_uncovers_previous": mapping.versions.removal_uncovers_previous,
    }
    tx.insert(mappings, [row])


def _delete(tx: Transaction, path: str) -> int:
    return tx.execute(mappings.delete().where(mappings.c.path_key == paths.key(paths.parse(path))))


def _described(mapping: Mapping) -> str:
    options = (f"{name}={value}" for name, value in vars(mapping.versions).items() if value)
    return " ".join([mapping.type, *options])

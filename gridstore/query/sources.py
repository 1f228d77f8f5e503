"""The tables that a query's columns come from, each under the name of the part that it plays."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from sqlalchemy import Table, Text, cast, literal_column, select, union_all

from gridstore import tables
from gridstore.access.model import SIGNED_IN_GROUP_ID, SYSTEM_ID, Identity
from gridstore.query.tables import principal_avus, resource_avus
from gridstore.resources.storage import Storage
from gridstore.tree.model import Window


@dataclass(frozen=True)
class Scope:
    """What SQL depends on besides the query."""

    who: Identity
    zone: str
    storage: Storage
    is_sqlite: bool
    window: Window | None = None

    def by_code_point(self, text: Any) -> Any:
        return text if self.is_sqlite else cast(text, Text).collate("C")


class Source(Enum):
    ZONE = auto()
    FILE = auto()
    CONTENT = auto()
    FILE_OWNER = auto()
    REPLICA = auto()
    FILE_GRANT = auto()
    FILE_AVU = auto()
    # What a file's path gives away of its collection. All else needs the right to read that.
    PATH = auto()
    PARENT = auto()
    FOLDER = auto()
    FOLDER_OWNER = auto()
    FOLDER_GRANT = auto()
    FOLDER_AVU = auto()
    USER = auto()
    GROUP = auto()
    OTHER_NAME = auto()
    USER_AVU = auto()
    RESOURCE = auto()
    RESOURCE_AVU = auto()
    TICKET = auto()
    DELAYED_RULE = auto()
    QUOTA = auto()


# What a caller may see of a source that is no table, each row by the names of its columns.
Listing = Callable[[Identity], Iterable[Mapping[str, object]]]


file, folder, parent = map(tables.nodes.alias, ("file", "folder", "parent"))
file_owner, folder_owner, file_grantee, folder_grantee, user, group = map(
    tables.principals.alias,
    ("file_owner", "folder_owner", "file_grantee", "folder_grantee", "account", "team"),
)
file_grant, folder_grant = map(tables.acl_entries.alias, ("file_grant", "folder_grant"))
replica, resource = tables.replicas.alias("replica"), tables.resources.alias("resource")

_principals = tables.principals.c
# Everyone who can sign in is in `public`. As in iRODS, a group is a member of itself.
membership = union_all(
    select(tables.memberships.c.user_id, tables.memberships.c.group_id),
    select(_principals.id, literal_column(str(SIGNED_IN_GROUP_ID))).where(
        ~_principals.is_group, _principals.id > SYSTEM_ID
    ),
    select(_principals.id, _principals.id.label("group_id")).where(_principals.is_group),
).subquery("membership")


class AvuSource(NamedTuple):
    prefix: str
    table: Table
    # The alias from which AVUs are selected.
    shown: Any
    key: str
    subject_id: Any


def _avus(prefix: str, table: Table, subject: Any) -> AvuSource:
    key = table.primary_key.columns[0].name
    return AvuSource(prefix, table, table.alias(f"{subject.name}_avu"), key, subject.c.id)


AVU_SOURCES = {
    Source.FILE_AVU: _avus("META_DATA_ATTR_", tables.avus, file),
    Source.FOLDER_AVU: _avus("META_COLL_ATTR_", tables.avus, folder),
    Source.USER_AVU: _avus("META_USER_ATTR_", principal_avus, user),
    Source.RESOURCE_AVU: _avus("META_RESC_ATTR_", resource_avus, resource),
}
AVU_PARTS = {"NAME": "attribute", "VALUE": "value", "UNITS": "unit"}

"""The columns that a query can name, under iRODS's names."""

import string
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum
from typing import Any

from sqlalchemy import Integer, Text, case, cast, func, literal, null, select, tuple_

from gridstore.access.model import Level
from gridstore.catalog.columns import Long
from gridstore.errors import InvalidInput
from gridstore.paths import printable
from gridstore.query import sources as s
from gridstore.query.sources import Scope, Source
from gridstore.replicas import concealing
from gridstore.resources import in_place
from gridstore.resources.model import GOOD
from gridstore.resources.stores.kinds import FILESYSTEM
from gridstore.tables import avus, contents, replicas, versions

EXPIRY = "DATA_EXPIRY"


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    # Seconds since 1970, shown as 11 digits.
    TIME = "time"


@dataclass(frozen=True)
class Column:
    name: str
    source: Source
    kind: Kind
    meaning: str
    sql: Callable[[Scope], Any]
    # For a name or a path: the form in which it is compared.
    key: Any = None


def named(name: str) -> Column:
    if found := COLUMNS.get(name):
        return found
    close = get_close_matches(name[:60], COLUMNS, 1, 0.75)
    hint = f"; did you mean {close[0]}?" if close else " (fonds query --columns lists them)"
    raise InvalidInput(f"there is no column {printable(name[:60])}{hint}")


def _expiry() -> Any:
    """The latest, if there are several. As in iRODS, a time of zero is no expiry."""
    # With fewer digits it is a year or a day, such as 20301231, and must not pass for 1970.
    is_time = avus.c.value.regexp_match(r"^[0-9]{9,11}\Z")
    latest = func.max(case((is_time, cast(avus.c.value, Long))))
    of_file = avus.c.node_id == s.file.c.id, avus.c.attribute == EXPIRY
    return select(func.nullif(latest, 0, type_=Long)).where(*of_file).scalar_subquery()


def _comment() -> Any:
    of_file = avus.c.node_id == s.file.c.id, avus.c.attribute == "DATA_COMMENTS"
    return select(func.min(avus.c.value)).where(*of_file).scalar_subquery()


def _replica_number() -> Any:
    def age(table: Any) -> Any:
        return tuple_(table.c.created, table.c.resource_id)

    older = replicas.c.content_id == s.replica.c.content_id, age(replicas) < age(s.replica)
    return select(func.count()).select_from(replicas).where(*older).scalar_subquery()


def _by_resource(values: Mapping[int, Any], otherwise: Any = None) -> Any:
    return cast(case(values, value=s.resource.c.id, else_=otherwise) if values else null(), Text)


def _replica_path(scope: Scope) -> Any:
    path = s.replica.c.path
    leaves = scope.storage.forest().leaves
    places: dict[int, Any] = {leaf.id: literal(leaf.vault.locate("")) + path for leaf in leaves}
    for resource_id, (kind, _) in scope.storage.foreign.items():
        if kind == in_place.KIND:  # what stands before the path holds no slash
            places[resource_id] = func.ltrim(path, string.ascii_letters + string.digits + ":-_")
    return _by_resource(places)


def _hierarchy(scope: Scope) -> Any:
    if not scope.who.is_admin:
        return s.resource.c.name
    every = scope.storage.forest().by_id
    return _by_resource({k: ";".join(e.name for e in v.lineage[::-1]) for k, v in every.items()})


def _vault_path(scope: Scope) -> Any:
    storage = scope.storage
    return _by_resource(
        {
            leaf.id: str(storage.home / leaf.location)
            if leaf.kind == FILESYSTEM
            else concealing.text(leaf.location)
            for leaf in storage.forest().leaves
            if scope.who.is_admin
        }
    )


def _for_admins(column: Any) -> Callable[[Scope], Any]:
    return lambda scope: column if scope.who.is_admin else cast(null(), column.type)


def _user_type(scope: Scope) -> Any:
    """Who else is an administrator is for administrators to know."""
    is_admin = s.user.c.is_admin & scope.who.is_admin
    return case((s.user.c.is_group, "rodsgroup"), (is_admin, "rodsadmin"), else_="rodsuser")


def _zone(scope: Scope) -> Any:
    return cast(literal(scope.zone), Text)


def _column(name: str, source: Source, kind: Kind, sql: Any, meaning: str, key: Any) -> Column:
    return Column(name, source, kind, meaning, sql if callable(sql) else lambda _scope: sql, key)


def _text(name: str, source: Source, sql: Any, meaning: str, key: Any = None) -> Column:
    return _column(name, source, Kind.TEXT, sql, meaning, key)


def _number(name: str, source: Source, sql: Any, meaning: str) -> Column:
    return _column(name, source, Kind.NUMBER, sql, meaning, None)


def _time(name: str, source: Source, milliseconds: Any, meaning: str) -> Column:
    return _column(name, source, Kind.TIME, milliseconds // 1000, meaning, None)


def _of_files() -> Iterator[Column]:
    file, own = s.file.c, Source.FILE
    yield _number("DATA_ID", own, file.id, "The file's id")
    yield _number("DATA_COLL_ID", own, file.parent_id, "Its collection's id")
    yield _text("DATA_NAME", own, file.name, "Its name", file.name_key)
    yield _number("DATA_VERSION", own, file.version, "The number of its current version")
    yield _number("DATA_SIZE", Source.CONTENT, contents.c.size, "Its bytes")
    yield _text("DATA_CHECKSUM", Source.CONTENT, contents.c.sha256, "Its SHA-256, in hex")
    yield _text("DATA_TYPE_NAME", Source.CONTENT, versions.c.media_type, "Its media type")
    yield _text("DATA_OWNER_NAME", Source.FILE_OWNER, s.file_owner.c.name, "Its owner")
    yield _text("DATA_OWNER_ZONE", own, _zone, "The zone")
    yield _time("DATA_CREATE_TIME", own, file.created, "When it was made")
    yield _time("DATA_MODIFY_TIME", own, file.modified, "When it last changed")
    yield _column(EXPIRY, own, Kind.TIME, _expiry(), "The time in its AVU DATA_EXPIRY", None)
    yield _text("DATA_COMMENTS", own, _comment(), "The value of its AVU DATA_COMMENTS")
    replica, is_good = Source.REPLICA, cast(s.replica.c.status == GOOD, Integer)
    yield _number("DATA_REPL_NUM", replica, _replica_number(), "A replica's place by age, from 0")
    yield _number("DATA_REPL_STATUS", replica, is_good, "1 if the replica is good, else 0")
    yield _text("DATA_PATH", replica, _replica_path, "Where its bytes lie")
    yield _number("DATA_RESC_ID", replica, s.replica.c.resource_id, "Its resource's id")
    yield _text("DATA_RESC_NAME", replica, s.resource.c.name, "Its resource")
    yield _text("DATA_RESC_HIER", replica, _hierarchy, "That with those above it: root;leaf")


def _of_collections() -> Iterator[Column]:
    folder, parent, own = s.folder.c, s.parent.c, Source.FOLDER
    yield _number("COLL_ID", Source.PATH, folder.id, "The collection's id")
    yield _text("COLL_NAME", Source.PATH, folder.path, "Its path", folder.path_key)
    yield _text("COLL_PARENT_NAME", Source.PARENT, parent.path, "The one above", parent.path_key)
    yield _text("COLL_OWNER_NAME", Source.FOLDER_OWNER, s.folder_owner.c.name, "Its owner")
    yield _text("COLL_OWNER_ZONE", own, _zone, "The zone")
    inherits = cast(folder.inherits, Integer)
    yield _number("COLL_INHERITANCE", own, inherits, "1 if what is new in it gets its grants")
    yield _time("COLL_CREATE_TIME", own, folder.created, "When it was made")
    yield _time("COLL_MODIFY_TIME", own, folder.modified, "When it last changed")


def _of_grants(of: str, source: Source, grant: Any, grantee: Any, node: Any) -> Iterator[Column]:
    levels = int(Level.READ), int(Level.WRITE), int(Level.OWN)
    numbers, names = (
        case(dict(zip(levels, spellings, strict=True)), value=grant.c.level)
        for spellings in ((1050, 1120, 1200), ("read_object", "modify_object", "own"))
    )
    yield _text(f"{of}_ACCESS_NAME", source, names, "A grant: read_object, modify_object or own")
    yield _number(f"{of}_ACCESS_TYPE", source, numbers, "The same as 1050, 1120 or 1200")
    yield _number(f"{of}_ACCESS_{of}_ID", source, node.c.id, "The id of what it is for")
    yield _number(f"{of}_ACCESS_USER_ID", source, grant.c.principal_id, "The id of who has it")
    yield _text(f"{of}_USER_NAME", source, grantee.c.name, "Their name")
    yield _text(f"{of}_USER_ZONE", source, _zone, "The zone")
    namespace = cast(literal("access_type"), Text)
    yield _text(f"{of}_TOKEN_NAMESPACE", source, namespace, "Always access_type")


def _of_the_site() -> Iterator[Column]:
    yield _text("ZONE_NAME", Source.ZONE, _zone, "The zone")
    yield _number("USER_ID", Source.USER, s.user.c.id, "The id of a user or group")
    yield _text("USER_NAME", Source.USER, s.user.c.name, "Their name")
    yield _text("USER_TYPE", Source.USER, _user_type, "rodsuser, rodsadmin or rodsgroup")
    yield _text("USER_ZONE", Source.USER, _zone, "The zone")
    yield _number("USER_GROUP_ID", Source.GROUP, s.group.c.id, "The id of a group of theirs")
    yield _text("USER_GROUP_NAME", Source.GROUP, s.group.c.name, "Its name")
    resource, own = s.resource.c, Source.RESOURCE
    yield _number("RESC_ID", own, resource.id, "The resource's id")
    yield _text("RESC_NAME", own, resource.name, "Its name")
    yield _text("RESC_ZONE_NAME", own, _zone, "The zone")
    yield _text("RESC_TYPE_NAME", own, _for_admins(resource.kind), "Its type")
    yield _text("RESC_STATUS", own, _for_admins(resource.status), "up, down, read-only or draining")
    yield _number("RESC_PARENT", own, _for_admins(resource.parent_id), "The id of its parent")
    yield _text("RESC_PARENT_CONTEXT", own, _for_admins(resource.role), "cache or archive")
    yield _text("RESC_LOC", own, cast(literal("localhost"), Text), "Always localhost")
    yield _text("RESC_VAULT_PATH", own, _vault_path, "Its location")


def _of_avus() -> Iterator[Column]:
    subjects = "the file", "the collection", "the user or group", "the resource"
    for (source, each), subject in zip(s.AVU_SOURCES.items(), subjects, strict=True):
        for suffix, part in s.AVU_PARTS.items():
            meaning = f"The {part} of an AVU of {subject}"
            yield _text(each.prefix + suffix, source, each.shown.c[part], meaning)
        yield _number(each.prefix + "ID", source, each.shown.c.id, "Its id")
        for when, part in (("CREATE", "created"), ("MODIFY", "modified")):
            name = each.prefix.replace("ATTR_", f"{when}_TIME")
            yield _time(name, source, each.shown.c[part], "When")


def _sha2(scope: Scope) -> Any:
    if scope.is_sqlite:
        return func.sha2_of(contents.c.sha256, type_=Text)
    return "sha2:" + func.encode(func.decode(contents.c.sha256, "hex"), "base64", type_=Text)


def _for_clients() -> Iterator[Column]:
    yield _text("DATA_SHA2", Source.CONTENT, _sha2, "Its SHA-256, as sha2: and base64")
    for source, names in {
        Source.ZONE: "ZONE_ID ZONE_TYPE ZONE_CONNECTION ZONE_COMMENT ZONE_CREATE_TIME"
        " ZONE_MODIFY_TIME",
        Source.USER: "USER_INFO USER_COMMENT USER_CREATE_TIME USER_MODIFY_TIME",
        Source.RESOURCE: "RESC_CLASS_NAME RESC_FREE_SPACE RESC_INFO RESC_COMMENT RESC_CREATE_TIME"
        " RESC_MODIFY_TIME RESC_FREE_SPACE_TIME RESC_CHILDREN RESC_CONTEXT",
        Source.FILE: "DATA_STATUS DATA_MAP_ID DATA_MODE",
        Source.FOLDER: "COLL_MAP_ID COLL_COMMENTS COLL_TYPE COLL_INFO1 COLL_INFO2",
    }.items():
        for name in names.split():
            yield _text(name, source, cast(null(), Text), "Empty")


COLUMNS = {
    column.name: column
    for column in (
        *_of_files(),
        *_of_grants("DATA", Source.FILE_GRANT, s.file_grant, s.file_grantee, s.file),
        *_of_collections(),
        *_of_grants("COLL", Source.FOLDER_GRANT, s.folder_grant, s.folder_grantee, s.folder),
        *_of_the_site(),
        *_of_avus(),
        *_for_clients(),
    )
}

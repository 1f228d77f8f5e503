"""The columns of files, replicas, collections, grants and AVUs."""

import string
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Integer, Text, case, cast, exists, func, literal, select

from gridstore.access.model import IRODS_LEVELS
from gridstore.catalog.columns import Long
from gridstore.query import sources as s
from gridstore.query.columns.model import (
    Column,
    always_empty,
    by_resource,
    constant,
    number,
    text,
    time,
    type_of_account,
    zone,
)
from gridstore.query.sources import Scope, Source
from gridstore.resources import in_place
from gridstore.resources.model import GOOD
from gridstore.tables import avus, contents, replicas, versions

EXPIRY, COMMENTS = "DATA_EXPIRY", "DATA_COMMENTS"


def columns() -> Iterator[Column]:
    yield from _of_files()
    yield from _of_grants("DATA", Source.FILE_GRANT, s.file_grant, s.file_grantee, s.file)
    yield from _of_collections()
    yield from _of_grants("COLL", Source.FOLDER_GRANT, s.folder_grant, s.folder_grantee, s.folder)
    yield from _of_avus()


def _expiry() -> Any:
    """The latest, if there are several. As in iRODS, a time of zero is no expiry."""
    # With fewer digits it is a year or a day, such as 20301231, and must not pass for 1970.
    is_time = avus.c.value.regexp_match(r"^[0-9]{9,11}\Z")
    latest = func.max(case((is_time, cast(avus.c.value, Long))))
    of_file = avus.c.node_id == s.file.c.id, avus.c.attribute == EXPIRY
    return select(func.nullif(latest, 0, type_=Long)).where(*of_file).scalar_subquery()


def _comment() -> Any:
    of_file = avus.c.node_id == s.file.c.id, avus.c.attribute == COMMENTS
    return select(func.min(avus.c.value)).where(*of_file).scalar_subquery()


def _replica_status() -> Any:
    """Whoever is shown no replica learns whether there is a good one."""
    has_good = exists().where(replicas.c.content_id == contents.c.id, replicas.c.status == GOOD)
    return cast(func.coalesce(s.replica.c.status == GOOD, has_good), Integer)


def _replica_path(scope: Scope) -> Any:
    path = s.replica.c.path
    leaves = scope.storage.forest().leaves
    places: dict[int, Any] = {leaf.id: literal(leaf.vault.locate("")) + path for leaf in leaves}
    for resource_id, (kind, _) in scope.storage.foreign.items():
        if kind == in_place.KIND:  # what stands before the path holds no slash
            places[resource_id] = func.ltrim(path, string.ascii_letters + string.digits + ":-_")
    return by_resource(places)


def _hierarchy(scope: Scope) -> Any:
    if not scope.who.is_admin:
        return s.resource.c.name
    every = scope.storage.forest().by_id
    return by_resource({k: ";".join(e.name for e in v.lineage[::-1]) for k, v in every.items()})


def _sha2(scope: Scope) -> Any:
    if scope.is_sqlite:
        return func.sha2_of(contents.c.sha256, type_=Text)
    return "sha2:" + func.encode(func.decode(contents.c.sha256, "hex"), "base64", type_=Text)


def _of_files() -> Iterator[Column]:
    file, own = s.file.c, Source.FILE
    yield number("DATA_ID", own, file.id, "The file's id")
    yield number("DATA_COLL_ID", own, file.parent_id, "Its collection's id")
    yield text("DATA_NAME", own, file.name, "Its name", file.name_key)
    yield number("DATA_VERSION", own, file.version, "The number of its current version")
    yield number("DATA_SIZE", Source.CONTENT, contents.c.size, "Its bytes")
    yield text("DATA_CHECKSUM", Source.CONTENT, contents.c.sha256, "Its SHA-256, in hex")
    yield text("DATA_SHA2", Source.CONTENT, _sha2, "The same, as sha2: and base64")
    yield text("DATA_TYPE_NAME", Source.CONTENT, versions.c.media_type, "Its media type")
    yield text("DATA_OWNER_NAME", Source.FILE_OWNER, s.file_owner.c.name, "Its owner")
    yield text("DATA_OWNER_ZONE", own, zone, "The zone")
    yield time("DATA_CREATE_TIME", own, file.created, "When it was made")
    yield time("DATA_MODIFY_TIME", own, file.modified, "When it last changed")
    yield time(EXPIRY, own, _expiry() * 1000, "The time in its AVU DATA_EXPIRY")
    yield text(COMMENTS, own, _comment(), "The value of its AVU DATA_COMMENTS")
    yield from always_empty(own, "DATA_STATUS DATA_RESC_GROUP_NAME")
    yield from (text(each, own, constant("0"), "Always 0") for each in ("DATA_MAP_ID", "DATA_MODE"))
    replica = Source.REPLICA
    yield number(
        "DATA_REPL_NUM", replica, func.coalesce(s.replica.c.number, 0), "A replica's number, from 0"
    )
    yield number("DATA_REPL_STATUS", replica, _replica_status(), "1 if the replica is good, else 0")
    yield text("DATA_PATH", replica, _replica_path, "Where its bytes lie")
    yield number("DATA_RESC_ID", replica, s.replica.c.resource_id, "Its resource's id")
    yield text("DATA_RESC_NAME", replica, s.resource.c.name, "Its resource")
    yield text("DATA_RESC_HIER", replica, _hierarchy, "That with those above it: root;leaf")


def _of_collections() -> Iterator[Column]:
    folder, parent, own = s.folder.c, s.parent.c, Source.FOLDER
    yield number("COLL_ID", Source.PATH, folder.id, "The collection's id")
    yield text("COLL_NAME", Source.PATH, folder.path, "Its path", folder.path_key)
    yield text("COLL_PARENT_NAME", Source.PARENT, parent.path, "The one above", parent.path_key)
    yield text("COLL_OWNER_NAME", Source.FOLDER_OWNER, s.folder_owner.c.name, "Its owner")
    yield text("COLL_OWNER_ZONE", own, zone, "The zone")
    inherits = cast(folder.inherits, Integer)
    yield number("COLL_INHERITANCE", own, inherits, "1 if what is new in it gets its grants")
    yield time("COLL_CREATE_TIME", own, folder.created, "When it was made")
    yield time("COLL_MODIFY_TIME", own, folder.modified, "When it last changed")
    yield text("COLL_MAP_ID", own, constant("0"), "Always 0")
    yield from always_empty(own, "COLL_COMMENTS COLL_TYPE COLL_INFO1 COLL_INFO2")


def _of_grants(of: str, source: Source, grant: Any, grantee: Any, node: Any) -> Iterator[Column]:
    names, numbers = (
        case(
            {int(level): spelled[at] for level, spelled in IRODS_LEVELS.items()},
            value=grant.c.level,
        )
        for at in (0, 1)
    )
    yield text(
        f"{of}_ACCESS_NAME", source, names, "A grant, such as read_object, modify_object or own"
    )
    yield number(f"{of}_ACCESS_TYPE", source, numbers, "The same as a number: 1050, 1120, 1200")
    yield number(f"{of}_ACCESS_{of}_ID", source, node.c.id, "The id of what it is for")
    yield number(f"{of}_ACCESS_USER_ID", source, grant.c.principal_id, "The id of who has it")
    yield text(f"{of}_USER_NAME", source, grantee.c.name, "Their name")
    yield text(f"{of}_USER_ZONE", source, zone, "The zone")
    yield text(f"{of}_USER_TYPE", source, type_of_account(grantee), "Their type")
    yield text(f"{of}_TOKEN_NAMESPACE", source, constant("access_type"), "Always access_type")


def _of_avus() -> Iterator[Column]:
    subjects = "the file", "the collection", "the user or group", "the resource"
    for (source, each), subject in zip(s.AVU_SOURCES.items(), subjects, strict=True):
        for suffix, part in s.AVU_PARTS.items():
            meaning = f"The {part} of an AVU of {subject}"
            yield text(each.prefix + suffix, source, each.shown.c[part], meaning)
        yield number(each.prefix + "ID", source, each.shown.c.id, "Its id")
        of = each.prefix.removesuffix("ATTR_")
        yield time(f"{of}CREATE_TIME", source, each.shown.c.created, "When it was added")
        yield time(f"{of}MODIFY_TIME", source, each.shown.c.modified, "When it last changed")

"""The columns of the zone, of accounts and of resources."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from sqlalchemy import case, cast, literal, null, select

from gridstore import timestamps
from gridstore.catalog.columns import Long
from gridstore.errors import FondsError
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
from gridstore.replicas import concealing
from gridstore.resources import contexts
from gridstore.resources.composition import Resource
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.resources.stores.kinds import FILESYSTEM
from gridstore.tables import distinguished_names, nodes
from gridstore.tree.zone import ZONE_ID


def columns() -> Iterator[Column]:
    yield from _of_the_zone()
    yield from _of_accounts()
    yield from _of_resources()


def _of_the_zone() -> Iterator[Column]:
    own, made = Source.ZONE, select(nodes.c.created).filter_by(id=ZONE_ID).scalar_subquery()
    yield number("ZONE_ID", own, literal(ZONE_ID, Long), "The zone's id")
    yield text("ZONE_NAME", own, zone, "Its name")
    yield text("ZONE_TYPE", own, constant("local"), "Always local")
    yield time("ZONE_CREATE_TIME", own, made, "When the site was made")
    yield time("ZONE_MODIFY_TIME", own, made, "The same")
    yield from always_empty(own, "ZONE_CONNECTION ZONE_COMMENT")


def _of_accounts() -> Iterator[Column]:
    user, own = s.user.c, Source.USER

    def private(column: Any) -> Callable[[Scope], Any]:
        return lambda scope: case(((user.id == scope.who.id) | scope.who.is_admin, column))

    yield number("USER_ID", own, user.id, "The id of a user or group")
    yield text("USER_NAME", own, user.name, "Their name")
    yield text(
        "USER_TYPE", own, type_of_account(s.user), "rodsuser, groupadmin, rodsadmin or rodsgroup"
    )
    yield text("USER_ZONE", own, zone, "The zone")
    yield text("USER_INFO", own, private(user.info), "An administrator's note")
    yield text("USER_COMMENT", own, private(user.comment), "Another")
    yield time("USER_CREATE_TIME", own, user.created, "When the account was made")
    yield time("USER_MODIFY_TIME", own, private(user.modified), "When it last changed")
    other, names = Source.OTHER_NAME, distinguished_names.c
    yield text("USER_DN", other, names.name, "A name of theirs in a certificate")
    yield number("USER_AUTH_ID", other, names.user_id, "The id of whose it is")
    yield number("USER_GROUP_ID", Source.GROUP, s.group.c.id, "The id of a group of theirs")
    yield text("USER_GROUP_NAME", Source.GROUP, s.group.c.name, "Its name")


def _of_resources() -> Iterator[Column]:
    resource, own = s.resource.c, Source.RESOURCE
    kind = case(contexts.IRODS_TYPES, value=resource.kind, else_=resource.kind)
    yield number("RESC_ID", own, resource.id, "The resource's id")
    yield text("RESC_NAME", own, resource.name, "Its name")
    yield text("RESC_ZONE_NAME", own, zone, "The zone")
    yield text("RESC_TYPE_NAME", own, kind, "Its type, by iRODS's name for it")
    yield text("RESC_STATUS", own, resource.status, "up, down, read-only or draining")
    yield number("RESC_PARENT", own, resource.parent_id, "The id of its parent")
    yield text("RESC_PARENT_CONTEXT", own, resource.role, "cache or archive")
    yield text(
        "RESC_LOC",
        own,
        _described(_host(resource.host), for_all=True),
        "What its maker called this server",
    )
    yield text("RESC_VAULT_PATH", own, _described(_vault_path), "Its location")
    yield text("RESC_CONTEXT", own, _described(_context), "Its options, as name=value;name=value")
    yield text(
        "RESC_FREE_SPACE", own, _described(_free_space), "The bytes that a directory has room for"
    )
    yield time("RESC_FREE_SPACE_TIME", own, _for_admins(_now), "When that was measured: now")
    yield text("RESC_INFO", own, _for_admins(lambda: resource.info), "An administrator's note")
    yield text("RESC_COMMENT", own, _for_admins(lambda: resource.comment), "Another")
    yield time("RESC_CREATE_TIME", own, resource.created, "When it was added")
    yield time("RESC_MODIFY_TIME", own, resource.modified, "When it last changed")
    yield text("RESC_CLASS_NAME", own, constant("cache"), "Always cache")
    yield from always_empty(own, "RESC_CHILDREN")


def _for_admins(make: Callable[[], Any]) -> Callable[[Scope], Any]:
    return lambda scope: make() if scope.who.is_admin else cast(null(), make().type)


def _described(
    describe: Callable[[Scope, Resource], Any], *, for_all: bool = False
) -> Callable[[Scope], Any]:
    def sql(scope: Scope) -> Any:
        every = scope.storage.forest().by_id if for_all or scope.who.is_admin else {}
        return by_resource({key: describe(scope, each) for key, each in every.items()})

    return sql


def _host(column: Any) -> Callable[[Scope, Resource], Any]:
    return lambda _scope, resource: column if resource.own_vault else contexts.NO_HOST


def _vault_path(scope: Scope, resource: Resource) -> str:
    if resource.kind == FILESYSTEM:
        return str(scope.storage.home / resource.location)
    return concealing.text(resource.location) or contexts.NO_PATH


def _context(_scope: Scope, resource: Resource) -> str:
    return contexts.render(concealing.options(resource.options))


def _free_space(_scope: Scope, resource: Resource) -> str:
    with suppress(OSError, FondsError):
        if resource.kind == FILESYSTEM and isinstance(
            store := resource.vault.store, FilesystemStore
        ):
            return str(max(store.room(), 0))
    return ""


def _now() -> Any:
    return case((s.resource.c.kind == FILESYSTEM, literal(timestamps.now(), Long)))

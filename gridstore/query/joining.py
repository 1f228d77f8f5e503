"""The joins that a query's columns imply, narrowed to what the caller may read."""

from collections.abc import Set
from functools import partial
from typing import Any

from sqlalchemy import Select, and_, case, exists, false, or_, select, true

from gridstore.access import acls
from gridstore.access.model import SYSTEM_ID, Identity, Level
from gridstore.errors import InvalidInput
from gridstore.query import sources as s
from gridstore.query.sources import Scope, Source
from gridstore.tables import (
    acl_entries,
    contents,
    distinguished_names,
    memberships,
    principals,
    versions,
)
from gridstore.tree import lookup
from gridstore.tree.model import Window

OF_FILES = {Source.FILE, Source.CONTENT, Source.FILE_OWNER, Source.REPLICA}
OF_FILES |= {Source.FILE_GRANT, Source.FILE_AVU}
_OF_FOLDERS = {Source.FOLDER, Source.FOLDER_OWNER, Source.FOLDER_GRANT, Source.FOLDER_AVU}
_OF_USERS = {Source.USER, Source.GROUP, Source.USER_AVU, Source.OTHER_NAME}
_OF_RESOURCES = {Source.RESOURCE, Source.RESOURCE_AVU}


def joined(
    query: Select[Any],
    scope: Scope,
    used: Set[Source],
    start: Source | None,
    *,
    names_account: bool,
) -> Any:
    """`start` is the AVUs from which the database is to begin, if any."""
    who, has_files = scope.who, bool(used & OF_FILES)
    has_tree = has_files or bool(used & {*_OF_FOLDERS, Source.PATH, Source.PARENT})
    if has_tree and used & _OF_USERS and not used & {Source.FILE_GRANT, Source.FOLDER_GRANT}:
        used = {*used, Source.FILE_GRANT if has_files else Source.FOLDER_GRANT}
    if used & _OF_RESOURCES and (has_tree or used & _OF_USERS):
        if not has_files:
            raise InvalidInput("only files join resources to the rest: name a DATA_ column too")
        used = {*used, Source.REPLICA}
    if has_files:
        query = _files(query, scope, used, start)
    elif has_tree:
        query = query.select_from(s.folder)
    elif used & _OF_USERS:
        query = query.select_from(s.user).where(_is_known(who, s.user, names_account))
    elif used & _OF_RESOURCES:
        query = query.select_from(s.resource)
    if has_tree:
        query = _folders(query, scope, used, has_files)
        if start != Source.FILE_AVU:  # opens the index of collections to the planner
            query = query.where(s.folder.c.path_key.is_not(None))
    if used & _OF_USERS:
        query = _users(query, who, used)
    lists_resources = bool(used & _OF_RESOURCES) and not has_tree
    if (Source.RESOURCE_AVU in used and not who.is_admin) or (lists_resources and who.is_anonymous):
        query = query.where(false())
    return query


def _files(query: Any, scope: Scope, used: Set[Source], start: Source | None) -> Any:
    who, file = scope.who, s.file.c
    # Adding 0 keeps the planner from going through a whole collection instead.
    parent_id = file.parent_id + 0 if start == Source.FILE_AVU else file.parent_id
    query = query.select_from(s.file).join(s.folder, s.folder.c.id == parent_id)
    query = query.where(
        file.path.is_(None), or_(acls.readable_by(who, file.acl_id), _file_shows(scope.window))
    )
    if used & {Source.CONTENT, Source.REPLICA}:
        is_current = and_(versions.c.node_id == file.id + 0, versions.c.number == file.version)
        query = query.join(versions, is_current)
        query = query.join(contents, contents.c.id == versions.c.content_id)
    if Source.REPLICA in used:
        # Whoever may only read the file gets one row for it, with nothing of any replica.
        is_shown = s.replica.c.content_id == contents.c.id, acls.writable_by(who, file.acl_id)
        query = query.outerjoin(s.replica, and_(*is_shown))
        query = query.outerjoin(s.resource, s.resource.c.id == s.replica.c.resource_id)
    if Source.FILE_OWNER in used:
        query = query.join(s.file_owner, s.file_owner.c.id == file.owner_id)
    if Source.FILE_GRANT in used:
        query = _grants(query, who, s.file, s.file_grant, s.file_grantee)
    return query


def _folders(query: Any, scope: Scope, used: Set[Source], has_files: bool) -> Any:
    who, window, folder = scope.who, scope.window, s.folder.c
    # The keys of the trash and of stand-ins begin otherwise. Without the CASE, PostgreSQL expects
    # a single collection, and goes through the files anew for each.
    query = query.where(case((folder.path_key.like("/%"), true()), else_=false()))
    if used & _OF_FOLDERS or not has_files:
        # Clients look up a file's collection before the file, and then name a column of both.
        shows = _file_shows(window) if has_files else _folder_shows(window)
        query = query.where(or_(acls.readable_by(who, folder.acl_id), shows))
    if Source.PARENT in used:
        query = query.outerjoin(s.parent, s.parent.c.id == folder.parent_id)
    if Source.FOLDER_OWNER in used:
        query = query.join(s.folder_owner, s.folder_owner.c.id == folder.owner_id)
    if Source.FOLDER_GRANT in used:
        query = _grants(query, who, s.folder, s.folder_grant, s.folder_grantee)
    return query


def _file_shows(window: Window | None) -> Any:
    if window is None or not window.top.is_collection:
        return s.file.c.id == window.top.id if window else false()
    return and_(_folder_shows(window), acls.allows(window.owner, s.file.c.acl_id, Level.OWN))


def _folder_shows(window: Window | None) -> Any:
    if window is None or not window.top.is_collection:
        return false()
    is_within = partial(lookup.within, s.folder.c.path_key)
    return and_(is_within(window.top.path), *(~is_within(each) for each in window.barred))


def _grants(query: Any, who: Identity, node: Any, grant: Any, grantee: Any) -> Any:
    query = query.join(grant, grant.c.acl_id == node.c.acl_id)
    query = query.join(grantee, grantee.c.id == grant.c.principal_id)
    return query.where(or_(grant.c.principal_id == who.id, acls.writable_by(who, node.c.acl_id)))


def _users(query: Any, who: Identity, used: Set[Source]) -> Any:
    if used & {Source.FILE_GRANT, Source.FOLDER_GRANT}:
        grant = s.file_grant if Source.FILE_GRANT in used else s.folder_grant
        query = query.join(s.user, s.user.c.id == grant.c.principal_id)
    if used & {Source.USER_AVU, Source.OTHER_NAME}:
        query = query.where(true() if who.is_admin else _is_own(who, s.user))
    if Source.OTHER_NAME in used:
        query = query.join(distinguished_names, distinguished_names.c.user_id == s.user.c.id)
    if Source.GROUP in used:
        query = query.join(s.membership, s.membership.c.user_id == s.user.c.id)
        query = query.join(s.group, s.group.c.id == s.membership.c.group_id)
        is_shown = or_(_lists_accounts(who), _is_own(who, s.group))
        query = query.where(_is_known(who, s.user, False), is_shown)
    return query


def _is_own(who: Identity, principal: Any) -> Any:
    return principal.c.id.in_(who.principal_ids) if not who.is_anonymous else false()


def _lists_accounts(who: Identity) -> Any:
    caller = principals.alias("caller").c
    return true() if who.is_admin else exists().where(caller.id == who.id, caller.is_group_admin)


def _is_known(who: Identity, principal: Any, is_named: bool) -> Any:
    """Users know their groups, those who are in them, and those whose grants they are shown.

    Any other they can ask for by its exact name, which a grant to it would confirm as well.
    """
    is_account = and_(principal.c.id != SYSTEM_ID, ~principal.c.is_placeholder)
    if who.is_admin or who.is_anonymous or is_named:
        return false() if who.is_anonymous else is_account
    group = principals.alias("own_group").c
    groups = select(group.id).where(group.id.in_(who.principal_ids), ~group.is_placeholder)
    fellows = select(memberships.c.user_id).where(memberships.c.group_id.in_(groups))
    entry = acl_entries.alias("entry").c
    grantees = select(entry.principal_id).where(acls.writable_by(who, entry.acl_id))
    is_near = _is_own(who, principal), principal.c.id.in_(fellows), principal.c.id.in_(grantees)
    return and_(is_account, or_(_lists_accounts(who), *is_near))

"""What a write leaves for harvesters: new datestamps, memberships, and what has been public.

An object's record also depends on others: a collection's lists its members, and a member lies in
every set above it. So a change to one object can date several.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import and_, exists, func, or_, select

from gridstore.access import acls
from gridstore.access.model import ANONYMOUS, Identity
from gridstore.catalog.transaction import KEYS, Transaction
from repo import identifiers, namespaces
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.model import ACTIVE, PRESENT
from repo.tables import (
    collection_members,
    datastream_versions,
    datastreams,
    objects,
    published_datastreams,
)

_XML_TYPES = ("/xml", "+xml")

IS_LIVE = and_(objects.c.presence == PRESENT, objects.c.state == ACTIVE)

# A deleted record keeps the date of its deletion.
_REDATE = objects.update().where(objects.c.presence == PRESENT)
_REDATE_IDS = _REDATE.where(objects.c.id.in_(KEYS))
_REDATE_PIDS = _REDATE.where(objects.c.pid.in_(KEYS))
_REDATE_COLLECTIONS = _REDATE.where(
    objects.c.pid.in_(
        select(collection_members.c.collection).where(collection_members.c.object_id.in_(KEYS))
    )
)
_HELD = (
    select(objects.c.id, objects.c.pid, objects.c.member_of, collection_members.c.collection)
    .outerjoin_from(objects, collection_members)
    .where(objects.c.id.in_(KEYS))
    .order_by(objects.c.id, collection_members.c.position)
)
_MEMBERS = (
    select(objects.c.id, objects.c.pid, collection_members.c.position)
    .join_from(collection_members, objects)
    .where(collection_members.c.collection.in_(KEYS))
)


def is_content_for(who: Identity) -> Any:
    """For a datastream of an object that the caller may read, joined to its file."""
    return and_(
        lookup.IS_LATEST,
        datastreams.c.state == ACTIVE,
        *(datastreams.c.dsid != dsid for dsid in sorted(identifiers.SYSTEM_DATASTREAMS)),
        or_(datastreams.c.node_id.is_(None), acls.readable_by(who, lookup.files.c.acl_id)),
    )


IS_STORED_XML = and_(
    datastream_versions.c.url.is_(None),
    or_(*(func.lower(datastream_versions.c.media_type).contains(each) for each in _XML_TYPES)),
)
_NEWLY_PUBLIC = (
    lookup.VERSIONS.with_only_columns(datastreams.c.object_id, datastreams.c.dsid)
    .join(objects, objects.c.id == datastreams.c.object_id)
    .outerjoin(lookup.counterparts, lookup.counterparts.c.id == objects.c.node_id)
    .where(
        IS_STORED_XML,
        IS_LIVE,
        is_content_for(ANONYMOUS),
        acls.readable_by(ANONYMOUS, lookup.OBJECT_ACL),
        ~exists().where(
            published_datastreams.c.object_id == datastreams.c.object_id,
            published_datastreams.c.dsid == datastreams.c.dsid,
        ),
    )
)
_PUBLIC_BY_ID = _NEWLY_PUBLIC.where(datastreams.c.id.in_(KEYS))
_PUBLIC_BY_OBJECT = _NEWLY_PUBLIC.where(datastreams.c.object_id.in_(KEYS))


def may_be_published(dsid: str, media_type: str) -> bool:
    is_xml = any(each in media_type.lower() for each in _XML_TYPES)
    return is_xml and dsid not in identifiers.SYSTEM_DATASTREAMS


def note_published(
    tx: Transaction, datastream_ids: Iterable[int] = (), object_ids: Iterable[int] = ()
) -> None:
    """Of these datastreams, and of all in these objects, remember the XML that is public now."""
    found = {
        *tx.rows_for(_PUBLIC_BY_ID, datastream_ids),
        *tx.rows_for(_PUBLIC_BY_OBJECT, object_ids),
    }
    tx.insert(published_datastreams, [row._asdict() for row in found])


def redate(tx: Transaction, object_ids: Iterable[int]) -> None:
    tx.execute_for(_REDATE_IDS, object_ids, changed=tx.now)


def redate_all(tx: Transaction) -> None:
    tx.execute(_REDATE, changed=tx.now)


def redate_collections_of(tx: Transaction, object_ids: Iterable[int]) -> None:
    tx.execute_for(_REDATE_COLLECTIONS, object_ids, changed=tx.now)


def keep_memberships(tx: Transaction, related: Mapping[int, Sequence[Triple]]) -> None:
    """Follow the new RELS-EXT of each object."""
    held: dict[tuple[int, str, str | None], list[str]] = defaultdict(list)
    for object_id, pid, directory, collection in tx.rows_for(_HELD, related):
        held[object_id, pid, directory] += [collection] if collection else []
    moved, collections, rows = {}, set(), []
    for (object_id, pid, directory), before in held.items():
        if (now := _collections(pid, directory, related[object_id])) != before:
            moved[object_id] = pid
            collections |= {*before, *now}
            rows += [
                {"object_id": object_id, "position": position, "collection": collection}
                for position, collection in enumerate(now)
            ]
    tx.delete(collection_members.c.object_id, moved)
    tx.insert(collection_members, rows)
    tx.execute_for(_REDATE_PIDS, collections, changed=tx.now)
    _redate_all_below(tx, set(moved.values()))


def _collections(pid: str, directory: str | None, related: Sequence[Triple]) -> list[str]:
    """The directory that the object lies in comes first."""
    targets = (
        each.value.removeprefix(namespaces.FEDORA_URI)
        for each in related
        if each.predicate in namespaces.MEMBERSHIPS
        and not each.is_literal
        and each.value.startswith(namespaces.FEDORA_URI)
    )
    others = [t for t in dict.fromkeys(targets) if t != pid and len(t) <= identifiers.LONGEST_ID]
    return sorted(others, key=lambda each: each != directory)


def _redate_all_below(tx: Transaction, pids: Collection[str]) -> None:
    seen = set(pids)
    while pids:
        members = tx.rows_for(_MEMBERS, pids)
        redate(tx, [row.id for row in members])
        pids = {row.pid for row in members if row.position == 0} - seen
        seen |= pids

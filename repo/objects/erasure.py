"""Deleting the rows of objects and datastreams, and the managed content that they hold."""

from collections.abc import Collection, Sequence

from sqlalchemy import select

from gridstore.catalog.transaction import KEYS, Transaction
from gridstore.jobs import outbox
from repo import jobs
from repo.objects.edits import Edits
from repo.objects.model import MANAGED, PURGED, Datastream, DigitalObject
from repo.objects.news import Erasing
from repo.objects.stores import Stores
from repo.tables import (
    audit_records,
    datastream_versions,
    datastreams,
    descriptions,
    policies,
    triples,
)

_MANAGED_FILES = (
    select(datastream_versions.c.file_id)
    .join_from(datastreams, datastream_versions)
    .where(datastreams.c.id.in_(KEYS), datastreams.c.control_group == MANAGED)
)
_CLEARED = {"label": "", "owner": "", "audit_count": 0} | dict.fromkeys(
    ["node_id", "source_name", "member_of", "properties"]
)
_OF_OBJECTS = select(datastreams.c.id).where(datastreams.c.object_id.in_(KEYS))


def erase_datastreams(tx: Transaction, stores: Stores, datastream_ids: Collection[int]) -> None:
    stores.discard(tx, [row.file_id for row in tx.rows_for(_MANAGED_FILES, datastream_ids)])
    tx.delete(datastream_versions.c.datastream_id, datastream_ids)
    tx.delete(datastreams.c.id, datastream_ids)


def erase_versions(tx: Transaction, stores: Stores, doomed: Sequence[Datastream]) -> None:
    """Some versions of one datastream that is no grid file."""
    stores.discard(tx, [each.version.file_id for each in doomed if each.version.file_id])
    erase_version_rows(tx, doomed)


def erase_version_rows(tx: Transaction, doomed: Sequence[Datastream]) -> None:
    statement = datastream_versions.delete().where(
        datastream_versions.c.datastream_id == doomed[0].id, datastream_versions.c.number.in_(KEYS)
    )
    tx.execute_for(statement, [each.version.number for each in doomed])


def erase_objects(edits: Edits, stores: Stores, doomed: Sequence[DigitalObject]) -> None:
    """All that stays is the PID, the date and the ACL, to tell harvesters of the deletion."""
    tx = edits.tx
    tx.tell(Erasing(doomed))
    ids = [obj.id for obj in doomed]
    datastream_ids = [row.id for row in tx.rows_for(_OF_OBJECTS, ids)]
    erase_datastreams(tx, stores, datastream_ids)
    outbox.enqueue(tx, jobs.INDEX_ACCESS, datastream_ids)
    stores.discard_folders(tx, [obj.pid for obj in doomed])
    tx.delete(triples.c.object_id, ids)
    tx.delete(descriptions.c.object_id, ids)
    tx.delete(policies.c.object_id, ids)
    tx.delete(audit_records.c.object_id, ids)
    for obj in doomed:
        edits.update_object(obj.id, presence=PURGED, acl_id=obj.acl_id, **_CLEARED)
        edits.note_access_change(obj.id)

"""Datastreams that are files in the grid. Each follows its file for life, version for version."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from repo import identifiers
from repo.objects import erasure, lookup
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, EXTERNAL, LONGEST_LABEL, Datastream, DatastreamVersion
from repo.objects.stores import Stores
from repo.tables import datastream_versions, datastreams

_OF_NODES = (
    select(datastreams, datastream_versions.c.label)
    .join_from(datastreams, datastream_versions)
    .where(datastreams.c.node_id.in_(KEYS), lookup.IS_LATEST)
)
_TAKEN = select(datastreams.c.dsid).where(
    datastreams.c.object_id == bindparam("object_id"), datastreams.c.dsid.in_(KEYS)
)
_RELABEL = datastream_versions.update().where(
    datastream_versions.c.datastream_id == bindparam("of_datastream"),
    datastream_versions.c.number == bindparam("of_number"),
)


class FileVersion(NamedTuple):
    number: int
    size: int
    sha256: str
    media_type: str
    created: int


class LinkedFile(NamedTuple):
    node_id: int
    # The node whose object holds the datastream: the file's directory, or the file itself.
    holder_node_id: int
    name: str
    # Oldest first. Those that the datastream has already may be left out.
    versions: Sequence[FileVersion]


class Link(NamedTuple):
    pid: str
    dsid: str


@dataclass
class LinkedFiles:
    """Each method brings about a state, so calling it again adds no version or record."""

    catalog: Catalog
    stores: Stores

    @writes
    def attach(
        self, tx: Transaction, who: Identity, files: Sequence[LinkedFile]
    ) -> dict[int, Link]:
        """Make each file a datastream of its holder's object. Return the links by node id."""
        holders = lookup.by_nodes(tx, {file.holder_node_id for file in files})
        known = {
            row.node_id: row for row in tx.rows_for(_OF_NODES, [file.node_id for file in files])
        }
        dsids = {node_id: row.dsid for node_id, row in known.items()}
        arriving = defaultdict(list)
        for file in files:
            row, holder = known.get(file.node_id), holders[file.holder_node_id]
            if holder.node_id == file.node_id and holder.created == tx.now:
                # Its own object, just made: no id is taken, and there is no need to ask.
                dsids[file.node_id] = next(_candidates(file, row))
            elif row is None or row.object_id != holder.id:
                arriving[holder.id].append((file.node_id, _candidates(file, row)))
        for object_id, newcomers in arriving.items():
            dsids.update(_choose_ids(tx, object_id, newcomers))
        edits = Edits(tx, who)
        for file in files:
            object_id, dsid = holders[file.holder_node_id].id, dsids[file.node_id]
            if file.node_id in known:
                _update(edits, object_id, dsid, file, known[file.node_id])
            else:
                *earlier, newest = (_version(file, each) for each in file.versions)
                new = Datastream(tx.new_id(), dsid, EXTERNAL, ACTIVE, True, newest, file.node_id)
                edits.add_datastream(object_id, new, earlier)
                edits.audit(object_id, "addDatastream", dsid, node_id=file.node_id)
        edits.save()
        return {f.node_id: Link(holders[f.holder_node_id].pid, dsids[f.node_id]) for f in files}

    @writes
    def detach(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """Take the datastreams out of their objects, keeping their ids and histories."""
        edits = Edits(tx, who)
        for row in tx.rows_for(_OF_NODES, node_ids):
            if row.object_id is not None:
                edits.update_datastream(row.id, object_id=None)
                edits.audit(row.object_id, "purgeDatastream", row.dsid, node_id=row.node_id)
        edits.save()

    @writes
    def forget(self, tx: Transaction, node_ids: Collection[int]) -> None:
        """The files, detached earlier, are being destroyed."""
        if ids := [row.id for row in tx.rows_for(_OF_NODES, node_ids)]:
            erasure.erase_datastreams(tx, self.stores, ids)


def _candidates(file: LinkedFile, row: Row | None) -> Iterator[str]:
    if row is not None:
        yield row.dsid
    yield from identifiers.dsids_for(file.name)


def _choose_ids(
    db: Reader, object_id: int, newcomers: list[tuple[int, Iterator[str]]]
) -> dict[int, str]:
    chosen: dict[int, str] = {}
    taken: set[str] = set()
    while newcomers:
        proposals = [next(candidates) for _, candidates in newcomers]
        taken.update(row.dsid for row in db.rows_for(_TAKEN, proposals, object_id=object_id))
        for (node_id, _), dsid in zip(newcomers, proposals, strict=True):
            if dsid not in taken:
                taken.add(dsid)
                chosen[node_id] = dsid
        newcomers = [each for each in newcomers if each[0] not in chosen]
    return chosen


def _update(edits: Edits, object_id: int, dsid: str, file: LinkedFile, row: Row) -> None:
    # Its location is part of the object, and may be all that changed.
    edits.touch(object_id)
    has_moved_in = row.object_id != object_id
    if has_moved_in:
        if row.object_id is not None:
            edits.audit(row.object_id, "purgeDatastream", row.dsid, node_id=file.node_id)
        edits.update_datastream(row.id, object_id=object_id, dsid=dsid)
        edits.audit(object_id, "addDatastream", dsid, node_id=file.node_id)
    newer = [each for each in file.versions if each.number > row.latest]
    for each in newer:
        edits.add_version(row.id, _version(file, each))
    label = file.name[:LONGEST_LABEL]
    if not newer and row.label != label:
        edits.tx.execute(_RELABEL, of_datastream=row.id, of_number=row.latest, label=label)
    if not has_moved_in and (newer or row.label != label):
        edits.audit(object_id, "modifyDatastreamByReference", dsid, node_id=file.node_id)


def _version(file: LinkedFile, version: FileVersion) -> DatastreamVersion:
    return DatastreamVersion(
        version.number,
        file.name[:LONGEST_LABEL],
        version.media_type,
        version.created,
        version.size,
        checksum_type="SHA-256",
        checksum=version.sha256,
        file_id=file.node_id,
        file_version=version.number,
    )

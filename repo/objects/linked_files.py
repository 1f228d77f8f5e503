"""Datastreams that are files in the grid. Each follows its file for life, version for version."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from sqlalchemy import and_, bindparam, select

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from repo import identifiers
from repo.harvest import trail
from repo.objects import erasure, lookup
from repo.objects.edits import Edits
from repo.objects.links import Link
from repo.objects.model import ACTIVE, EXTERNAL, LONGEST_LABEL, Datastream, DatastreamVersion
from repo.objects.stores import Stores
from repo.tables import datastream_versions, datastreams

# As a FileVersion has them.
VERSION_COLUMNS = [
    datastream_versions.c[name]
    for name in ("file_version", "size", "checksum", "media_type", "created")
]

GROUP_PREFIX = "fileGrp:"

_IS_OWN = datastream_versions.c.datastream_id == datastreams.c.id
_OF_NODES = (
    select(
        datastreams,
        datastream_versions.c.label,
        datastream_versions.c.format_uri,
        datastream_versions.c.alternate_ids,
    )
    .outerjoin_from(datastreams, datastream_versions, and_(_IS_OWN, lookup.IS_LATEST))
    .where(datastreams.c.node_id.in_(KEYS))
)
_HISTORIES = select(
    datastream_versions.c.datastream_id, datastream_versions.c.number, *VERSION_COLUMNS
).where(datastream_versions.c.datastream_id.in_(KEYS))
_TAKEN = select(datastreams.c.dsid).where(
    datastreams.c.object_id == bindparam("object_id"), datastreams.c.dsid.in_(KEYS)
)
_IS_VERSION = (
    datastream_versions.c.datastream_id == bindparam("of_datastream"),
    datastream_versions.c.number == bindparam("of_number"),
)
_REDESCRIBE = datastream_versions.update().where(*_IS_VERSION)
_DELETE_VERSION = datastream_versions.delete().where(*_IS_VERSION)


class FileVersion(NamedTuple):
    number: int
    size: int
    sha256: str
    media_type: str
    created: int


class LinkedFile(NamedTuple):
    node_id: int
    # The node whose object holds the datastream: its directory, its package, or the file itself.
    holder_node_id: int
    path: str
    # All of them, oldest first.
    versions: Sequence[FileVersion]
    is_versionable: bool = True
    # For a file of a package: its path within that, and what the description says of it.
    place: str = ""
    position: int | None = None
    group: str = ""

    @property
    def name(self) -> str:
        return paths.split(self.path)[1]


class Caption(NamedTuple):
    """What the repository says of a file beside its content. It passes from version to version."""

    label: str
    format_uri: str = ""
    alternate_ids: str = ""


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
        if not files:
            return {}
        holders = lookup.by_nodes(tx, {file.holder_node_id for file in files})
        linked = {
            row.node_id: row for row in tx.rows_for(_OF_NODES, [file.node_id for file in files])
        }
        dsids = {node_id: row.dsid for node_id, row in linked.items()}
        arriving = defaultdict(list)
        for file in files:
            row, holder = linked.get(file.node_id), holders[file.holder_node_id]
            if holder.node_id == file.node_id and holder.created == tx.now and not file.place:
                # Its own object, just made: no id is taken, and there is no need to ask.
                dsids[file.node_id] = next(_candidates(file, row))
            elif row is None or row.object_id != holder.id:
                arriving[holder.id].append((file.node_id, _candidates(file, row)))
        for object_id, newcomers in arriving.items():
            dsids.update(choose_ids(tx, object_id, newcomers))
        histories: dict[int, dict[int, FileVersion]] = defaultdict(dict)
        for stream_id, number, *fields in tx.rows_for(_HISTORIES, [r.id for r in linked.values()]):
            histories[stream_id][number] = FileVersion(*fields)
        edits = Edits(tx, who)
        for file in files:
            object_id, dsid = holders[file.holder_node_id].id, dsids[file.node_id]
            if row := linked.get(file.node_id):
                _update(edits, object_id, dsid, file, row, histories[row.id])
            else:
                _create(edits, object_id, dsid, file)
        edits.save()
        return {f.node_id: Link(holders[f.holder_node_id].pid, dsids[f.node_id]) for f in files}

    @writes
    def detach(self, tx: Transaction, who: Identity, node_ids: Collection[int]) -> None:
        """Take the datastreams out of their objects, keeping their ids and histories."""
        if not node_ids:
            return
        edits = Edits(tx, who)
        for row in tx.rows_for(_OF_NODES, node_ids):
            if row.object_id is not None:
                edits.update_datastream(row.id, object_id=None)
                edits.audit(row.object_id, "purgeDatastream", row.dsid, node_id=row.node_id)
        edits.save()

    @writes
    def note_access_change(self, tx: Transaction, node_ids: Collection[int]) -> None:
        """An object's records list only the files that the harvester may read."""
        attached = [row for row in tx.rows_for(_OF_NODES, node_ids) if row.object_id is not None]
        trail.redate(tx, {row.object_id for row in attached})
        trail.note_published(tx, [row.id for row in attached])

    @writes
    def forget(self, tx: Transaction, node_ids: Collection[int]) -> None:
        """The files, detached earlier, are being destroyed."""
        if ids := [row.id for row in tx.rows_for(_OF_NODES, node_ids)]:
            erasure.erase_datastreams(tx, self.stores, ids)


def known(db: Reader, node_ids: Collection[int]) -> set[int]:
    """Those that are datastreams, or were and may be again."""
    return {row.node_id for row in db.rows_for(_OF_NODES, node_ids)}


def _candidates(file: LinkedFile, row: Row | None) -> Iterator[str]:
    if row is not None:
        yield row.dsid
    yield from identifiers.dsids_for(file.name, file.place)


def group_id(group: str) -> str:
    """A file group shows as one of the datastream's alternate ids."""
    return GROUP_PREFIX + quote(group) if group else ""


def set_caption(tx: Transaction, datastream_id: int, number: int, caption: Caption) -> None:
    tx.execute(_REDESCRIBE, of_datastream=datastream_id, of_number=number, **caption._asdict())


def choose_ids(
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


def _create(edits: Edits, object_id: int, dsid: str, file: LinkedFile) -> None:
    caption = Caption(file.name[:LONGEST_LABEL], "", group_id(file.group))
    *earlier, newest = (_version(file, each, caption) for each in file.versions)
    new = Datastream(
        edits.tx.new_id(),
        dsid,
        EXTERNAL,
        ACTIVE,
        file.is_versionable,
        newest,
        file.node_id,
        file.path,
        position=file.position,
    )
    edits.add_datastream(object_id, new, earlier)
    edits.audit(object_id, "addDatastream", dsid, node_id=file.node_id)


def _update(
    edits: Edits,
    object_id: int,
    dsid: str,
    file: LinkedFile,
    row: Row,
    held: dict[int, FileVersion],
) -> None:
    wanted = {each.number: each for each in file.versions}
    stale = [number for number, each in held.items() if wanted.get(number) != each]
    fresh = [each for number, each in wanted.items() if held.get(number) != each]
    caption, newest = _caption(file, row), file.versions[-1]
    is_recaptioned = caption != (row.label, row.format_uri, row.alternate_ids)
    edits.tx.execute_many(
        _DELETE_VERSION, [{"of_datastream": row.id, "of_number": number} for number in stale]
    )
    for each in fresh:
        edits.add_version(row.id, _version(file, each, caption), is_latest=False)
    if newest not in fresh and (is_recaptioned or newest.number != row.latest):
        set_caption(edits.tx, row.id, newest.number, caption)
    columns = {
        "object_id": object_id,
        "dsid": dsid,
        "latest": newest.number,
        "source_path": file.path,
        "is_versionable": file.is_versionable,
        "position": file.position,
    }
    if any(getattr(row, name) != value for name, value in columns.items()):
        edits.update_datastream(row.id, **columns)
        edits.touch(object_id)
    if row.object_id != object_id:
        if row.object_id is not None:
            edits.audit(row.object_id, "purgeDatastream", row.dsid, node_id=file.node_id)
        edits.audit(object_id, "addDatastream", dsid, node_id=file.node_id)
    elif fresh or is_recaptioned:
        edits.audit(object_id, "modifyDatastreamByReference", dsid, node_id=file.node_id)
    elif stale:
        why = f"Versions removed in the grid: {', '.join(map(str, sorted(stale)))}"
        edits.audit(object_id, "purgeDatastream", dsid, why, file.node_id)


def _caption(file: LinkedFile, row: Row) -> Caption:
    """The label follows the name, unless someone has given a better one."""
    is_plain = row.label in (None, paths.split(row.source_path)[1][:LONGEST_LABEL])
    given = [
        each for each in (row.alternate_ids or "").split() if not each.startswith(GROUP_PREFIX)
    ]
    return Caption(
        file.name[:LONGEST_LABEL] if is_plain else row.label,
        row.format_uri or "",
        " ".join([*given, group_id(file.group)]).strip(),
    )


def _version(file: LinkedFile, version: FileVersion, caption: Caption) -> DatastreamVersion:
    return DatastreamVersion(
        version.number,
        caption.label,
        version.media_type,
        version.created,
        version.size,
        caption.format_uri,
        caption.alternate_ids,
        checksum_type="SHA-256",
        checksum=version.sha256,
        file_id=file.node_id,
        file_version=version.number,
    )

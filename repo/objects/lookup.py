"""Finding objects and datastreams in the catalog, and the rule for who may see them."""

from collections.abc import Iterable, Iterator
from typing import Any

from sqlalchemy import Select, and_, bindparam, exists, func, null, or_, select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.errors import NotFound
from gridstore.tables import nodes
from repo import identifiers
from repo.objects.model import PRESENT, AuditRecord, Datastream, DatastreamVersion, DigitalObject
from repo.tables import audit_records, datastream_versions, datastreams, objects, policies

counterparts = nodes.alias("counterparts")
files = nodes.alias("files")
folders = nodes.alias("folders")

OBJECT_ACL = func.coalesce(counterparts.c.acl_id, objects.c.acl_id)
OBJECTS_WITH_NODES = objects.outerjoin(counterparts, counterparts.c.id == objects.c.node_id)
_DERIVED = {
    "acl_id": OBJECT_ACL,
    "is_policed": or_(
        exists().where(policies.c.object_id == 0),
        exists().where(policies.c.object_id == objects.c.id),
    ),
}
OBJECTS = select(
    *(
        _DERIVED[name].label(name) if name in _DERIVED else objects.c[name]
        for name in DigitalObject._fields
    )
).select_from(OBJECTS_WITH_NODES)

_BY_PID = Prepared(OBJECTS.where(objects.c.pid == bindparam("pid")))
_BY_IDS = Prepared(OBJECTS.where(objects.c.id.in_(KEYS)))
_BY_NODES = Prepared(OBJECTS.where(objects.c.node_id.in_(KEYS)))


def _datastreams(*, with_xml: bool) -> Select[Any]:
    version = [datastream_versions.c[name] for name in DatastreamVersion._fields]
    query: Select[Any] = select(
        datastreams.c.id,
        datastreams.c.dsid,
        datastreams.c.control_group,
        datastreams.c.state,
        datastreams.c.is_versionable,
        datastreams.c.node_id,
        folders.c.path,
        files.c.name,
        files.c.acl_id,
        datastreams.c.position,
        datastreams.c.object_id,
        *version[:-1],
        version[-1] if with_xml else null(),
    )
    return query.select_from(
        datastreams.join(datastream_versions)
        .outerjoin(files, files.c.id == datastreams.c.node_id)
        .outerjoin(folders, folders.c.id == files.c.parent_id)
    )


IS_LATEST = datastream_versions.c.number == datastreams.c.latest
VERSIONS = _datastreams(with_xml=False)
VERSIONS_WITH_XML = _datastreams(with_xml=True)

_OF_OBJECT = datastreams.c.object_id == bindparam("object_id")
_NAMED = and_(_OF_OBJECT, datastreams.c.dsid == bindparam("dsid"))
_LATEST = Prepared(VERSIONS_WITH_XML.where(_NAMED, IS_LATEST))
_AS_OF = (
    VERSIONS_WITH_XML.where(_NAMED, datastream_versions.c.created <= bindparam("as_of"))
    .order_by(datastream_versions.c.number.desc())
    .limit(1)
)
_HISTORY = VERSIONS.where(_NAMED).order_by(datastream_versions.c.number.desc())


def _paged(query: Select[Any]) -> Select[Any]:
    dsid, number = datastreams.c.dsid, datastream_versions.c.number
    later = or_(dsid > bindparam("dsid"), number > bindparam("number"))
    return (
        query.where(_OF_OBJECT, dsid >= bindparam("dsid"), later)
        .order_by(dsid, number)
        .limit(BATCH_SIZE)
    )


_PAGE_OF_LATEST = Prepared(_paged(VERSIONS.where(IS_LATEST)))
_PAGE_OF_VERSIONS = Prepared(_paged(VERSIONS))
_PAGE_OF_VERSIONS_WITH_XML = Prepared(_paged(VERSIONS_WITH_XML))
_PAGE_OF_AUDIT = Prepared(
    select(
        audit_records.c.number, files.c.acl_id, *(audit_records.c[n] for n in AuditRecord._fields)
    )
    .outerjoin_from(audit_records, files, files.c.id == audit_records.c.node_id)
    .where(
        audit_records.c.object_id == bindparam("object_id"),
        audit_records.c.number > bindparam("after"),
    )
    .order_by(audit_records.c.number)
    .limit(BATCH_SIZE)
)


def to_datastream(row: Row) -> Datastream:
    ds_id, dsid, group, state, versionable, node_id, folder, name, acl_id, position, _, *rest = row
    path = None if node_id is None else paths.join(folder, name)
    return Datastream(
        ds_id,
        dsid,
        group,
        state,
        versionable,
        DatastreamVersion(*rest),
        node_id,
        path,
        acl_id,
        position,
    )


def by_pid(db: Reader, pid: str) -> DigitalObject | None:
    """Withdrawn and purged objects are found too."""
    row = db.row(_BY_PID, pid=pid)
    return DigitalObject(*row) if row else None


def by_ids(db: Reader, ids: Iterable[int]) -> dict[int, DigitalObject]:
    return {row.id: DigitalObject(*row) for row in db.rows_for(_BY_IDS, ids)}


def by_pids(db: Reader, pids: Iterable[str]) -> dict[str, DigitalObject]:
    """Only those that are present."""
    rows = db.rows_for(OBJECTS.where(objects.c.pid.in_(KEYS)), map(paths.printable, pids))
    return {row.pid: DigitalObject(*row) for row in rows if row.presence == PRESENT}


def by_nodes(db: Reader, node_ids: Iterable[int]) -> dict[int, DigitalObject]:
    return {row.node_id: DigitalObject(*row) for row in db.rows_for(_BY_NODES, node_ids)}


def present(db: Reader, pid: str) -> DigitalObject:
    found = by_pid(db, identifiers.parse_pid(pid))
    if found is None or found.presence != PRESENT:
        raise NotFound(f"Object not found in low-level storage: {pid}")
    return found


def find(db: Reader, who: Identity, pid: str, level: Level = Level.READ) -> DigitalObject:
    found = present(db, pid)
    require(db, who, found, level)
    return found


def require(db: Reader, who: Identity, obj: DigitalObject, level: Level) -> None:
    if acls.level(db, who, obj.acl_id) < level:
        doing = {Level.READ: "read", Level.WRITE: "change"}.get(level, "act as the owner of")
        raise who.refusal(f"{doing} {obj.pid}")


def datastream(
    db: Reader, object_id: int, dsid: str, as_of: int | None = None
) -> Datastream | None:
    dsid = paths.printable(paths.key(dsid))
    if as_of is None:
        row = db.row(_LATEST, object_id=object_id, dsid=dsid)
    else:
        row = db.row(_AS_OF, object_id=object_id, dsid=dsid, as_of=as_of)
    return to_datastream(row) if row else None


def find_datastream(
    db: Reader, who: Identity, pid: str, dsid: str, as_of: int | None = None
) -> tuple[DigitalObject, Datastream]:
    """A grid file has its own ACL. Its id is its name, so a hidden one looks like a missing one."""
    obj = present(db, pid)
    found = datastream(db, obj.id, dsid, as_of)
    if found is not None and level_on(db, who, obj, found) >= Level.READ:
        return obj, found
    require(db, who, obj, Level.READ)
    raise NotFound(f"No datastream {paths.printable(dsid)} could be found in {obj.pid}")


def level_on(db: Reader, who: Identity, obj: DigitalObject, stream: Datastream) -> Level:
    return acls.level(db, who, stream.acl_id or obj.acl_id)


def require_on(
    db: Reader, who: Identity, obj: DigitalObject, stream: Datastream, level: Level
) -> None:
    if level_on(db, who, obj, stream) < level:
        raise who.refusal(f"change {obj.pid}/{stream.dsid}")


def history(db: Reader, object_id: int, dsid: str) -> list[Datastream]:
    """Newest first."""
    return [to_datastream(row) for row in db.rows(_HISTORY, object_id=object_id, dsid=dsid)]


def latest_versions(db: Reader, who: Identity, obj: DigitalObject) -> Iterator[Datastream]:
    return _walk(db, who, obj, _PAGE_OF_LATEST)


def all_versions(
    db: Reader, who: Identity, obj: DigitalObject, *, with_xml: bool = False
) -> Iterator[Datastream]:
    """By datastream id, and oldest first within each."""
    return _walk(db, who, obj, _PAGE_OF_VERSIONS_WITH_XML if with_xml else _PAGE_OF_VERSIONS)


def _walk(db: Reader, who: Identity, obj: DigitalObject, page: Prepared) -> Iterator[Datastream]:
    dsid, number = "", -1
    while True:
        rows = db.rows(page, object_id=obj.id, dsid=dsid, number=number)
        for row in rows:
            found = to_datastream(row)
            if who.is_admin or level_on(db, who, obj, found) >= Level.READ:
                yield found
        if len(rows) < BATCH_SIZE:
            return
        dsid, number = rows[-1].dsid, rows[-1].number


def audit_trail(db: Reader, who: Identity, obj: DigitalObject) -> Iterator[tuple[int, AuditRecord]]:
    """Numbered, oldest first, without the records that name a file which the caller cannot read."""
    after = 0
    while True:
        rows = db.rows(_PAGE_OF_AUDIT, object_id=obj.id, after=after)
        for after, file_acl_id, *fields in rows:
            record = AuditRecord(*fields)
            if (
                who.is_admin
                or record.node_id is None
                or (file_acl_id is not None and acls.level(db, who, file_acl_id) >= Level.READ)
            ):
                yield after, record
        if len(rows) < BATCH_SIZE:
            return

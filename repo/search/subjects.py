"""The things that can be found, as the catalog describes them now.

A subject is a node of the grid (with its object's DC, if it is an object), an object that has no
node, or a datastream that is no grid file. All ids come from one counter, so an id is enough.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import lru_cache

from sqlalchemy import func, select

from gridstore import paths
from gridstore.access import acls
from gridstore.catalog.database import Catalog
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.tables import nodes, versions
from gridstore.tree import avus
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.model import Node
from repo import identifiers, namespaces
from repo.metadata import dublin_core, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.edits import is_indexed
from repo.objects.model import ACTIVE, PRESENT, SYSTEM_PREFIX, DigitalObject
from repo.search.model import Subject
from repo.tables import datastream_versions, datastreams, objects

# An AVU such as "creator", "dc.creator" or "DC:Creator" counts as that element.
_ELEMENT = re.compile(rf"(?:dc(?:terms)?[.:_])?({'|'.join(dublin_core.ELEMENTS)})", re.I | re.ASCII)
_EARLIER = datastream_versions.alias()
_DATASTREAMS = Prepared(
    select(
        datastreams,
        datastream_versions,
        versions.c.content_id,
        select(func.min(_EARLIER.c.created))
        .where(_EARLIER.c.datastream_id == datastreams.c.id)
        .scalar_subquery()
        .label("first_created"),
    )
    .select_from(
        datastreams.join(datastream_versions).outerjoin(
            versions,
            (versions.c.node_id == datastream_versions.c.file_id)
            & (versions.c.number == datastream_versions.c.file_version),
        )
    )
    .where(datastreams.c.id.in_(KEYS), datastreams.c.node_id.is_(None), lookup.IS_LATEST)
)
_CANDIDATES = (
    (nodes.c.id, (nodes.c.acl_id != acls.SEALED_ACL_ID) & ~nodes.c.is_pinned),
    (objects.c.id, objects.c.node_id.is_(None)),
    (
        datastreams.c.id,
        datastreams.c.node_id.is_(None)
        & datastreams.c.dsid.not_in(sorted(identifiers.SYSTEM_DATASTREAMS)),
    ),
)


def load(db: Reader, ids: Collection[int]) -> dict[int, Subject]:
    """An id that is missing from the result must not be found."""
    found_nodes = tree_lookup.by_ids(db, ids)
    others = [each for each in ids if each not in found_nodes]
    return {
        subject.id: subject
        for subject in (
            *_nodes(db, found_nodes.values()),
            *_objects(db, others),
            *_datastreams(db, others),
        )
    }


def all_ids(catalog: Catalog) -> Iterator[list[int]]:
    """Pages of every id that may be a subject."""
    for column, condition in _CANDIDATES:
        for page in catalog.scan(select(column).where(condition), column):
            yield [row.id for row in page]


def in_catalog(db: Reader, ids: Collection[int]) -> set[int]:
    """Those of the ids that `all_ids` gives."""
    queries = (
        select(column).where(condition, column.in_(KEYS)) for column, condition in _CANDIDATES
    )
    return {row.id for query in queries for row in db.rows_for(query, ids)}


def is_findable(node: Node) -> bool:
    return not (node.is_pinned or node.acl_id == acls.SEALED_ACL_ID)


def _nodes(db: Reader, found: Iterable[Node]) -> Iterator[Subject]:
    wanted = {node.id: node for node in found if is_findable(node) and not node.is_in_trash}
    attached = avus.of_nodes(db, wanted)
    own_objects = {
        k: obj for k, obj in lookup.by_nodes(db, wanted).items() if obj.presence == PRESENT
    }
    records = triples.stated(db, [obj.id for obj in own_objects.values()], identifiers.DC)
    for node in wanted.values():
        link, lines, elements = {}, [], []
        for avu in attached[node.id]:
            if avu.attribute in identifiers.LINK_ATTRIBUTES:
                link[avu.attribute] = avu.value
                continue
            lines.append(f"{avu.attribute}: {avu.value} {avu.unit}".rstrip())
            if named := _ELEMENT.fullmatch(avu.attribute):
                elements.append((named[1].lower(), avu.value))
        subject = Subject(
            node.id,
            node.acl_id,
            "collection" if node.is_collection else "file",
            _first_title(elements) or node.name,
            node.name,
            node.created,
            node.modified,
            elements,
            lines,
            _collections_above(paths.split(node.path)[0]),
            node.path,
            link.get(identifiers.PID_ATTRIBUTE),
            link.get(identifiers.DSID_ATTRIBUTE),
            media_type=node.media_type,
            content_id=node.content_id or None,
        )
        obj = own_objects.get(node.id)
        yield _as_object(subject, obj, records[obj.id]) if obj else subject


@lru_cache(maxsize=64)  # the files of a batch share few directories
def _collections_above(parent: str) -> tuple[str, ...]:
    """Without the root and the zone, which hold everything."""
    return tuple(paths.lineage(parent))[-3::-1]


def _objects(db: Reader, ids: Sequence[int]) -> Iterator[Subject]:
    found = [o for o in lookup.by_ids(db, ids).values() if _is_holding(o) and o.node_id is None]
    records = triples.stated(db, [obj.id for obj in found], identifiers.DC)
    relations = triples.stated(db, [obj.id for obj in found], identifiers.RELS_EXT)
    for obj in found:
        collections = [
            each.value.removeprefix(namespaces.FEDORA_URI)
            for each in relations[obj.id]
            if each.predicate in namespaces.MEMBERSHIPS and _is_pid_uri(each.value)
        ]
        bare = Subject(obj.id, obj.acl_id, "object", obj.pid, "", 0, 0, (), (), collections)
        yield _as_object(bare, obj, records[obj.id])


def _as_object(subject: Subject, obj: DigitalObject, record: Sequence[Triple]) -> Subject:
    elements = [(dublin_core.element_of(each), each.value) for each in record]
    return subject._replace(
        title=_first_title(elements) or obj.label or subject.title,
        created=obj.created,
        modified=max(obj.modified, subject.modified),
        dublin_core=[*elements, *subject.dublin_core],
        pid=obj.pid,
        label=obj.label,
        state=obj.state,
        owner=obj.owner,
        is_withdrawn=obj.state != ACTIVE,
    )


def _datastreams(db: Reader, ids: Sequence[int]) -> Iterator[Subject]:
    rows = [row for row in db.rows_for(_DATASTREAMS, ids) if is_indexed(row.dsid)]
    holders = lookup.by_ids(db, {row.object_id for row in rows})
    for row in rows:
        if _is_holding(obj := holders[row.object_id]):
            yield Subject(
                row.id,
                obj.acl_id,
                "datastream",
                row.label or row.dsid,
                row.dsid,
                row.first_created,
                row.created,
                pid=obj.pid,
                dsid=row.dsid,
                media_type=row.media_type,
                content_id=row.content_id,
                inline=row.xml,
                is_withdrawn=obj.state != ACTIVE or row.state != ACTIVE,
            )


def _is_holding(obj: DigitalObject) -> bool:
    return obj.presence == PRESENT and not obj.pid.startswith(SYSTEM_PREFIX)


def _is_pid_uri(uri: str) -> bool:
    pid = uri.removeprefix(namespaces.FEDORA_URI)
    return pid != uri and len(pid) <= identifiers.LONGEST_ID


def _first_title(elements: Sequence[tuple[str, str]]) -> str:
    return next((value for element, value in elements if element == "title"), "")

"""The things that can be found, as the catalog describes them now.

A subject is a node of the grid (with its object's DC, if it is an object), an object that has no
node, or a datastream that is no grid file. All ids come from one counter, so an id is enough.
"""

import hashlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from gridstore.access import acls
from gridstore.catalog.database import Catalog
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.tables import nodes, versions
from gridstore.tree import avus
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.model import Node
from repo import identifiers
from repo.metadata import dublin_core, triples
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.objects.edits import is_indexed
from repo.objects.model import PRESENT, SYSTEM_PREFIX, DigitalObject
from repo.tables import datastream_versions, datastreams, objects

_DATASTREAMS = (
    select(datastreams, datastream_versions, versions.c.content_id)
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
    (datastreams.c.id, datastreams.c.node_id.is_(None)),
)


class Subject(NamedTuple):
    id: int
    acl_id: int
    title: str
    # Names and titles, which rank above the rest.
    headings: str
    metadata: str
    path: str | None = None
    pid: str | None = None
    dsid: str | None = None
    media_type: str = ""
    content_id: int | None = None
    inline: bytes | None = None

    def fingerprint(self, readers: Iterable[int]) -> int:
        """Changes whenever the subject's entry in the index has to."""
        indexed = self.headings, self.metadata, self.content_id, self.inline, sorted(readers)
        return int.from_bytes(hashlib.blake2b(repr(indexed).encode(), digest_size=7).digest())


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
        link, lines = {}, []
        for avu in attached[node.id]:
            if avu.attribute in identifiers.LINK_ATTRIBUTES:
                link[avu.attribute] = avu.value
            else:
                lines.append(f"{avu.attribute}: {avu.value} {avu.unit}".rstrip())
        titles: list[str] = []
        if obj := own_objects.get(node.id):
            titles, values = _described(obj, records[obj.id])
            lines += values
        yield Subject(
            node.id,
            node.acl_id,
            titles[0] if titles else node.name,
            "\n".join(dict.fromkeys([*titles, node.name])),
            "\n".join(lines),
            node.path,
            link.get(identifiers.PID_ATTRIBUTE),
            link.get(identifiers.DSID_ATTRIBUTE),
            node.media_type,
            node.content_id or None,
        )


def _objects(db: Reader, ids: Sequence[int]) -> Iterator[Subject]:
    found = [o for o in lookup.by_ids(db, ids).values() if _is_holding(o) and o.node_id is None]
    records = triples.stated(db, [obj.id for obj in found], identifiers.DC)
    for obj in found:
        titles, values = _described(obj, records[obj.id])
        title = titles[0] if titles else obj.pid
        yield Subject(obj.id, obj.acl_id, title, "\n".join(titles), "\n".join(values), pid=obj.pid)


def _datastreams(db: Reader, ids: Sequence[int]) -> Iterator[Subject]:
    rows = [row for row in db.rows_for(_DATASTREAMS, ids) if is_indexed(row.dsid)]
    holders = lookup.by_ids(db, {row.object_id for row in rows})
    for row in rows:
        if _is_holding(obj := holders[row.object_id]):
            yield Subject(
                row.id,
                obj.acl_id,
                row.label or row.dsid,
                f"{row.label}\n{row.dsid}",
                "",
                pid=obj.pid,
                dsid=row.dsid,
                media_type=row.media_type,
                content_id=row.content_id,
                inline=row.xml,
            )


def _is_holding(obj: DigitalObject) -> bool:
    return obj.presence == PRESENT and not obj.pid.startswith(SYSTEM_PREFIX)


def _described(obj: DigitalObject, record: Sequence[Triple]) -> tuple[list[str], list[str]]:
    """The titles with the label, and the other values."""
    titles = [each.value for each in record if each.predicate == dublin_core.TITLE]
    others = [each.value for each in record if each.predicate != dublin_core.TITLE]
    return list(dict.fromkeys(filter(None, [*titles, obj.label]))), others

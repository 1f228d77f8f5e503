"""Looks for any difference between what the mappings call for and what the repository holds."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import exists, select

from callbacks import mappings
from callbacks.mappings import Role
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader, Row
from gridstore.findings import Checked, Finding, Observation
from gridstore.tables import nodes, versions
from gridstore.tree import avus
from gridstore.tree import lookup as tree_lookup
from gridstore.tree.model import Node, Version
from repo import identifiers
from repo.metadata import relations, triples
from repo.objects import lookup
from repo.objects.model import LONGEST_LABEL, PRESENT, DigitalObject
from repo.tables import datastream_versions, datastreams, objects

_ATTACHED_VERSIONS = (
    select(
        datastreams.c.node_id,
        datastreams.c.dsid,
        objects.c.pid,
        objects.c.node_id.label("holder"),
        datastream_versions.c.number,
        datastream_versions.c.checksum,
        datastream_versions.c.label,
    )
    .select_from(datastreams.join(objects).join(datastream_versions))
    .where(datastreams.c.node_id.in_(KEYS))
    .order_by(datastreams.c.node_id, datastream_versions.c.number)
)
_WITHOUT_FILE = (
    select(datastreams.c.id, objects.c.pid, datastreams.c.dsid)
    .select_from(datastreams.join(objects).join(datastream_versions))
    .where(
        datastream_versions.c.file_id.is_not(None),
        ~exists().where(
            versions.c.node_id == datastream_versions.c.file_id,
            versions.c.number == datastream_versions.c.file_version,
        ),
    )
)


@dataclass
class Drift:
    catalog: Catalog
    litter: re.Pattern[str]

    def check(self) -> Iterator[Observation]:
        for page in self.catalog.scan(select(nodes.c.id), nodes.c.id):
            yield from self._check([row.id for row in page])
            yield Checked("files and collections", len(page))
        for page in self.catalog.scan(_WITHOUT_FILE, datastreams.c.id):
            for row in page:
                yield Finding(
                    f"{row.pid}/{row.dsid}", "has a version whose file is not in the grid"
                )

    @reads
    def _check(self, db: Reader, ids: Sequence[int]) -> list[Finding]:
        rules = mappings.load(db, self.litter)
        found = tree_lookup.by_ids(db, ids)
        related_ids = {*found, *(node.parent_id for node in found.values() if node.parent_id)}
        live = {
            k: obj for k, obj in lookup.by_nodes(db, related_ids).items() if obj.presence == PRESENT
        }
        stated = triples.stated(db, [obj.id for obj in live.values()], identifiers.RELS_EXT)
        histories = tree_lookup.versions_of(db, found)
        attached: dict[int, list[Row]] = defaultdict(list)
        for row in db.rows_for(_ATTACHED_VERSIONS, found):
            attached[row.node_id].append(row)
        shown = avus.of_nodes(db, found)
        findings = []
        for node in found.values():
            role, obj, rows = rules.role_of(node), live.get(node.id), attached[node.id]
            faults = [
                *_object_faults(node, role, obj, live),
                *_file_faults(node, role, rows, histories[node.id]),
            ]
            if obj and any(
                t not in stated[obj.id] for t in relations.membership(obj.pid, obj.member_of)
            ):
                faults.append(f"is not related to its parent in the RELS-EXT of {obj.pid}")
            link = [rows[0].pid, rows[0].dsid] if rows else [obj.pid] if obj else []
            if [
                a.value for a in shown[node.id] if a.attribute in identifiers.LINK_ATTRIBUTES
            ] != link:
                faults.append("has PID and dsId AVUs that do not match the repository")
            findings += [Finding(node.path, fault) for fault in faults]
        return findings


def _object_faults(
    node: Node, role: Role, obj: DigitalObject | None, live: dict[int, DigitalObject]
) -> Iterator[str]:
    if obj is None:
        if role.is_object:
            yield "should be an object, and is not"
    elif not role.is_object:
        yield f"should not be an object, but is {obj.pid}"
    else:
        parent = live.get(role.member_of or 0)
        if obj.member_of != (parent.pid if parent else None):
            yield f"is {obj.pid}, which is a member of the wrong collection"
        if obj.source_name != node.name[:LONGEST_LABEL]:
            yield f"is {obj.pid}, which knows it under another name"


def _file_faults(node: Node, role: Role, rows: list[Row], history: list[Version]) -> Iterator[str]:
    if not rows:
        if role.holder is not None:
            yield "should be a datastream, and is not"
        return
    name = f"{rows[0].pid}/{rows[0].dsid}"
    if rows[0].holder != role.holder:
        yield f"is {name}, which is not where its mapping puts it"
    if [(row.number, row.checksum) for row in rows] != [(v.number, v.sha256) for v in history]:
        yield f"has other versions than its datastream {name}"
    if rows[-1].label != node.name[:LONGEST_LABEL]:
        yield f"is {name}, whose label is not its name"

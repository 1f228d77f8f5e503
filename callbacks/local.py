"""The repository in the grid's own catalog: it changes in the writer's transaction."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import exists, select

from callbacks import links, planning
from callbacks.port import Held, HeldFile, HeldObject
from callbacks.roles import Roles
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.findings import Finding, Observation
from gridstore.tables import versions
from gridstore.tree.avus import Avus
from gridstore.tree.model import Node
from repo import identifiers
from repo.metadata import relations, triples
from repo.objects import lookup
from repo.objects.counterparts import Counterparts
from repo.objects.linked_files import VERSION_COLUMNS, FileVersion, LinkedFiles
from repo.objects.links import Link
from repo.objects.model import PRESENT
from repo.tables import datastream_versions, datastreams, objects

_ATTACHED = (
    select(datastreams.c.node_id, objects.c.pid, datastreams.c.dsid)
    .join_from(datastreams, objects)
    .where(datastreams.c.node_id.in_(KEYS))
)
_ATTACHED_VERSIONS = (
    select(
        datastreams.c.node_id,
        objects.c.pid,
        datastreams.c.dsid,
        objects.c.node_id.label("holder"),
        datastreams.c.source_path,
        *VERSION_COLUMNS,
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
class LocalRepository:
    catalog: Catalog
    roles: Roles
    objects: Counterparts
    files: LinkedFiles
    avus: Avus

    def align(
        self, tx: Transaction, who: Identity, nodes: Sequence[Node], *, are_new: bool = False
    ) -> None:
        plan = planning.plan(tx, self.roles, nodes, links.unlinked, are_new=are_new)
        found = {k: Link(pid) for k, pid in self.objects.ingest(who, plan.objects).items()}
        self.files.detach(who, plan.not_files)  # first, so that their ids are free
        found |= self.files.attach(who, plan.files)
        self.objects.withdraw(who, plan.not_objects)
        outdated = plan.nodes.keys() - {node.id for node in nodes if are_new}
        links.show(tx, self.avus, found, outdated)

    def mend(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.objects.read_again(who, [node.id for node in nodes])
        self.align(tx, who, nodes)

    def note_access_change(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        self.objects.note_access_change(who, [node.id for node in nodes])
        self.files.note_access_change([node.id for node in nodes])

    def note_metadata_change(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        """The repository reads the grid's own AVUs."""

    def forget(self, tx: Transaction, who: Identity, nodes: Sequence[Node]) -> None:
        node_ids = [node.id for node in nodes]
        self.files.forget(node_ids)
        self.objects.forget(who, node_ids)

    def links(self, db: Reader, node_ids: Collection[int]) -> dict[int, Link]:
        """By the repository's own rows."""
        own = lookup.by_nodes(db, node_ids).items()
        found = {node_id: Link(obj.pid) for node_id, obj in own if obj.presence == PRESENT}
        return found | {row[0]: Link(*row[1:]) for row in db.rows_for(_ATTACHED, node_ids)}

    @reads
    def held(self, db: Reader, node_ids: Collection[int]) -> dict[int, Held]:
        live = [obj for obj in lookup.by_nodes(db, node_ids).values() if obj.presence == PRESENT]
        parents = lookup.by_pids(db, {obj.member_of for obj in live if obj.member_of})
        stated = triples.stated(db, [obj.id for obj in live], identifiers.RELS_EXT)
        as_objects = {
            obj.node_id: HeldObject(
                obj.pid,
                obj.source_name or "",
                parents[obj.member_of].node_id if obj.member_of in parents else None,
                all(t in stated[obj.id] for t in relations.membership(obj.pid, obj.member_of)),
            )
            for obj in live
        }
        rows: dict[int, list[Row]] = defaultdict(list)
        for row in db.rows_for(_ATTACHED_VERSIONS, node_ids):
            rows[row.node_id].append(row)
        as_files = {
            node_id: HeldFile._make([*found[0][1:5], [FileVersion(*row[5:]) for row in found]])
            for node_id, found in rows.items()
        }
        return {each: Held(as_objects.get(each), as_files.get(each)) for each in node_ids}

    def strays(self, mender: Identity | None) -> Iterator[Observation]:
        """`mend` has put right all that can be: what is left has lost its bytes."""
        for page in self.catalog.scan(_WITHOUT_FILE, datastreams.c.id):
            for row in page:
                name = f"{row.pid}/{row.dsid}"
                yield Finding(name, "has a version whose file is not in the grid")

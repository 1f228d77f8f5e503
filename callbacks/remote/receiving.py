"""The callback's operations, on a repository-only site. Each call is one transaction."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

from sqlalchemy import bindparam, select

from callbacks import links
from callbacks.local import LocalRepository
from callbacks.port import Held
from callbacks.remote import checking, wire
from callbacks.remote.sending import history_of, rights_of
from callbacks.remote.stand_ins import StandIns
from callbacks.tables import stand_ins
from gridstore import paths
from gridstore.access.model import SYSTEM_ID, Identity
from gridstore.batching import BATCH_SIZE
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import KEYS, Reader, Row, Transaction
from gridstore.errors import NotFound
from gridstore.tree import lookup as tree_lookup
from repo import namespaces
from repo.metadata.triples import Triple
from repo.objects import linked_files, lookup
from repo.objects.counterparts import Counterpart
from repo.objects.described import Described, Reference
from repo.objects.linked_files import LinkedFile
from repo.objects.relationships import Relationships

T = TypeVar("T", bound=wire.Change)

_OF_ORIGIN = select(stand_ins).where(stand_ins.c.origin == bindparam("origin"))
_BY_SOURCE = _OF_ORIGIN.where(stand_ins.c.source_id.in_(KEYS))
_BY_NODE = select(stand_ins).where(stand_ins.c.node_id.in_(KEYS))
_ADVANCE = stand_ins.update().where(stand_ins.c.node_id == bindparam("of_node"))
_ASPECTS = ("object_change", "file_change", "relation_change")


@dataclass
class _News(Generic[T]):
    """The items of a call that were not applied before, each with its stand-in's id."""

    items: list[tuple[int, T]]
    # For every item of the call.
    node_ids: dict[str, int]

    def by_user(self) -> Iterator[tuple[Identity, list[tuple[int, T]]]]:
        """The grid has checked their rights. Here their names go into the audit trail."""
        for user, some in groupby(self.items, lambda pair: pair[1].user):
            yield Identity(SYSTEM_ID, user, frozenset(), is_admin=True), list(some)


@dataclass
class Receiving:
    catalog: Catalog
    stand_ins: StandIns
    repository: LocalRepository
    relationships: Relationships

    @writes
    def ingest_objects(
        self, tx: Transaction, origin: str, items: Sequence[wire.Fdo]
    ) -> list[wire.Link]:
        news = _news(tx, origin, items, "object_change")
        for are_files in (False, True):
            some = [(k, each) for k, each in news.items if each.is_file == are_files]
            self.stand_ins.keep(tx, some, are_files=are_files)
        nodes = tree_lookup.by_ids(tx, [node_id for node_id, _ in news.items])
        parents = {each.member_of for _, each in news.items if each.member_of}
        made = {each.id: node_id for node_id, each in news.items}
        ready = _objects(tx, origin, parents - made.keys()) | _objects(
            tx, origin, made, strict=False
        )
        for who, some in news.by_user():
            wanted = []
            for node_id, each in some:
                if each.member_of and each.member_of not in ready:
                    raise NotFound(f"the object {each.member_of} must come before its members")
                ready[each.id], parent = node_id, ready.get(each.member_of or "")
                if not each.is_file:
                    self.stand_ins.nest(tx, node_id, parent)
                node = nodes[node_id]
                place = node.name, each.owner, node.acl_id, parent
                wanted.append(Counterpart(node_id, *place, _described(each), each.pid))
            self.repository.objects.ingest(who, wanted)
            self.repository.objects.note_access_change(who, [node_id for node_id, _ in some])
        return self._settle(tx, news)

    @writes
    def add_files(self, tx: Transaction, origin: str, items: Sequence[wire.Ds]) -> list[wire.Link]:
        news = _news(tx, origin, items, "file_change")
        holders = _objects(tx, origin, {each.object for _, each in news.items})
        self.stand_ins.keep(tx, news.items, are_files=True)
        self.stand_ins.set_versions(tx, news.items)
        for who, some in news.by_user():
            files = [_linked(node_id, holders[each.object], each) for node_id, each in some]
            self.repository.files.attach(who, files)
            self.repository.files.note_access_change([file.node_id for file in files])
        return self._settle(tx, news)

    @writes
    def purge_objects(
        self, tx: Transaction, origin: str, items: Sequence[wire.Removal]
    ) -> list[wire.Link]:
        news = _news(tx, origin, items, "object_change")
        for who, some in news.by_user():
            self.repository.objects.withdraw(who, [node_id for node_id, _ in some])
            self.repository.objects.forget(who, [k for k, each in some if each.forever])
        return self._settle(tx, news)

    @writes
    def purge_files(
        self, tx: Transaction, origin: str, items: Sequence[wire.Removal]
    ) -> list[wire.Link]:
        news = _news(tx, origin, items, "file_change")
        for who, some in news.by_user():
            self.repository.files.detach(who, [node_id for node_id, _ in some])
            self.repository.files.forget([node_id for node_id, each in some if each.forever])
        self.stand_ins.drop_versions(tx, [node_id for node_id, _ in news.items])
        return self._settle(tx, news)

    @writes
    def set_relations(
        self, tx: Transaction, origin: str, items: Sequence[wire.Relation], *, are_present: bool
    ) -> list[wire.Link]:
        news = _news(tx, origin, items, "relation_change")
        ids = _objects(tx, origin, {name for _, r in news.items for name in (r.id, r.target)})
        for who, some in news.by_user():
            for node_id, each in some:
                found = lookup.by_nodes(tx, [node_id, ids[each.target]])
                subject, target = found[node_id], found[ids[each.target]]
                is_placing = each.predicate == namespaces.IS_MEMBER_OF_COLLECTION
                if is_placing and (are_present or subject.member_of == target.pid):
                    parent = target.node_id if are_present else None
                    self.stand_ins.nest(tx, node_id, parent)
                    self.repository.objects.set_parent(who, node_id, parent)
                else:
                    stated = Triple(subject.pid, each.predicate, namespaces.FEDORA_URI + target.pid)
                    self.relationships.set(who, stated, is_present=are_present)
        return self._settle(tx, news)

    @reads
    def states(self, db: Reader, origin: str, names: Sequence[wire.Name]) -> list[wire.State]:
        ids = {row.source_id: row.node_id for row in _rows(db, origin, [n.id for n in names])}
        held, nodes = self.repository.held(ids.values()), tree_lookup.by_ids(db, ids.values())
        related = {each.object.member_of for each in held.values() if each.object}
        related |= {each.file.holder for each in held.values() if each.file}
        sources = {row.node_id: row.source_id for row in db.rows_for(_BY_NODE, related - {None})}
        rights = {k: rights_of(db, k) for k in {node.acl_id for node in nodes.values()}}
        return [
            _state(name.id, held[node.id], sources, rights[node.acl_id])
            if (node := nodes.get(ids.get(name.id, 0)))
            else wire.State(id=name.id)
            for name in names
        ]

    @reads
    def ids_after(self, db: Reader, origin: str, last: Sequence[wire.Name]) -> list[wire.Name]:
        later = _OF_ORIGIN.where(stand_ins.c.source_id > (last[0].id if last else ""))
        rows = db.rows(later.order_by(stand_ins.c.source_id).limit(BATCH_SIZE), origin=origin)
        return [wire.Name(id=row.source_id) for row in rows]

    def _settle(self, tx: Transaction, news: _News[T]) -> list[wire.Link]:
        """Show each stand-in as what it now is, and tell the grid."""
        changed = {node_id for node_id, _ in news.items}
        found = self.repository.links(tx, news.node_ids.values())
        links.show(tx, self.repository.avus, {k: found[k] for k in changed & found.keys()}, changed)
        self.stand_ins.hide(tx, changed - found.keys())
        doomed = {k for k, each in news.items if isinstance(each, wire.Removal) and each.forever}
        in_use = {*lookup.by_nodes(tx, doomed), *linked_files.known(tx, doomed)}
        self.stand_ins.destroy(tx, doomed - in_use)
        return [
            wire.Link(id=name, pid=link.pid, ds_id=link.dsid)
            if (link := found.get(node_id))
            else wire.Link(id=name)
            for name, node_id in news.node_ids.items()
        ]


def _rows(db: Reader, origin: str, source_ids: Collection[str]) -> list[Row]:
    return db.rows_for(_BY_SOURCE, source_ids, origin=origin)


def _news(tx: Transaction, origin: str, items: Sequence[T], aspect: str) -> _News[T]:
    """A row outlives its stand-in, so that a call which arrives late cannot bring that back."""
    for each in items:
        checking.check(each)
    rows = {row.source_id: row._asdict() for row in _rows(tx, origin, {each.id for each in items})}
    unknown = [
        {"node_id": tx.new_id(), "origin": origin, "source_id": name} | dict.fromkeys(_ASPECTS, -1)
        for name in dict.fromkeys(each.id for each in items if each.id not in rows)
    ]
    tx.insert(stand_ins, unknown)
    rows |= {row["source_id"]: row for row in unknown}
    fresh = [
        (row["node_id"], each)
        for each in sorted(items, key=lambda each: each.change)
        if each.change > (row := rows[each.id])[aspect]
        and (isinstance(each, wire.Relation) or each.change >= max(row[a] for a in _ASPECTS[:2]))
    ]
    latest = dict(fresh)
    tx.execute_many(_ADVANCE, [{"of_node": k, aspect: each.change} for k, each in latest.items()])
    if aspect != "relation_change":  # a later state replaces an earlier one
        ids = {each.id: rows[each.id]["node_id"] for each in items}.values()
        fresh = [(node_id, latest[node_id]) for node_id in ids if node_id in latest]
    return _News(fresh, {each.id: rows[each.id]["node_id"] for each in items})


def _objects(
    db: Reader, origin: str, source_ids: Collection[str], *, strict: bool = True
) -> dict[str, int]:
    ids = {row.node_id: row.source_id for row in _rows(db, origin, source_ids)}
    found = {ids[node_id]: node_id for node_id in lookup.by_nodes(db, ids)}
    if strict and (unknown := set(source_ids) - found.keys()):
        raise NotFound(f"there is no object with the id {paths.printable(min(unknown))}")
    return found


def _described(item: wire.Fdo) -> Described | None:
    record = [(each.element, each.value, each.language) for each in item.term]
    references = [
        Reference(each.url, each.label, each.media_type, each.position, each.group)
        for each in item.reference
    ]
    return Described(record, references) if record or references else None


def _linked(node_id: int, holder: int, item: wire.Ds) -> LinkedFile:
    history = history_of(item.version)
    return LinkedFile(
        node_id, holder, item.path, history, item.versionable, item.place, item.position, item.group
    )


def _state(name: str, held: Held, sources: dict[int, str], rights: list[wire.Right]) -> wire.State:
    state = wire.State(id=name, right=rights)
    if obj := held.object:
        parent = sources.get(obj.member_of or 0)
        state.object = wire.ObjectState(
            pid=obj.pid, name=obj.source_name, member_of=parent, is_related=obj.is_related
        )
    if file := held.file:
        state.datastream = wire.DatastreamState(
            pid=file.pid,
            ds_id=file.dsid,
            object=sources.get(file.holder or 0),
            path=file.source_path,
            version=[wire.VersionState(**each._asdict()) for each in file.versions],
        )
    return state


def source_of(db: Reader, node_id: int) -> tuple[str, str]:
    """The origin, and the id there."""
    [row] = db.rows_for(_BY_NODE, [node_id])
    return row.origin, row.source_id

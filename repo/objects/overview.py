"""The parts of an object's landing page. None costs more for an object that holds more."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from sqlalchemy import bindparam, func, or_, select

from gridstore import paths
from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Row
from repo import identifiers, namespaces
from repo.harvest.sets import is_open_to
from repo.metadata import dublin_core, triples
from repo.objects import lookup
from repo.objects.model import ACTIVE, AuditRecord, Datastream
from repo.policy.guard import Guard
from repo.tables import audit_records, collection_members, datastreams, objects
from repo.tables import triples as triple_rows

_MOST_PREDICATES = 200
_NEXT_PREDICATE = Prepared(
    select(func.min(triple_rows.c.predicate)).where(triple_rows.c.predicate > bindparam("after"))
)
_POINTS_HERE = (
    triple_rows.c.predicate == bindparam("predicate"),
    triple_rows.c.value_start == bindparam("uri"),
)
_ANY_POINTING = Prepared(select(triple_rows.c.object_id).where(*_POINTS_HERE).limit(1))
_OBJECT_PIDS = select(objects.c.id, objects.c.pid).select_from(lookup.OBJECTS_WITH_NODES)


class Card(NamedTuple):
    """Enough of an object for a list."""

    id: int
    pid: str
    title: str
    creators: Sequence[str]
    date: str
    description: str


@dataclass
class Overview:
    catalog: Catalog
    guard: Guard

    @reads
    def files(
        self, db: Reader, who: Identity, pid: str, after: str, limit: int
    ) -> list[Datastream]:
        """By id, without the object's bookkeeping. Withdrawn ones are listed to writers only."""
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "listDatastreams", obj)
        query = lookup.VERSIONS.where(
            lookup.IS_LATEST,
            datastreams.c.object_id == obj.id,
            datastreams.c.dsid.not_in(sorted(identifiers.SYSTEM_DATASTREAMS)),
            acls.readable_by(who, func.coalesce(lookup.files.c.acl_id, obj.acl_id)),
        )
        if acls.level(db, who, obj.acl_id) < Level.WRITE:
            query = query.where(datastreams.c.state == ACTIVE)
        pages = _pages(db, query, datastreams.c.dsid, paths.printable(after), limit)
        streams = (lookup.to_datastream(row) for page in pages for row in page)
        return list(islice(self.guard.shown(db, who, obj, streams), limit))

    @reads
    def changes(
        self, db: Reader, who: Identity, pid: str, before: int | None, limit: int
    ) -> list[tuple[int, AuditRecord]]:
        """The audit trail, numbered and newest first, without files that the caller cannot read."""
        obj = lookup.find(db, who, pid)
        self.guard.require(db, who, "getObjectXML", obj)
        files, number = lookup.files, audit_records.c.number
        query = (
            select(number, *(audit_records.c[name] for name in AuditRecord._fields))
            .outerjoin_from(audit_records, files, files.c.id == audit_records.c.node_id)
            .where(audit_records.c.object_id == obj.id)
            .where(or_(audit_records.c.node_id.is_(None), acls.readable_by(who, files.c.acl_id)))
        )
        if before is not None:
            query = query.where(number < min(before, (1 << 31) - 1))
        rows = db.rows(query.order_by(number.desc()).limit(limit))
        return [(row[0], AuditRecord(*row[1:])) for row in rows]

    @reads
    def members(self, db: Reader, who: Identity, pid: str, after: int, limit: int) -> list[Card]:
        """The objects that name it as their collection, oldest first."""
        key = collection_members.c.object_id
        query = _OBJECT_PIDS.add_columns(key).join(collection_members, key == objects.c.id)
        query = query.where(collection_members.c.collection == lookup.find(db, who, pid).pid)
        return self._stating(
            db, who, _pages(db, query.where(is_open_to(who)), key, after, limit), limit
        )

    @reads
    def referrers(self, db: Reader, who: Identity, pid: str, limit: int) -> list[tuple[str, Card]]:
        """Some of the objects that relate to it otherwise than as members, each with how."""
        uri, found = namespaces.FEDORA_URI + lookup.find(db, who, pid).pid, []
        for predicate in _predicates(db):
            if db.row(_ANY_POINTING, predicate=predicate, uri=uri) is None:
                continue
            query = _OBJECT_PIDS.join(triple_rows, triple_rows.c.object_id == objects.c.id).where(
                *_POINTS_HERE,
                triple_rows.c.source == identifiers.RELS_EXT,
                ~triple_rows.c.is_literal,
                is_open_to(who),
            )
            rows = db.rows(query.limit(limit), predicate=predicate, uri=uri)
            found += [(predicate, card) for card in self._stating(db, who, [rows], limit)]
            if len(found) >= limit:
                break
        return found[:limit]

    @reads
    def cards(self, db: Reader, who: Identity, pids: Iterable[str]) -> dict[str, Card]:
        """Of those that the caller may see."""
        found = lookup.by_pids(db, pids).values()
        readable = [each for each in found if acls.level(db, who, each.acl_id) >= Level.READ]
        policed = [(each.pid, identifiers.DC) for each in readable if each.is_policed]
        hidden = self.guard.hidden(db, who, policed)
        shown = [each for each in readable if (each.pid, identifiers.DC) not in hidden]
        records = triples.stated(db, [each.id for each in shown], identifiers.DC)
        cards = {}
        for obj in shown:
            said = dublin_core.by_element(records[obj.id])
            title, date, description = (
                said.get(name, [""])[0] for name in ("title", "date", "description")
            )
            title = title or obj.label or obj.pid
            cards[obj.pid] = Card(
                obj.id, obj.pid, title, said.get("creator", []), date, description
            )
        return cards

    def _stating(
        self, db: Reader, who: Identity, pages: Iterable[Sequence[Row]], limit: int
    ) -> list[Card]:
        """Cards of the objects whose relations the caller may know."""
        found: list[Card] = []
        for page in pages:
            hidden = self.guard.hidden(db, who, [(row.pid, identifiers.RELS_EXT) for row in page])
            pids = [row.pid for row in page if (row.pid, identifiers.RELS_EXT) not in hidden]
            cards = self.cards(who, pids)
            found += [cards[pid] for pid in pids if pid in cards]
            if len(found) >= limit:
                break
        return found[:limit]


def _pages(db: Reader, query: Any, key: Any, after: object, size: int) -> Iterator[Sequence[Row]]:
    while page := db.rows(query.where(key > after).order_by(key).limit(size)):
        yield page
        if len(page) < size:
            return
        after = page[-1]._mapping[key]


def _predicates(db: Reader) -> Iterator[str]:
    """The index leads with the predicate, so it is stepped through one predicate at a time."""
    predicate = ""
    for _ in range(_MOST_PREDICATES):
        if (predicate := db.scalar(_NEXT_PREDICATE, after=predicate)) is None:
            return
        if predicate.startswith(namespaces.DC):
            predicate = f"{namespaces.DC}~"
        elif predicate not in namespaces.MEMBERSHIPS:
            yield predicate

"""Fills records with what a format needs: a few queries for many records, in bounded memory."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, exists, func, literal, or_, select

from gridstore.access.model import Identity
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.errors import DamagedContent
from gridstore.resources.storage import Storage
from gridstore.tables import versions
from repo import identifiers
from repo.harvest import sets, trail
from repo.harvest.contents import STORED_VERSION, ContentsReader
from repo.harvest.model import Detail, Lineage, Listed, Record
from repo.metadata.triples import Triple
from repo.objects import lookup
from repo.policy.guard import Guard
from repo.tables import datastream_versions, datastreams, objects, published_datastreams, triples

log = logging.getLogger(__name__)

# How much stored XML is held at once, unless one record has more.
_RUN_BYTES = 2 << 20
_RUN_OF_CONTENTS = 250
_LANGUAGE = re.compile(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*")
_SOURCES = {
    Detail.DESCRIPTION: [identifiers.DC],
    Detail.CONTENTS: [identifiers.DC, identifiers.RELS_EXT, identifiers.RELS_INT],
}
_DUBLIN_CORE = (
    select(*triples.c["object_id", "predicate", "value", "language"])
    .where(triples.c.object_id.in_(KEYS), triples.c.source == identifiers.DC)
    .order_by(*triples.primary_key)
)


def weight(detail: Detail, dsid: str | None) -> Any:
    """For each object, the bytes that its details take."""
    if not (sources := [dsid] if detail == Detail.DOCUMENT else _SOURCES.get(detail)):
        return literal(0)
    return (
        select(func.sum(datastream_versions.c.size))
        .join_from(datastreams, datastream_versions)
        .where(datastreams.c.object_id == objects.c.id, lookup.IS_LATEST)
        .where(datastreams.c.dsid.in_(sources))
        .scalar_subquery()
    )


def has_record_in(who: Identity, dsid: str) -> Any:
    """The datastream is there for the caller to read, or has been for anyone."""
    was_public = exists().where(
        published_datastreams.c.object_id == objects.c.id, published_datastreams.c.dsid == dsid
    )
    if who.is_anonymous:
        return was_public
    is_there = _documents(who, dsid).where(datastreams.c.object_id == objects.c.id).exists()
    return or_(was_public, sets.is_open_to(who) & is_there)


def _documents(who: Identity, dsid: str | None) -> Any:
    return lookup.VERSIONS.with_only_columns(datastreams.c.object_id).where(
        datastreams.c.dsid == dsid, trail.is_content_for(who), trail.IS_STORED_XML
    )


@dataclass
class Details:
    db: Reader
    who: Identity
    guard: Guard
    storage: Storage
    xml_limit: int

    def records(
        self,
        rows: Sequence[Listed],
        deleted: Collection[int],
        sets: Mapping[int, Sequence[Lineage]],
        detail: Detail,
        dsid: str | None,
    ) -> Iterator[Record]:
        for run in _runs(rows, _RUN_OF_CONTENTS if detail == Detail.CONTENTS else len(rows)):
            ids = [row.id for row in run if row.id not in deleted]
            described = self._dublin_core(ids if detail in _SOURCES else [])
            records = [
                Record(k, pid, label, created, changed, k in deleted, sets.get(k, ()), described[k])
                for k, pid, label, created, changed, _, _, _, _, _ in run
            ]
            if detail == Detail.CONTENTS:
                yield from self._with_contents(records, ids)
            elif detail == Detail.DOCUMENT:
                yield from self._with_documents(records, dsid)
            else:
                yield from records

    def _dublin_core(self, ids: Sequence[int]) -> dict[int, list[Triple]]:
        """Without the subjects, which no format needs and which take time to fetch."""
        found = defaultdict(list)
        for object_id, predicate, value, language in self.db.rows_for(_DUBLIN_CORE, ids):
            found[object_id].append(
                Triple("", predicate, value, True, None, language and _well_formed(language))
            )
        return found

    def _with_contents(self, records: Sequence[Record], ids: Sequence[int]) -> Iterator[Record]:
        held = {
            object_id: each._replace(relations=[_retagged(t) for t in each.relations])
            for object_id, each in ContentsReader(self.db, self.who, self.guard).of(ids).items()
        }
        return (each._replace(contents=held.get(each.id, each.contents)) for each in records)

    def _with_documents(self, run: Sequence[Record], dsid: str | None) -> Iterator[Record]:
        query = (
            _documents(self.who, dsid)
            .add_columns(datastream_versions.c.xml, versions.c.content_id)
            .outerjoin(versions, STORED_VERSION)
            .where(datastreams.c.object_id.in_(KEYS))
            .where(datastream_versions.c.size <= bindparam("largest"))
        )
        pids = {each.id: each.pid for each in run if not each.is_deleted}
        hidden = self.guard.hidden(self.db, self.who, [(pid, dsid) for pid in pids.values()])
        ids = [each for each, pid in pids.items() if (pid, dsid) not in hidden]
        rows = {row.object_id: row for row in self.db.rows_for(query, ids, largest=self.xml_limit)}
        stored = self.storage.contents(
            {row.content_id: f"{pids[k]}/{dsid}" for k, row in rows.items() if row.content_id}
        )
        for each in run:
            if (row := rows.get(each.id)) is None:
                yield each._replace(is_deleted=True)
            elif row.content_id is None:
                yield each._replace(document=row.xml or b"")
            else:
                try:
                    document = b"".join(stored[row.content_id].chunks())
                except DamagedContent as error:
                    # Not shown as deleted: the harvester's copy may be the last good one.
                    log.error("left out of a harvest: %s", error)
                else:
                    yield each._replace(document=document)


def _runs(rows: Sequence[Listed], longest: int) -> Iterator[Sequence[Listed]]:
    start = total = 0
    for index, row in enumerate(rows):
        total += row.weight or 0
        if index > start and (total > _RUN_BYTES or index - start == longest):
            yield rows[start:index]
            start, total = index, row.weight or 0
    yield rows[start:]


def _retagged(triple: Triple) -> Triple:
    return triple._replace(language=_well_formed(triple.language)) if triple.language else triple


def _well_formed(language: str) -> str | None:
    """People write en_GB, which no schema and no RDF syntax accepts."""
    tag = language.strip().replace("_", "-")
    return tag if _LANGUAGE.fullmatch(tag) else None

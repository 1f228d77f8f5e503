"""What a package's description says of its object: a DC record, and remote files."""

import hashlib
import json
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from sqlalchemy import select

from gridstore import paths
from gridstore.catalog.transaction import KEYS, Reader
from gridstore.jobs import outbox
from gridstore.tree import media_types
from repo import identifiers, jobs
from repo.metadata import dublin_core
from repo.metadata.triples import Triple
from repo.objects import erasure, linked_files, lookup
from repo.objects.edits import Edits
from repo.objects.model import ACTIVE, EXTERNAL, LONGEST_LABEL, Datastream, DatastreamVersion
from repo.objects.stores import Stores
from repo.tables import datastreams, descriptions

_OF_OBJECTS = select(descriptions).where(descriptions.c.object_id.in_(KEYS))


class Reference(NamedTuple):
    url: str
    label: str = ""
    media_type: str = ""
    position: int | None = None
    group: str = ""


class Described(NamedTuple):
    # Element, value and language.
    record: Sequence[tuple[str, str, str | None]] = ()
    references: Sequence[Reference] = ()

    @property
    def title(self) -> str | None:
        titles = (value for element, value, _ in self.record if element == "title")
        return next((title[:LONGEST_LABEL] for title in titles), None)

    def dublin_core(self, pid: str, name: str) -> list[Triple]:
        stated = [dublin_core.statement(pid, *term) for term in self.record]
        every = dict.fromkeys([*dublin_core.generate(pid, "" if self.title else name), *stated])
        return sorted(every, key=lambda t: dublin_core.ELEMENTS.index(dublin_core.element_of(t)))

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.record).encode()).hexdigest() if self.record else ""


class Applied(NamedTuple):
    """What was last taken from the description. Only a change to it undoes a curator's edits."""

    fingerprint: str = ""
    title: str | None = None
    # With the id of the datastream that each became.
    references: Sequence[tuple[Reference, int]] = ()


def applied(db: Reader, object_ids: Sequence[int]) -> dict[int, Applied]:
    return {
        row.object_id: Applied(
            row.fingerprint,
            row.title,
            [(Reference(*each), stream_id) for each, stream_id in json.loads(row.referenced)],
        )
        for row in db.rows_for(_OF_OBJECTS, object_ids)
    }


def apply_references(
    edits: Edits, stores: Stores, object_id: int, before: Applied, described: Described
) -> None:
    """Only datastreams come and go. What they refer to is never touched."""
    tx, kept = edits.tx, {each.url: (each, stream_id) for each, stream_id in before.references}
    wanted = {each.url: each for each in described.references}
    gone = [kept.pop(url)[1] for url in kept.keys() - wanted.keys()]
    query = select(datastreams.c.id, datastreams.c.dsid).where(datastreams.c.id.in_(KEYS))
    for row in tx.rows_for(query, gone):
        edits.audit(object_id, "purgeDatastream", row.dsid, "No longer in the package")
    erasure.erase_datastreams(tx, stores, gone)
    outbox.enqueue(tx, jobs.INDEX_ACCESS, gone)
    changed = {
        kept[url][1]: each for url, each in wanted.items() if kept.get(url, [each])[0] != each
    }
    for row in tx.rows_for(query, changed):
        _revise(edits, object_id, row.dsid, changed[row.id])
    new = {tx.new_id(): each for url, each in wanted.items() if url not in kept}
    newcomers = [(k, identifiers.dsids_for(_name(each), each.url)) for k, each in new.items()]
    for stream_id, dsid in linked_files.choose_ids(tx, object_id, newcomers).items():
        each = new[stream_id]
        version = _version(each, 0, tx.now)
        stream = Datastream(
            stream_id, dsid, EXTERNAL, ACTIVE, True, version, position=each.position
        )
        edits.add_datastream(object_id, stream)
        edits.audit(object_id, "addDatastream", dsid, "Listed in the package")
        kept[each.url] = each, stream_id
    now = Applied(described.fingerprint, described.title, [(wanted[u], kept[u][1]) for u in wanted])
    if now[:2] != before[:2] or list(now.references) != list(before.references):
        tx.delete(descriptions.c.object_id, [object_id])
        stored = {"fingerprint": now.fingerprint, "title": now.title}
        referenced = json.dumps(now.references)
        tx.insert(descriptions, [{"object_id": object_id, "referenced": referenced, **stored}])


def _revise(edits: Edits, object_id: int, dsid: str, reference: Reference) -> None:
    stream = lookup.datastream(edits.tx, object_id, dsid)
    assert stream is not None
    old = stream.version
    new = _version(reference, old.number, old.created)
    if new != old:
        created = max(edits.tx.now, old.created + 1)
        edits.add_version(stream.id, new._replace(number=old.number + 1, created=created))
        edits.index_datastream(stream)
        edits.audit(object_id, "modifyDatastreamByReference", dsid, "Changed in the package")
    edits.update_datastream(stream.id, position=reference.position)


def _version(reference: Reference, number: int, created: int) -> DatastreamVersion:
    name = _name(reference)
    return DatastreamVersion(
        number,
        (reference.label or name)[:LONGEST_LABEL],
        reference.media_type or media_types.detect(name, b""),
        created,
        alternate_ids=linked_files.group_id(reference.group),
        url=reference.url,
    )


def _name(reference: Reference) -> str:
    parts = urlsplit(reference.url)
    return paths.printable(unquote(parts.path.rstrip("/").rpartition("/")[2]) or parts.netloc)

"""Keeping the index in step with the catalog."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sqlalchemy import select

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.batching import batched
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import DamagedContent, FondsError, NotFound
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.jobs.worker import MAIN_LANE, REMOTE_LANE, Handler
from gridstore.resources.content import StoredContent
from gridstore.resources.model import ResourceDown
from gridstore.resources.storage import Storage
from gridstore.tree.events import Change, Event
from repo import jobs
from repo.objects import lookup
from repo.search import entries, subjects
from repo.search.engines.model import Engine, Entry, Stamp
from repo.search.model import Subject
from repo.tables import datastreams, search_index
from repo.text.extraction import Extracted, ExtractionLimits, Extractor

# The subjects of a survey job.
_COMPARE, _REBUILD = 0, 1
_TEXTS_HELD = 25
_MAY_HIDE = (Change.MOVED, Change.ACCESS_CHANGED)


@dataclass
class Indexing:
    catalog: Catalog
    storage: Storage
    engine: Engine
    limits: ExtractionLimits

    @property
    def job_handlers(self) -> list[Handler]:
        handler = partial(
            Handler, lease=jobs.INDEX, lane=REMOTE_LANE if self.engine.is_remote else MAIN_LANE
        )
        return [
            handler(jobs.SURVEY, self._survey),
            handler(jobs.INDEX_ACCESS, self._bring_up_to_date, batch_size=2500),
            handler(jobs.INDEX, self._bring_up_to_date, batch_size=2500),
            handler(jobs.REINDEX, partial(self._bring_up_to_date, afresh=True)),
        ]

    @property
    def engine_name(self) -> str:
        return self.engine.name

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        is_gone = event.change == Change.DESTROYING
        # What is destroyed from the trash left the index when it went there.
        changed = [
            n for n in event.nodes if subjects.is_findable(n) and not (is_gone and n.is_in_trash)
        ]
        kind = jobs.INDEX_ACCESS if is_gone or event.change in _MAY_HIDE else jobs.INDEX
        outbox.enqueue(tx, kind, [node.id for node in changed])

    def open(self) -> None:
        """An index that is missing, or not the one that the site used last, has to catch up."""
        engine = self.engine
        used = {"location": engine.location, "format": entries.FORMAT}

        def is_in_use(db: Reader) -> bool:
            return db.row(select(search_index).filter_by(**used)) is not None and (
                not engine.is_missing()
            )

        def note(tx: Transaction) -> None:
            if not is_in_use(tx):
                outbox.enqueue(tx, jobs.SURVEY, [_COMPARE])
                tx.execute(search_index.delete())

        def adopt(tx: Transaction) -> None:
            if not is_in_use(tx):
                outbox.enqueue(tx, jobs.SURVEY, [_COMPARE])
                engine.adopt()
                tx.insert(search_index, [used])

        with self.catalog.read() as db:
            if is_in_use(db):
                return
        # In two steps, so that after a crash an empty index cannot pass for the one in use.
        self.catalog.write(note)
        self.catalog.write(adopt)

    def catch_up(self, who: Identity) -> None:
        """Have everything compared with the index, and what differs indexed."""
        who.require_admin("update the index")
        self._queue([_COMPARE], jobs.SURVEY)

    def reindex(self, who: Identity) -> None:
        """Have every entry made anew from its file. Each old one answers until it is replaced."""
        who.require_admin("rebuild the index")
        self._queue([_REBUILD], jobs.SURVEY)

    @writes
    def refresh(self, tx: Transaction, who: Identity, pid: str) -> None:
        """The same for one object and its datastreams."""
        who.require_admin("update the index")
        if (obj := lookup.by_pids(tx, [pid]).get(pid)) is None:
            raise NotFound(f"there is no object {pid}")
        parts = tx.rows(select(datastreams).where(datastreams.c.object_id == obj.id))
        ids = {obj.node_id or obj.id, *(row.node_id or row.id for row in parts)}
        outbox.enqueue(tx, jobs.REINDEX, ids)

    def _survey(self, kinds: Sequence[int]) -> None:
        if _REBUILD in kinds:
            self.engine.mend()
        for page in self.engine.all_ids():
            if _COMPARE in kinds:  # its rights may be stale, and so it must not be counted yet
                self._queue(page, jobs.INDEX_ACCESS)
            elif strays := self._strays(page):
                self._queue(strays, jobs.INDEX_ACCESS)
        for page in subjects.all_ids(self.catalog):
            self._queue(page, jobs.REINDEX if _REBUILD in kinds else jobs.INDEX)

    def _bring_up_to_date(self, ids: Sequence[int], *, afresh: bool = False) -> None:
        self.engine.settle()
        indexed = self.engine.stamps(ids)
        with self.catalog.read() as db:
            found = subjects.load(db, ids)
            readers = {s.acl_id: list(acls.entries(db, s.acl_id)) for s in found.values()}
            wanted = {s.id: entries.stamp(s, readers[s.acl_id]) for s in found.values()}
            stale = [s for s in found.values() if afresh or indexed.get(s.id) != wanted[s.id]]
            contents = self.storage.contents({s.content_id: s.title for s in stale if s.content_id})
        gone = indexed.keys() - found.keys()
        if not stale and not gone:
            return

        def made(extractor: Extractor) -> Iterator[Entry]:
            for some in batched(stale, _TEXTS_HELD):
                known = {} if afresh else self._texts_already_read(some, indexed)
                for each in some:
                    text = known.get(each.id) or _read(extractor, each, contents)
                    yield entries.entry(each, wanted[each.id], readers[each.acl_id], text)

        with Extractor(self.limits) as extractor:
            self.engine.update(gone | (indexed.keys() & {s.id for s in stale}), made(extractor))

    def _texts_already_read(
        self, some: Sequence[Subject], indexed: Mapping[int, Stamp]
    ) -> dict[int, Extracted]:
        same = [s.id for s in some if s.id in indexed and indexed[s.id].content_id == s.content_id]
        kept = self.engine.kept(same, with_rest=True) if same else {}
        return {each: Extracted(k.opening + k.rest, k.note) for each, k in kept.items()}

    def check(self, *, mend: bool = False) -> Iterator[Observation]:
        for page in subjects.all_ids(self.catalog):
            yield from self._findings(page, mend)
            yield Checked("index entries", len(page))
        for page in self.engine.all_ids():
            yield from self._findings(self._strays(page), mend)

    def _strays(self, ids: Sequence[int]) -> set[int]:
        with self.catalog.read() as db:
            return set(ids) - subjects.in_catalog(db, ids)

    def _findings(self, ids: Collection[int], mend: bool) -> list[Finding]:
        # A change that is indexed between our two looks would pass for a fault once.
        found = self._disagreements(self._disagreements(ids))
        if found and mend:
            self._queue(found, jobs.INDEX_ACCESS)
        return [each.mended() if mend else each for each in found.values()]

    def _disagreements(self, ids: Collection[int]) -> dict[int, Finding]:
        with self.catalog.read() as db:
            if outbox.subjects(db, jobs.SURVEY, 1):
                return {}
            kinds = (jobs.INDEX, jobs.INDEX_ACCESS, jobs.REINDEX)
            settled = set(ids).difference(*(outbox.pending(db, kind, ids) for kind in kinds))
            found = subjects.load(db, settled)
            wanted = {s.id: entries.stamp(s, acls.entries(db, s.acl_id)) for s in found.values()}
        indexed = self.engine.stamps(settled)
        findings = {}
        for each in settled:
            if each not in found and each in indexed:
                findings[each] = Finding(f"index entry {each}", "stands for nothing in the catalog")
            elif wanted.get(each) != indexed.get(each):
                fault = "is out of date in" if each in indexed else "is missing from"
                name = found[each].path or found[each].pid or ""
                findings[each] = Finding(name, f"{fault} the search index")
        return findings

    @writes
    def _queue(self, tx: Transaction, ids: Collection[int], kind: str) -> None:
        outbox.enqueue(tx, kind, ids)


def _read(
    extractor: Extractor, subject: Subject, contents: Mapping[int, StoredContent]
) -> Extracted:
    if subject.content_id is None:
        return extractor.of_xml(subject.inline) if subject.inline else Extracted()
    try:
        return extractor.of_file(contents[subject.content_id], subject.media_type)
    except DamagedContent:
        return Extracted("", "no text could be read: the file is damaged")
    except ResourceDown as error:
        # As an outage it would hold up the files on all other resources too.
        raise FondsError(f"{subject.title} cannot be read yet: {error}") from error

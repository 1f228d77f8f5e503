"""Keeping the index in step with the catalog."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from gridstore.access import acls
from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Transaction
from gridstore.errors import DamagedContent
from gridstore.findings import Checked, Finding, Observation
from gridstore.jobs import outbox
from gridstore.jobs.worker import Handler
from gridstore.resources.storage import Storage
from gridstore.tree.events import Change, Event
from repo import jobs
from repo.search import subjects
from repo.search.index import EmbeddedIndex, Entry
from repo.text.extraction import Extracted, ExtractionLimits, Extractor

_MAY_HIDE = (Change.MOVED, Change.ACCESS_CHANGED)


@dataclass
class Indexing:
    catalog: Catalog
    storage: Storage
    index: EmbeddedIndex
    limits: ExtractionLimits

    @property
    def job_handlers(self) -> list[Handler]:
        return [
            Handler(kind, self.bring_up_to_date, batch_size=2500, lease=jobs.INDEX)
            for kind in (jobs.INDEX_ACCESS, jobs.INDEX)
        ]

    def on_grid_event(self, tx: Transaction, event: Event) -> None:
        is_gone = event.change == Change.DESTROYING
        # What is destroyed from the trash left the index when it went there.
        changed = [
            n for n in event.nodes if subjects.is_findable(n) and not (is_gone and n.is_in_trash)
        ]
        kind = jobs.INDEX_ACCESS if is_gone or event.change in _MAY_HIDE else jobs.INDEX
        outbox.enqueue(tx, kind, [node.id for node in changed])

    def open_or_rebuild(self) -> None:
        """A missing index is started afresh, and all that belongs in it is queued first."""
        if self.index.exists():
            return
        for page in subjects.all_ids(self.catalog):
            self._queue(page)
        # In a transaction only because that keeps other processes out.
        self.catalog.write(lambda _: None if self.index.exists() else self.index.create())

    def reindex(self, who: Identity) -> None:
        """Queue everything. Entries that are already right cost only the comparison."""
        who.require_admin("rebuild the index")
        for pages in (subjects.all_ids(self.catalog), self.index.all_ids()):
            for page in pages:
                self._queue(page)

    def bring_up_to_date(self, ids: Sequence[int]) -> None:
        indexed = self.index.fingerprints(ids)
        with self.catalog.read() as db:
            found = subjects.load(db, ids)
            readers = {s.acl_id: list(acls.entries(db, s.acl_id)) for s in found.values()}
            fingerprints = {s.id: s.fingerprint(readers[s.acl_id]) for s in found.values()}
            stale = [s for s in found.values() if indexed.get(s.id) != fingerprints[s.id]]
            contents = self.storage.contents({s.content_id: s.title for s in stale if s.content_id})
        outdated = [each for each in indexed if indexed[each] != fingerprints.get(each)]
        if not stale and not outdated:
            return
        indexed_contents = self.index.content_ids(outdated)

        def entries(extractor: Extractor) -> Iterator[Entry]:
            for subject in stale:
                if subject.content_id is None:
                    extracted = extractor.of_xml(subject.inline) if subject.inline else Extracted()
                elif indexed_contents.get(subject.id) == subject.content_id:
                    extracted = self.index.extracted(subject.id) or Extracted()
                else:
                    try:
                        extracted = extractor.of_file(
                            contents[subject.content_id], subject.media_type
                        )
                    except DamagedContent:
                        extracted = Extracted("", "no text could be read: the file is damaged")
                yield Entry(
                    subject.id,
                    fingerprints[subject.id],
                    readers[subject.acl_id],
                    subject.headings,
                    subject.metadata,
                    subject.content_id or 0,
                    extracted,
                )

        with Extractor(self.limits) as extractor:
            self.index.update(outdated, entries(extractor))

    def check(self, *, mend: bool = False) -> Iterator[Observation]:
        for page in subjects.all_ids(self.catalog):
            yield from self._findings(page, mend)
            yield Checked("index entries", len(page))
        for page in self.index.all_ids():
            with self.catalog.read() as db:
                strays = set(page) - subjects.in_catalog(db, page)
            yield from self._findings(strays, mend)

    def _findings(self, ids: Collection[int], mend: bool) -> list[Finding]:
        # A change that is indexed between our two looks would pass for a fault once.
        found = self._disagreements(self._disagreements(ids))
        if found and mend:
            self._queue([*found])
        return [each.mended() if mend else each for each in found.values()]

    def _disagreements(self, ids: Collection[int]) -> dict[int, Finding]:
        with self.catalog.read() as db:
            waiting = outbox.pending(db, jobs.INDEX, ids) | outbox.pending(
                db, jobs.INDEX_ACCESS, ids
            )
            settled = set(ids) - waiting
            found = subjects.load(db, settled)
            wanted = {s.id: s.fingerprint(acls.entries(db, s.acl_id)) for s in found.values()}
        indexed = self.index.fingerprints(settled)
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
    def _queue(self, tx: Transaction, ids: Sequence[int]) -> None:
        outbox.enqueue(tx, jobs.INDEX, ids)

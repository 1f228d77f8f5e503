"""Searching on a caller's behalf."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridstore.access import acls
from gridstore.access.model import Identity, Level
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import TooLarge, Unavailable
from gridstore.jobs import outbox
from repo import jobs
from repo.policy.guard import Guard
from repo.search import query, snippets, subjects
from repo.search.index import EmbeddedIndex
from repo.search.snippets import Snippet
from repo.search.subjects import Subject
from repo.text.extraction import Extracted

_COUNTED_WHILE_LAGGING = 1000


@dataclass(frozen=True)
class Hit:
    subject: Subject
    snippet: Snippet


@dataclass(frozen=True)
class Results:
    total: int
    hits: Sequence[Hit]
    # False when `total` is only a lower bound, since each hit had to be checked to be counted.
    is_exact: bool = True


@dataclass
class Searching:
    catalog: Catalog
    index: EmbeddedIndex
    depth: int
    guard: Guard

    @reads
    def search(self, db: Reader, who: Identity, text: str, *, offset: int, limit: int) -> Results:
        """Filtered in the index, then checked against the catalog, since the index can lag."""
        if offset + limit > self.depth:
            raise TooLarge(f"only the first {self.depth} hits can be listed; narrow the search")
        phrases = query.parse(text)
        if not phrases:
            return Results(0, [])
        readers = None if who.is_admin else who.principal_ids
        if outbox.any_pending(db, jobs.INDEX_ACCESS) or self.guard.narrows(db):
            # The index's own count could include what has just been hidden, or what a policy hides.
            matches = self.index.search(
                phrases, readers, 0, max(offset + limit, _COUNTED_WHILE_LAGGING)
            )
            confirmed = self._readable(db, who, matches.ids)
            total, is_exact = len(confirmed), matches.total == len(matches.ids)
            shown = confirmed[offset : offset + limit]
        else:
            matches = self.index.search(phrases, readers, offset, limit)
            shown = self._readable(db, who, matches.ids)
            total, is_exact = matches.total - (len(matches.ids) - len(shown)), True
        hits = [
            Hit(
                subject,
                snippets.best([self._extracted(subject.id).text, subject.metadata], phrases),
            )
            for subject in shown
        ]
        return Results(total, hits, is_exact)

    def note_on(self, node_id: int) -> str:
        """Why a file that the caller can read has less searchable text than it holds."""
        try:
            is_indexed = node_id in self.index.fingerprints([node_id])
            return self._extracted(node_id).note if is_indexed else ""
        except Unavailable:
            return "the search index is unavailable"

    def _extracted(self, subject_id: int) -> Extracted:
        return self.index.extracted(subject_id) or Extracted()

    def _readable(self, db: Reader, who: Identity, ids: Sequence[int]) -> list[Subject]:
        found = subjects.load(db, ids)
        ranked = [found[each] for each in ids if each in found]
        ranked = [each for each in ranked if acls.level(db, who, each.acl_id) >= Level.READ]
        hidden = self.guard.hidden(db, who, {(each.pid, each.dsid) for each in ranked if each.pid})
        return [each for each in ranked if (each.pid, each.dsid) not in hidden]

"""This site as a target."""

from dataclasses import dataclass, replace
from urllib.parse import quote

from gridstore.access.model import Identity
from oai.federation.configuration import OWN_SITE
from oai.federation.model import Answer, Record
from oai.federation.targets import records
from repo.search.model import Query, Request, Subject
from repo.search.searching import Searching


@dataclass
class OwnSite:
    searching: Searching

    def ask(self, who: Identity, query: Query, start: int, count: int) -> Answer:
        results = self.searching.search(who, Request(query, offset=start, limit=count))
        found = [
            _record(hit.subject, position, hit.snippet.text)
            for position, hit in enumerate(results.hits, start)
        ]
        return Answer(OWN_SITE, total=results.total, records=found)

    def as_of_now(self, who: Identity, answer: Answer) -> Answer:
        """An earlier answer, without what the caller may no longer read."""
        ids = [record.subject_id for record in answer.records if record.subject_id is not None]
        subjects = {subject.id: subject for subject in self.searching.readable(who, ids)}
        kept = []
        for old in answer.records:
            if subject := subjects.get(old.subject_id or 0):
                new = _record(subject, old.position)
                # A snippet may quote a description that has since been changed or hidden.
                is_same = {name: list(each) for name, each in old.elements.items()} == new.elements
                kept.append(replace(new, snippet=old.snippet) if is_same else new)
        # Where some were taken away, the hits that were never fetched may be gone as well.
        total = answer.total if len(kept) == len(ids) else len(kept)
        return replace(answer, total=total, records=kept)


def _record(subject: Subject, position: int, snippet: str = "") -> Record:
    if subject.path:
        url = f"/browse{quote(subject.path)}"
    else:
        url = f"/objects/{quote(subject.pid or '', safe=':')}"
        url += f"/files/{quote(subject.dsid)}" if subject.dsid else ""
    elements = records.bounded([("title", subject.title), *subject.dublin_core])
    return Record(OWN_SITE, position, elements, url, subject.id, snippet)

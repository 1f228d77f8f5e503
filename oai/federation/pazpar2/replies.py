"""The XML of Pazpar2's answers."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from oai.federation import merging
from oai.federation.merging import Work
from oai.federation.model import Answer, Outcome, Record
from repo.metadata import dublin_core
from schemas import xml

OK = "<status>OK</status>"
TERMLISTS = {"author": "creator", "subject": "subject", "date": "year", "medium": "type"}

_METADATA = {
    "author": "creator",
    "contributor": "contributor",
    "subject": "subject",
    "description": "description",
    "publication-name": "publisher",
    "medium": "type",
    "language": "language",
    "id": "identifier",
}
_STATES = {"working": "Client_Working", "done": "Client_Idle"}
# Pazpar2 passes on the numbers of Z39.50 and of the ZOOM library.
_FAILURES = {
    "busy": (2, "Temporary system error"),
    "refused": (3, "Unsupported search"),
    "unreachable": (10000, "Connect failed"),
    "unreadable": (10003, "Decoding failed"),
    "late": (10007, "Timeout"),
}


def elements(**values: object) -> str:
    return "".join(xml.element(name, value) for name, value in values.items())


def recid(work: Work) -> str:
    return str(merging.fingerprint(work.records[0]))


def stat(outcome: Outcome) -> str:
    clients, working = len(outcome.answers), outcome.working
    states = Counter(answer.state for answer in outcome.answers)
    return elements(
        activeclients=working,
        hits=outcome.total,
        records=len(outcome.records),
        clients=clients,
        unconnected=0,
        connecting=0,
        working=working,
        idle=states["done"],
        failed=0,
        error=clients - working - states["done"],
        progress=f"{(clients - working) / max(clients, 1):.2f}",
    )


def as_dublin_core(record: Record) -> str:
    return dublin_core.render(
        dublin_core.statement("", element, value)
        for element in dublin_core.ELEMENTS
        for value in record.elements.get(element, ())
    )


@dataclass(frozen=True)
class Replies:
    titles: Mapping[str, str]
    site_root: str
    # Version 2 of the protocol adds estimates, which here are the counts themselves.
    has_estimates: bool

    def show(self, outcome: Outcome, works: Sequence[Work], start: int, count: int) -> str:
        page = works[start : start + count]
        hits = (
            self._described(work)
            + elements(count=len(work.records), relevance=round(work.relevance * 10_000))
            + elements(recid=recid(work))
            for work in page
        )
        return (
            OK
            + elements(activeclients=outcome.working, merged=len(works), total=outcome.total)
            + self._estimate(outcome.total)
            + elements(start=start, num=len(page))
            + _each("hit", hits)
        )

    def record(self, outcome: Outcome, works: Sequence[Work], index: int) -> str:
        places = {"recid": index, "prevrecid": index - 1, "nextrecid": index + 1}
        ids = {name: recid(works[at]) for name, at in places.items() if 0 <= at < len(works)}
        return elements(**ids, activeclients=outcome.working) + self._described(works[index])

    def termlist(self, outcome: Outcome, names: Iterable[str], count: int) -> str:
        works, lists = merging.merge(outcome), []
        for name in names:
            if name == "xtargets":
                ranked = sorted(outcome.answers, key=lambda answer: -answer.total)
                terms = [self._target(answer, "frequency") for answer in ranked if answer.total]
            else:
                counts = merging.facet(works, TERMLISTS[name]) if name in TERMLISTS else []
                terms = [elements(name=each.value, frequency=each.hits) for each in counts]
            lists.append(f"<list{xml.attributes(name=name)}>{_each('term', terms[:count])}</list>")
        return elements(activeclients=outcome.working) + "".join(lists)

    def bytarget(self, outcome: Outcome) -> str:
        return OK + _each("target", (self._target(answer, "hits") for answer in outcome.answers))

    def _target(self, answer: Answer, name_of_total: str) -> str:
        number, message = _FAILURES.get(answer.state, (0, ""))
        return (
            elements(id=answer.target, name=self._title(answer.target))
            + elements(**{name_of_total: answer.total}, diagnostic=answer.diagnostic or number)
            + (elements(message=message, addinfo=answer.problem) if number else "")
            + elements(records=len(answer.records), filtered=0)
            + self._estimate(answer.total)
            + elements(state=_STATES.get(answer.state, "Client_Error"))
        )

    def _described(self, work: Work) -> str:
        locations = []
        for record in work.records:
            where = xml.attributes(
                id=record.target,
                name=self._title(record.target),
                checksum=merging.fingerprint(record),
            )
            locations.append(f"<location{where}>{self._metadata(Work([record]))}</location>")
        return self._metadata(work) + "".join(locations)

    def _metadata(self, work: Work) -> str:
        years = sorted(work.values("year"))
        links = (record.link(self.site_root) for record in work.records)
        values = [
            ("title", work.first("title")),
            ("date", "-".join(dict.fromkeys(years[:1] + years[-1:]))),
            *((name, value) for name in _METADATA for value in work.values(_METADATA[name])),
            ("electronic-url", next(filter(None, links), "")),
            ("snippet", work.snippet),
        ]
        return "".join(xml.element(f"md-{name}", value) for name, value in values if value)

    def _title(self, target: str) -> str:
        return self.titles.get(target, target)

    def _estimate(self, total: int) -> str:
        return elements(approximation=total) if self.has_estimates else ""


def _each(name: str, contents: Iterable[str]) -> str:
    return "".join(f"\n<{name}>{content}</{name}>" for content in contents)

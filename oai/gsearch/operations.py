"""GSearch's five operations. Each answers with the XML of its result page."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gridstore import timestamps
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from oai.gsearch import fields
from oai.gsearch.finding import Finding
from oai.gsearch.replies import facts, hit_fields, tag
from repo import dates, identifiers
from repo.objects.model import STATE_NAMES
from repo.repository import Description, Repository
from repo.search.folding import fold
from repo.search.model import KEY_FIELDS, Request, Scan
from repo.search.query import IS_OBJECT
from schemas import xml

INDEX_NAME = "FgsIndex"

_MOST_TERMS = 500
_ACTIONS = ("createEmpty", "fromFoxmlFiles", "fromPid", "deletePid", "optimize")
_BROWSABLE = {
    name: field for name, field in fields.FIELDS.items() if field not in ("created", "modified")
}


@dataclass(frozen=True)
class Limits:
    page_size: int
    depth: int
    seconds: float


@dataclass
class Call:
    repository: Repository
    about: Description
    limits: Limits
    who: Identity
    given: Mapping[str, str]
    site_root: str

    def answer(self) -> str:
        operations: dict[str, Callable[[], str]] = {
            "": lambda: "<resultPage/>",
            "gfindObjects": self._find_objects,
            "browseIndex": self._browse_index,
            "getRepositoryInfo": self._describe_repository,
            "getIndexInfo": self._describe_index,
            "updateIndex": self._update_index,
        }
        if (name := self.given.get("operation", "")) not in operations:
            raise InvalidInput(f"ERROR: operation {name} is unknown!")
        return operations[name]()

    def _find_objects(self) -> str:
        if not (text := self.given.get("query", "")):
            return "<resultPage/>"
        start, size = max(self._number("hitPageStart", 1), 1), self._page_size("hitPageSize", 10)
        sort_fields = self.given.get("sortFields", "")
        request = Request(
            fields.parse(text),
            fields.order(sort_fields),
            offset=start - 1,
            limit=size,
            wants_snippets=self._number("snippetsMax", 3) > 0,
        )
        limits = self.limits
        found = Finding(self.repository.searching, self.who, limits.depth, limits.seconds).find(
            request
        )
        name = "hit" if self._is_raw else "object"
        source = {"REPOSITORYNAME": self.about.name, "REPOSBASEURL": f"{self.site_root}fedora"}
        longest = self._number("fieldMaxLength", 100)
        hits = "".join(
            tag(name, hit_fields(hit, source, longest), no=number, score=f"{hit.score:.6f}")
            for number, hit in enumerate(found.hits, start)
        )
        return self._page(
            "gfindObjects",
            "lucenesearch",
            hits if self._is_raw else tag("objects", hits),
            query=text,
            sortFields=sort_fields if self._is_raw else None,
            hitPageStart=start,
            hitPageSize=size,
            hitTotal=found.total,
            hitTotalIsExact=None if found.is_exact else "false",
        )

    def _browse_index(self) -> str:
        name, start = self.given.get("fieldName", ""), self.given.get("startTerm", "")
        size = min(self._page_size("termPageSize", 20), _MOST_TERMS)
        if name and name not in _BROWSABLE:
            raise InvalidInput(f"fieldName: {name!r} is not one of {', '.join(_BROWSABLE)}")
        found = self._terms(_BROWSABLE[name], start, size + 1) if name else []
        terms = (
            tag("term", xml.text(value), no=number, fieldtermhittotal=hits)
            for number, (value, hits) in enumerate(found[:size], 1)
        )
        names = "".join(xml.element("field", each) for each in sorted(_BROWSABLE))
        return self._page(
            "browseIndex",
            "lucenebrowseindex",
            tag("fields", names) + tag("terms", "".join(terms)),
            startTerm=start,
            fieldName=name,
            termPageSize=size,
            # Clients offer a next page while this is above the last term's number.
            termTotal=len(found),
        )

    def _terms(self, field: str, start: str, count: int) -> list[tuple[str, int]]:
        is_state, is_key = field == "state", field in KEY_FIELDS
        scan = Scan(field, "" if is_state else start, 0, count + len(STATE_NAMES), is_key)
        found = self.repository.searching.scan(self.who, scan).onward
        named = [(STATE_NAMES[value] if is_state else value, hits) for value, hits in found]
        # Clients go on from the last term with a ! after it, which the scan does not see.
        first = start if is_key else fold(start).strip()
        return [term for term in named if term[0] >= first][:count]

    def _describe_repository(self) -> str:
        self.repository.objects.require_describable(self.who)
        described = facts(
            RepositoryShortName=self.about.name,
            RepositoryLongName=f"{self.about.name} at {self.site_root}",
            RepositoryContact=self.about.admin_email,
        )
        return tag("resultPage", tag("repositoryInfo", described))

    def _describe_index(self) -> str:
        described = facts(
            IndexShortName=self._index_name,
            IndexLongName=f"The index of {self.about.name}",
            EngineShortName=self.repository.indexing.engine_name,
            QueryLanguage="Lucene's syntax, with AND between words",
            SampleSearch='dc.title:harbour AND dc.creator:"van dyck"',
            IndexFieldNameList=", ".join(fields.FIELDS),
        )
        return tag("resultPage", tag("indexInfo", described), indexName=self._index_name)

    def _update_index(self) -> str:
        """The index follows the catalog, so an action can only make it look again."""
        self.who.require_admin("update the index")
        action, indexing, updated = self.given.get("action", ""), self.repository.indexing, 0
        if action and action not in _ACTIONS:
            raise InvalidInput(f"action: {action!r} is not one of {', '.join(_ACTIONS)}")
        counting = Request(IS_OBJECT, limit=0, wants_snippets=False)
        objects = self.repository.searching.search(self.who, counting).total
        if action in ("fromPid", "deletePid"):
            indexing.refresh(self.who, identifiers.parse_pid(self.given.get("value", "")))
            updated = 1
        elif action in ("createEmpty", "fromFoxmlFiles"):
            indexing.reindex(self.who)
            updated = objects
        return tag(
            "updateIndex",
            "",
            indexName=self._index_name,
            insertTotal=0,
            updateTotal=updated,
            deleteTotal=0,
            docCount=objects,
            warnCount=0,
        )

    @property
    def _index_name(self) -> str:
        """There is one index, under whichever name a client was set up with."""
        return self.given.get("indexName") or INDEX_NAME

    @property
    def _is_raw(self) -> bool:
        return self.given.get("resultPageXslt") == "copyXml"

    def _page(self, operation: str, raw_name: str, content: str, **attributes: object) -> str:
        if self._is_raw:
            return tag(raw_name, content, indexName=self._index_name, **attributes)
        stylesheet = self.given.get("resultPageXslt", "")
        return tag(
            "resultPage",
            tag(operation, content, resultPageXslt=stylesheet, **attributes),
            dateTime=dates.long(timestamps.now()),
            indexName=self._index_name,
        )

    def _number(self, name: str, default: int) -> int:
        """As in GSearch, what is no number stands for the default."""
        text = self.given.get(name, "")
        return int(text) if re.fullmatch("[0-9]{1,10}", text) else default

    def _page_size(self, name: str, default: int) -> int:
        return min(self._number(name, default), self.limits.page_size)

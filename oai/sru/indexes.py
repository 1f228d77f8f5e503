"""The context sets, their indexes, and what the names in a query refer to."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum

from oai.sru.cql import Prefix
from oai.sru.diagnostics import Code, Diagnostic
from repo.metadata import dublin_core
from repo.search.model import ANYWHERE, FACETS

DEFAULT_SET = "dc"
SETS = {
    "cql": "info:srw/cql-context-set/1/cql-v1.2",
    "dc": "info:srw/cql-context-set/1/dc-v1.1",
    "rec": "info:srw/cql-context-set/2/rec-1.1",
    "sort": "info:srw/cql-context-set/1/sort-v1.0",
    "fonds": "urn:uuid:b02ca4f0-978b-4c97-8b2b-1da8833eaf38",
}
_SET_AT = {identifier: name for name, identifier in SETS.items()} | {
    "info:srw/cql-context-set/1/cql-v1.1": "cql",
    "info:srw/cql-context-set/1/cql-v2.0": "cql",
    "info:srw/cql-context-set/2/rec-1.0": "rec",
    "http://purl.org/dc/elements/1.1/": "dc",
}
# CQL 1.0 called its own set "srw".
_ASSUMED = {name: name for name in SETS} | {"srw": "cql"}

RANGES = ("<", ">", "<=", ">=", "within")
RELATIONS = ("=", "==", "<>", "adj", "any", "all", *RANGES)


class Kind(Enum):
    WORDS = "words"
    VALUES = "words, and whole values"
    KEYS = "whole values, as they are"
    TIMES = "points in time"
    RECORD = "what identifies one record"
    EVERYTHING = "all records"


_RELATIONS_OF = {
    Kind.WORDS: ("=", "adj", "any", "all"),
    Kind.VALUES: ("=", "==", "<>", "adj", "any", "all"),
    Kind.KEYS: ("=", "==", "<>", "any", "all"),
    Kind.TIMES: ("=", "==", "<>", "any", "all", *RANGES),
    Kind.RECORD: ("=", "==", "<>", "any"),
    Kind.EVERYTHING: RELATIONS,
}


@dataclass(frozen=True)
class Index:
    name: str
    title: str
    kind: Kind
    field: str = ""
    # The search's names for the order and the facet that go with it.
    order: str = ""
    facet: str = ""

    @property
    def relations(self) -> tuple[str, ...]:
        return _RELATIONS_OF[self.kind]

    @property
    def can_scan(self) -> bool:
        return self.kind in (Kind.WORDS, Kind.VALUES, Kind.KEYS) or self.field == "date"


def _element(name: str) -> Index:
    return Index(
        f"dc.{name}",
        name.capitalize(),
        Kind.TIMES if name == "date" else Kind.VALUES,
        name,
        order=name if name in ("title", "date") else "",
        facet="year" if name == "date" else name if name in FACETS else "",
    )


INDEXES = (
    *(
        Index(f"cql.{name}", "Metadata and full text", Kind.WORDS, ANYWHERE)
        for name in ("serverChoice", "anywhere", "keywords", "anyIndexes", "allIndexes")
    ),
    Index("cql.allRecords", "All records", Kind.EVERYTHING),
    *map(_element, dublin_core.ELEMENTS),
    Index("rec.identifier", "Path, PID or PID/dsid", Kind.RECORD),
    Index("rec.creationDate", "Created", Kind.TIMES, "created", order="created"),
    Index("rec.lastModificationDate", "Modified", Kind.TIMES, "modified", order="modified"),
    Index("fonds.text", "Full text", Kind.WORDS, "text"),
    Index("fonds.avu", "AVUs", Kind.WORDS, "avu"),
    Index("fonds.name", "Name", Kind.VALUES, "name"),
    Index("fonds.path", "Path", Kind.KEYS, "path"),
    Index("fonds.collection", "Collection", Kind.KEYS, "collection", facet="collection"),
    Index("fonds.pid", "PID", Kind.KEYS, "pid"),
    Index("fonds.dsid", "Datastream", Kind.KEYS, "dsid"),
    Index("fonds.kind", "Kind", Kind.KEYS, "kind"),
    Index("fonds.state", "State", Kind.KEYS, "state"),
    Index("fonds.owner", "Owner", Kind.KEYS, "owner"),
)
BY_NAME = {index.name.lower(): index for index in INDEXES}


@dataclass(frozen=True)
class Scope:
    """The prefixes that a query has assigned, up to some point in it."""

    assigned: Mapping[str, str] = field(default_factory=dict)

    def extended(self, prefixes: Iterable[Prefix]) -> "Scope":
        return Scope({**self.assigned, **{name.lower(): uri for name, uri in prefixes}})

    def index(self, name: str) -> Index:
        prefix, base = _split(name)
        context_set = self._set(prefix) if prefix or "" in self.assigned else DEFAULT_SET
        if context_set is None:
            raise Diagnostic(Code.UNSUPPORTED_CONTEXT_SET, self.assigned.get(prefix, prefix))
        if (context_set, base) == ("cql", "resultsetid"):
            raise Diagnostic(Code.RESULT_SETS_NOT_SUPPORTED)
        if index := BY_NAME.get(f"{context_set}.{base}"):
            return index
        raise Diagnostic(Code.UNSUPPORTED_INDEX, name)

    def member(self, name: str, context_set: str) -> str:
        """A relation or modifier in lower case, without its prefix. Empty if of another set."""
        prefix, base = _split(name)
        return base if not prefix or self._set(prefix) == context_set else ""

    def _set(self, prefix: str) -> str | None:
        if prefix in self.assigned:
            return _SET_AT.get(self.assigned[prefix])
        return _ASSUMED.get(prefix)


def _split(name: str) -> tuple[str, str]:
    prefix, dot, base = name.lower().partition(".")
    return (prefix, base) if dot else ("", prefix)

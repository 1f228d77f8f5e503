"""What a resource map says of an object. Each syntax only spells it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from oai.formats.publisher import Publisher, datestamp
from repo import identifiers
from repo.harvest.model import File, Record
from repo.metadata import dublin_core
from repo.metadata.triples import Triple
from repo.namespaces import DC, FEDORA_URI, RDF, XSD

ORE = "http://www.openarchives.org/ore/terms/"
DCTERMS = "http://purl.org/dc/terms/"
FOAF = "http://xmlns.com/foaf/0.1/"
PREMIS = "http://www.loc.gov/premis/rdf/v1#"
SCHEMA_ORG = "http://schema.org/"
PREFIXES = {
    "rdf": RDF,
    "ore": ORE,
    "dc": DC,
    "dcterms": DCTERMS,
    "foaf": FOAF,
    "premis": PREMIS,
    "schema": SCHEMA_ORG,
    "xsd": XSD,
}
TYPE, AGGREGATES, DESCRIBES = f"{RDF}type", f"{ORE}aggregates", f"{ORE}describes"

# By the suffix of the map's address. The first is the default.
MEDIA_TYPES = {
    "atom": "application/atom+xml",
    "rdf": "application/rdf+xml",
    "ttl": "text/turtle",
    "jsonld": "application/ld+json",
}

# RELS-EXT can state these, but a map describes one aggregation, and RDF/XML reserves the rest.
_UNSAYABLE = {DESCRIBES, AGGREGATES} | {
    RDF + name
    for name in (
        *("RDF", "Description", "ID", "about", "parseType", "resource", "nodeID", "datatype"),
        *("li", "aboutEach", "aboutEachPrefix", "bagID"),
    )
}


class Statement(NamedTuple):
    predicate: str
    value: str
    is_literal: bool = False
    datatype: str | None = None
    language: str | None = None


class Node(NamedTuple):
    uri: str
    statements: Iterable[Statement]


class Resource(NamedTuple):
    uri: str
    title: str
    media_type: str = ""
    size: int | None = None
    more: Iterable[Statement] = ()

    def node(self) -> Node:
        said = [_text(f"{DC}title", self.title)]
        said += [_text(f"{DC}format", self.media_type)] if self.media_type else []
        if self.size is not None:
            said.append(Statement(f"{PREMIS}hasSize", str(self.size), True, f"{XSD}long"))
        return Node(self.uri, [*said, *self.more])


class Aggregation:
    def __init__(self, publisher: Publisher, record: Record) -> None:
        self.publisher, self.record = publisher, record
        self.uri = publisher.aggregation(record.pid)
        self.agent = f"{publisher.url}#repository"
        self._related: dict[str, list[Statement]] = defaultdict(list)
        for each in record.contents.relations:
            if each.predicate not in _UNSAYABLE:
                self._related[self._address(each.subject)].append(self._statement(each))
        self.description = [Statement(*each[1:]) for each in record.dublin_core]
        if not self.stated("title"):
            self.description.insert(0, _text(dublin_core.TITLE, record.label or record.pid))

    def stated(self, element: str) -> list[Statement]:
        return [each for each in self.description if each.predicate == DC + element]

    def map_uri(self, suffix: str) -> str:
        return self.publisher.resource_map(self.record.pid, suffix)

    def graph(self, suffix: str) -> Iterator[Node]:
        """All that the map with that suffix says, with each subject once."""
        yield Node(
            self.map_uri(suffix),
            [
                Statement(TYPE, f"{ORE}ResourceMap"),
                Statement(DESCRIBES, self.uri),
                Statement(f"{DCTERMS}creator", self.agent),
                _time(f"{DCTERMS}created", self.record.created),
                _time(f"{DCTERMS}modified", self.record.changed),
            ],
        )
        name = _text(f"{FOAF}name", self.publisher.about.name)
        yield Node(self.agent, [Statement(TYPE, f"{DCTERMS}Agent"), name])
        maps = [Statement(f"{ORE}isDescribedBy", self.map_uri(each)) for each in MEDIA_TYPES]
        parts = (Statement(AGGREGATES, each.uri) for each in self.resources())
        kind = Statement(TYPE, f"{ORE}Aggregation")
        yield Node(self.uri, chain([kind], maps, self.about_itself(), parts))
        yield from (each.node() for each in self.resources())

    def about_itself(self) -> list[Statement]:
        return self.description + self._related[self.uri]

    def resources(self) -> Iterator[Resource]:
        """There has to be one, so an object that holds nothing else aggregates its DC."""
        contents, pid = self.record.contents, self.record.pid
        kind = [Statement(TYPE, f"{ORE}Aggregation")]
        members = (
            Resource(self.publisher.aggregation(each.pid), each.label or each.pid, more=kind)
            for each in contents.members()
        )
        every = chain(map(self._file, contents.files()), members)
        own = Resource(self.publisher.file(pid, identifiers.DC), "Dublin Core", "text/xml")
        return chain([next(every, own)], every)

    def _file(self, file: File) -> Resource:
        uri = self.publisher.file(self.record.pid, file.dsid)
        more = [_text(f"{PREMIS}hasOriginalName", file.name), *self._related.get(uri, ())]
        more += [_text(f"{SCHEMA_ORG}sha256", file.sha256)] if file.sha256 else []
        return Resource(uri, file.label, file.media_type, file.size, more)

    def _statement(self, triple: Triple) -> Statement:
        if triple.is_literal:
            language = None if triple.datatype else triple.language
            return Statement(triple.predicate, triple.value, True, triple.datatype, language)
        return Statement(triple.predicate, self._address(triple.value))

    def _address(self, uri: str) -> str:
        """An info:fedora URI leads nowhere on the web."""
        if not uri.startswith(FEDORA_URI):
            return uri
        pid, _, dsid = uri.removeprefix(FEDORA_URI).partition("/")
        return self.publisher.file(pid, dsid) if dsid else self.publisher.aggregation(pid)


def compact(uri: str) -> str | None:
    """With one of the usual prefixes, if there is one for it."""
    for prefix, namespace in PREFIXES.items():
        name = uri.removeprefix(namespace)
        if name != uri and name.isascii() and name.isalnum() and name[0].isalpha():
            return f"{prefix}:{name}"
    return None


def _text(predicate: str, value: str) -> Statement:
    return Statement(predicate, value, True)


def _time(predicate: str, milliseconds: int) -> Statement:
    return Statement(predicate, datestamp(milliseconds), True, f"{XSD}dateTime")

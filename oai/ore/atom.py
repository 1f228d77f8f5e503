"""A resource map as an Atom entry. What Atom has no element for goes into oreatom:triples."""

from collections.abc import Iterator

from oai.formats.publisher import datestamp
from oai.ore import rdf
from oai.ore.aggregation import (
    AGGREGATES,
    DESCRIBES,
    MEDIA_TYPES,
    ORE,
    Aggregation,
    Node,
    Statement,
)
from repo.namespaces import ATOM
from schemas import xml
from schemas.xml import element

# What the OAI gives for Atom within OAI-PMH.
SCHEMA = "http://www.openarchives.org/OAI/2.0/atom_entry.xsd"

_START = (
    f'<entry xmlns="{ATOM}" xmlns:oreatom="http://www.openarchives.org/ore/atom/"'
    f'{rdf.XML_PREFIXES} xmlns:xsi="{xml.XSI}" xsi:schemaLocation="{ATOM} {SCHEMA}">\n'
)


def document(aggregation: Aggregation) -> Iterator[str]:
    yield xml.DECLARATION
    yield from entry(aggregation)
    yield "\n"


def entry(aggregation: Aggregation) -> Iterator[str]:
    yield _START + "".join(_head(aggregation))
    for each in aggregation.resources():
        media_type = each.media_type if "/" in each.media_type else None
        yield _link(
            AGGREGATES, each.uri, title=each.title, type=media_type, length=each.size or None
        )
    yield "<oreatom:triples>\n"
    yield from rdf.description(Node(aggregation.uri, aggregation.about_itself()))
    for each in aggregation.resources():
        yield "".join(rdf.description(each.node()))
    yield "</oreatom:triples></entry>"


def _head(aggregation: Aggregation) -> Iterator[str]:
    publisher, record = aggregation.publisher, aggregation.record
    yield element("id", aggregation.map_uri("atom"))
    yield _tagged("title", aggregation.stated("title")[0])
    yield from (_tagged("summary", each) for each in aggregation.stated("description")[:1])
    for name, stated_as in (("author", "creator"), ("contributor", "contributor")):
        yield from (_tagged(name, each, "name") for each in aggregation.stated(stated_as))
    yield element("published", datestamp(record.created))
    yield element("updated", datestamp(record.changed))
    maker = element("name", publisher.about.name) + element("uri", publisher.url)
    yield f"\n<source><author>{maker}</author></source>\n"
    yield f'<category term="{ORE}Aggregation" scheme="{ORE}" label="Aggregation"/>\n'
    yield _link("self", aggregation.map_uri("atom"), type=MEDIA_TYPES["atom"])
    yield _link("alternate", publisher.page(record.pid), type="text/html")
    yield _link(DESCRIBES, aggregation.uri)
    for suffix, media_type in MEDIA_TYPES.items():
        yield _link(f"{ORE}isDescribedBy", aggregation.map_uri(suffix), type=media_type)


def _tagged(name: str, said: Statement, inner: str = "") -> str:
    content = element(inner, said.value) if inner else xml.text(said.value)
    return f"<{name}{xml.attributes(**{'xml:lang': said.language})}>{content}</{name}>\n"


def _link(relation: str, href: str, **more: object) -> str:
    return f"<link{xml.attributes(rel=relation, href=href, **more)}/>\n"

"""The DC datastream: simple Dublin Core in the oai_dc wrapper."""

from collections.abc import Iterable, Sequence

from gridstore.errors import InvalidInput
from repo import namespaces
from repo.metadata.triples import Triple
from repo.objects.model import DatastreamVersion
from schemas import xml

ELEMENTS = (
    "title",
    "creator",
    "subject",
    "description",
    "publisher",
    "contributor",
    "date",
    "type",
    "format",
    "identifier",
    "source",
    "language",
    "relation",
    "coverage",
    "rights",
)
TITLE = f"{namespaces.DC}title"
SCHEMA_URL = "http://www.openarchives.org/OAI/2.0/oai_dc.xsd"

_START = (
    f'<oai_dc:dc xmlns:oai_dc="{namespaces.OAI_DC}" xmlns:dc="{namespaces.DC}" '
    f'xmlns:xsi="{xml.XSI}" xsi:schemaLocation="{namespaces.OAI_DC} {SCHEMA_URL}">\n'
)


def statement(pid: str, element: str, value: str, language: str | None = None) -> Triple:
    return Triple(namespaces.FEDORA_URI + pid, namespaces.DC + element, value, True, None, language)


def element_of(triple: Triple) -> str:
    return triple.predicate.removeprefix(namespaces.DC)


def by_element(record: Iterable[Triple]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for triple in record:
        values.setdefault(element_of(triple), []).append(triple.value)
    return values


def generate(pid: str, label: str) -> list[Triple]:
    title = [statement(pid, "title", label)] if label else []
    return [*title, statement(pid, "identifier", pid)]


def read(pid: str, root: xml.Element) -> list[Triple]:
    """The fifteen elements in their usual order, with the PID among the identifiers."""
    found = [
        statement(pid, element, value, node.get(xml.XML_LANG) or None)
        for element in ELEMENTS
        for node in root.iter(f"{{{namespaces.DC}}}{element}")
        if (value := xml.text_of(node).strip())
    ]
    if not found and root.tag != f"{{{namespaces.OAI_DC}}}dc":
        raise InvalidInput(f"DC must hold Dublin Core, but this is a {root.tag!s} without any")
    if (own := statement(pid, "identifier", pid)) not in found:
        found = sorted([own, *found], key=lambda triple: ELEMENTS.index(element_of(triple)))
    return found


def render(record: Iterable[Triple]) -> str:
    lines = [_START]
    for triple in record:
        name = element_of(triple)
        language = f' xml:lang="{xml.attribute(triple.language)}"' if triple.language else ""
        lines.append(f"  <dc:{name}{language}>{xml.text(triple.value)}</dc:{name}>\n")
    return "".join(lines) + "</oai_dc:dc>"


def revised(root: xml.Element, record: Sequence[Triple]) -> bytes:
    """The document with these statements in place of its own, and all else in it kept."""
    for element in ELEMENTS:
        old = list(root.iterdescendants(tag := f"{{{namespaces.DC}}}{element}"))
        kept = {(xml.text_of(e).strip(), e.get(xml.XML_LANG) or None): e for e in reversed(old)}
        wanted = [(each.value, each.language) for each in record if element_of(each) == element]
        if wanted == [(xml.text_of(e).strip(), e.get(xml.XML_LANG) or None) for e in old]:
            continue
        parent = next(old[0].iterancestors()) if old else root
        place = parent.index(old[0]) if old else len(parent)
        for each in old:
            next(each.iterancestors()).remove(each)
        for value, language in reversed(wanted):
            if (node := kept.get((value, language))) is None:
                node = root.makeelement(tag, {xml.XML_LANG: language} if language else {})
                node.text, node.tail = value, "\n"
            parent.insert(place, node)
    return xml.serialize(root)


def first_version(record: Sequence[Triple], created: int) -> DatastreamVersion:
    content = render(record).encode()
    return DatastreamVersion(
        number=0,
        given_id="DC1.0",
        label="Dublin Core Record for this object",
        media_type="text/xml",
        format_uri=namespaces.OAI_DC,
        created=created,
        size=len(content),
        xml=content,
    )

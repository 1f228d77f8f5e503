"""A resource map in Atom, as the statements that it stands for."""

from collections.abc import Iterator
from urllib.parse import urljoin

from callbacks.descriptions.decoding import Unreadable
from callbacks.descriptions.statements import BASE, ORE, Parsed, Statement, Value
from callbacks.descriptions.terms import DCTERMS
from repo.namespaces import ATOM
from schemas import xml
from schemas.xml import Element

XML_BASE = "{http://www.w3.org/XML/1998/namespace}base"

_A = f"{{{ATOM}}}"
_TRIPLES = "{http://www.openarchives.org/ore/atom/}triples"
# An entry's rights, dates and source are those of the map, not of the aggregation.
_PROPERTIES = {
    f"{_A}title": "title",
    f"{_A}summary": "abstract",
    f"{_A}author/{_A}name": "creator",
    f"{_A}contributor/{_A}name": "contributor",
}


def find_entry(root: Element, parsed: Parsed) -> Element | None:
    """The entry that is a resource map, alone or in a feed."""
    maps = [
        entry
        for entry in root.iter(f"{_A}entry")
        if _links(entry, f"{ORE}describes") or _links(entry, f"{ORE}aggregates")
    ]
    if len(maps) > 1:
        parsed.warnings.append(f"only the first of the feed's {len(maps)} resource maps is read")
    return maps[0] if maps else None


def read(entry: Element, parsed: Parsed) -> None:
    own = next(map(_href, _links(entry, "self")), BASE)
    aggregation = next(map(_href, _links(entry, f"{ORE}describes")), f"{BASE}#aggregation")
    parsed.statements.append(Statement(own, f"{ORE}describes", Value(aggregation)))
    parsed.statements += _statements(entry, aggregation)
    parsed.bases.append(_base(entry))
    for triples in entry.iterfind(_TRIPLES):
        from callbacks.descriptions import rdf_syntaxes

        for description in xml.children(triples):
            description.set(XML_BASE, _base(description))
            try:
                rdf_syntaxes.read_xml(description, parsed)
            except Unreadable as error:
                parsed.warnings.append(f"some of its triples are skipped{error}")


def _statements(entry: Element, aggregation: str) -> Iterator[Statement]:
    def literal(subject: str, name: str, text: str, language: str | None = None) -> Statement:
        return Statement(subject, DCTERMS + name, Value(text, True, language))

    for path, name in _PROPERTIES.items():
        for found in entry.iterfind(path):
            yield literal(aggregation, name, xml.text_of(found), _language(found))
    for category in entry.iterfind(f"{_A}category"):
        term, scheme = category.get("term", ""), category.get("scheme", "")
        if "openarchives.org/ore/" not in scheme + term:
            name = "type" if "://" in term else "subject"
            yield literal(aggregation, name, category.get("label") or term)
        elif scheme.endswith(("created", "modified")):
            yield literal(aggregation, "date", term)
    for link in entry.iterfind(f"{_A}link[@href]"):
        target, relation = _href(link), link.get("rel", "").strip()
        if relation != f"{ORE}describes":
            yield Statement(aggregation, relation, Value(target))
        if relation == f"{ORE}aggregates":
            yield literal(target, "title", link.get("title", ""))
            yield literal(target, "format", link.get("type", ""))


def _links(entry: Element, relation: str) -> list[Element]:
    links = entry.iterfind(f"{_A}link[@href]")
    return [link for link in links if link.get("rel", "").strip() == relation]


def _language(element: Element) -> str | None:
    tags = (each.get(xml.XML_LANG) for each in (element, *element.iterancestors()))
    return next((tag for tag in tags if tag is not None), None) or None


def _base(element: Element) -> str:
    parent = element.getparent()
    return _join(BASE if parent is None else _base(parent), element.get(XML_BASE, ""))


def _href(link: Element) -> str:
    return _join(_base(link), link.get("href", "").strip())


def _join(base: str, reference: str) -> str:
    try:
        return urljoin(base, reference)
    except ValueError:
        return reference

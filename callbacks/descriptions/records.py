"""Descriptive XML into Dublin Core: DC itself, MODS, EAD, and DSpace's EPDCX and DIM."""

from collections.abc import Iterator

from callbacks.descriptions import mods, terms
from callbacks.descriptions.model import Term
from repo.namespaces import RDF
from schemas import xml
from schemas.xml import Element

_EPDCX = "{http://purl.org/eprint/epdcx/2006-11-16/}"
# These types say which level of the Eprints model a description is at, not what the work is.
_EPDCX_LEVEL = "http://purl.org/eprint/entityType/"
_EAD = {
    "did/unittitle": "title",
    "did/origination": "creator",
    "controlaccess/subject": "subject",
    "did/abstract": "description",
    "scopecontent/p": "description",
    "did/repository": "publisher",
    "did/unitdate": "date",
    "did/physdesc": "format",
    "did/unitid": "identifier",
    "did/langmaterial/language": "language",
    "userestrict/p": "rights",
}


def read(root: Element) -> list[Term]:
    """From the record that the element is, or holds. Nothing, if its schema is another."""
    for tag, reader in (
        ("{*}mods", mods.read),
        ("{*}archdesc", _ead),
        (f"{_EPDCX}descriptionSet", _epdcx),
        ("{*}dim", _dim),
    ):
        if (record := next(root.iter(tag), None)) is not None:
            return terms.tidy(reader(record))
    return terms.tidy(_dublin_core(root))


def _dublin_core(parent: Element) -> Iterator[Term]:
    for child in xml.children(parent):
        if element := terms.element_of(str(child.tag).lstrip("{").replace("}", "")):
            value = xml.text_of(child).strip() or child.get(f"{{{RDF}}}resource", "")
            yield Term(element, value, child.get(xml.XML_LANG))
        else:
            yield from _dublin_core(child)


def _ead(description: Element) -> Iterator[Term]:
    for path, element in _EAD.items():
        for found in description.iterfind("{*}" + path.replace("/", "/{*}")):
            yield Term(element, xml.text_of(found))


def _epdcx(descriptions: Element) -> Iterator[Term]:
    for statement in descriptions.iter(f"{_EPDCX}statement"):
        if (element := terms.element_of(statement.get(f"{_EPDCX}propertyURI", ""))) is None:
            continue
        values = statement.findall(f"{_EPDCX}valueString")
        yield from (Term(element, xml.text_of(each), each.get(xml.XML_LANG)) for each in values)
        uri = statement.get(f"{_EPDCX}valueURI", "")
        if not values and not uri.startswith(_EPDCX_LEVEL):
            yield Term(element, uri)


def _dim(record: Element) -> Iterator[Term]:
    for field in record.iterfind("{*}field"):
        element, qualifier = terms.element_named(field.get("element", "")), field.get("qualifier")
        # DSpace keeps submitters' e-mail addresses in the provenance, and does not show it.
        if element and field.get("mdschema") in ("dc", "dcterms") and qualifier != "provenance":
            yield Term(
                "creator" if qualifier == "author" else element,
                xml.text_of(field),
                field.get("lang", "").replace("_", "-"),
            )

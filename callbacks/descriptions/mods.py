"""MODS into Dublin Core."""

from collections.abc import Iterator

from callbacks.descriptions.model import Term
from repo.namespaces import XLINK
from schemas import xml
from schemas.xml import Element

_PLAIN = {
    "subject/topic": "subject",
    "subject/occupation": "subject",
    "classification": "subject",
    "abstract": "description",
    "tableOfContents": "description",
    "note": "description",
    "originInfo/publisher": "publisher",
    "originInfo/dateIssued": "date",
    "originInfo/dateCreated": "date",
    "originInfo/copyrightDate": "date",
    "originInfo/dateOther": "date",
    "typeOfResource": "type",
    "genre": "type",
    "physicalDescription/extent": "format",
    "physicalDescription/form": "format",
    "physicalDescription/internetMediaType": "format",
    "identifier": "identifier",
    "location/url": "identifier",
    "recordInfo/recordIdentifier": "identifier",
    "language/languageTerm": "language",
    "subject/geographic": "coverage",
    "subject/temporal": "coverage",
}
# MARC relators, as codes and as words.
_CREATORS = {"aut", "author", "cre", "creator", "cmp", "composer", "art", "artist"} | {
    "pht",
    "photographer",
    "ctg",
    "cartographer",
}


def read(record: Element) -> Iterator[Term]:
    # The main title is the one without a type.
    for info in sorted(_all(record, "titleInfo"), key=lambda each: "type" in each.attrib):
        yield Term("title", _title(info), info.get(xml.XML_LANG))
    for name in _all(record, "name"):
        roles = {xml.text_of(role).strip().lower() for role in _all(name, "role/roleTerm")} - {""}
        yield Term("creator" if not roles or roles & _CREATORS else "contributor", _name(name))
    for path, element in _PLAIN.items():
        for found in _all(record, path):
            if found.get("invalid") != "yes":
                yield Term(element, xml.text_of(found), found.get(xml.XML_LANG))
    yield from (Term("subject", _name(name)) for name in _all(record, "subject/name"))
    for item in _all(record, "relatedItem"):
        titles = [_title(info) for info in _all(item, "titleInfo")]
        names = [*titles, _text(item, "identifier"), _text(item, "location/url"), _link(item)]
        element = "source" if item.get("type") == "original" else "relation"
        yield Term(element, next(filter(None, names), ""))
    for condition in _all(record, "accessCondition"):
        # Only its own text: what is nested in it belongs to other schemas.
        yield Term("rights", (condition.text or "").strip() or _link(condition))


def _all(parent: Element, path: str) -> list[Element]:
    return parent.findall("{*}" + path.replace("/", "/{*}"))


def _text(parent: Element, path: str) -> str:
    return next((xml.text_of(found).strip() for found in _all(parent, path)), "")


def _link(element: Element) -> str:
    return element.get(f"{{{XLINK}}}href", "")


def _title(info: Element) -> str:
    article = _text(info, "nonSort")
    space = "" if article.endswith(("'", "\u2019", "-")) else " "
    main = f"{article}{space}{_text(info, 'title')}".strip()
    whole = ": ".join(filter(None, [main, _text(info, "subTitle")]))
    return ". ".join(filter(None, [whole, _text(info, "partNumber"), _text(info, "partName")]))


def _name(name: Element) -> str:
    parts = sorted(
        (part for part in _all(name, "namePart") if part.get("type") != "date"),
        key=lambda part: part.get("type") != "family",
    )
    return _text(name, "displayForm") or ", ".join(
        filter(None, (xml.text_of(part).strip() for part in parts))
    )

"""Records of a bounded size, from Dublin Core, MARCXML or MODS."""

import re
from collections.abc import Iterable, Iterator

from oai.federation.configuration import ELEMENTS
from oai.federation.model import Record
from repo import namespaces
from schemas import xml

Values = Iterable[tuple[str, str]]

_MOST_VALUES = 20
_LONGEST_ELEMENT = 1000
_WEB_ADDRESS = re.compile(r"""https?://[^\s<>"']{1,1000}""", re.IGNORECASE)

_DUBLIN_CORE = (f"{{{namespaces.DC}}}*", "{http://purl.org/dc/terms/}*")
# Element, tags and subfields, after the Library of Congress's crosswalk.
_MARC = (
    ("title", "245", "abnp"),
    ("creator", "100 110 111", "a"),
    ("contributor", "700 710 711", "a"),
    ("subject", "600 610 611 630 650 651 653", "a"),
    ("description", "520", "a"),
    ("publisher", "260 264", "b"),
    ("date", "260 264", "c"),
    ("type", "655", "a"),
    ("language", "041", "a"),
    ("identifier", "020 022 024", "a"),
    ("url", "856", "u"),
)
# Element, the path to each value, and the parts of which it consists, if any.
_MODS = (
    ("title", "{*}titleInfo", ("nonSort", "title", "subTitle")),
    ("creator", "{*}name", ("namePart",)),
    ("subject", "{*}subject/{*}topic", ()),
    ("description", "{*}abstract", ()),
    ("publisher", "{*}originInfo/{*}publisher", ()),
    ("date", "{*}originInfo/{*}dateIssued", ()),
    ("date", "{*}originInfo/{*}dateCreated", ()),
    ("type", "{*}typeOfResource", ()),
    ("language", "{*}language/{*}languageTerm", ()),
    ("identifier", "{*}identifier", ()),
    ("url", "{*}location/{*}url", ()),
)


def bounded(values: Values) -> dict[str, list[str]]:
    elements: dict[str, list[str]] = {}
    for element, value in values:
        if element in ELEMENTS and (value := " ".join(value.split())):
            kept = elements.setdefault(element, [])
            room = _LONGEST_ELEMENT - sum(map(len, kept)) if len(kept) < _MOST_VALUES else 0
            if not kept or (len(value) <= room and value not in kept):
                kept.append(value[:_LONGEST_ELEMENT])
    return elements


def remote(target: str, position: int, values: Values) -> Record:
    """Its link is a web address or nothing, since clients make it clickable."""
    values = list(values)
    links = (text.strip() for kind in ("url", "identifier") for key, text in values if key == kind)
    return Record(
        target, position, bounded(values), next(filter(_WEB_ADDRESS.fullmatch, links), "")
    )


def values_in(record: xml.Element) -> list[tuple[str, str]]:
    """Empty for a record of another schema."""
    if (mods := next(record.iter("{*}mods"), None)) is not None:
        return list(_mods(mods))
    return list(_marc(record)) or [
        (str(each.tag).rpartition("}")[2], xml.text_of(each)) for each in record.iter(_DUBLIN_CORE)
    ]


def _marc(record: xml.Element) -> Iterator[tuple[str, str]]:
    for field in record.iter("{*}datafield"):
        for element, tags, codes in _MARC:
            if field.get("tag") in tags.split():
                parts = [xml.text_of(each) for each in field if each.get("code") in set(codes)]
                # Cataloguers end a field with the punctuation that leads to the next.
                text = " ".join(parts)
                yield element, text if element == "url" else text.rstrip(" /:;,=")


def _mods(record: xml.Element) -> Iterator[tuple[str, str]]:
    for element, path, names in _MODS:
        for found in record.iterfind(path):
            parts = [part for name in names for part in found.iterfind(f"{{*}}{name}")]
            texts = (xml.text_of(part) for part in parts if part.get("type") != "date")
            yield element, " ".join(texts) if names else xml.text_of(found)

"""What one METS document says, in version 1 or 2. Elements are known by their local names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from repo.namespaces import METS
from schemas import xml
from schemas.xml import Element

_NAMESPACES = (METS, "http://www.loc.gov/METS/v2")
_IDENTIFIER_TYPES = {"ARK": "ark:", "DOI": "doi:", "HANDLE": "hdl:", "URN": "urn:"}
_NUMBER = re.compile(r"\s*[+-]?[0-9]{1,18}\s*")
# How far down a structMap the description of the whole may hang: below an anchor, or a folder.
_DEEPEST_WHOLE = 2


class Location(NamedTuple):
    href: str
    # A path of a file system is not percent-encoded.
    is_uri: bool


@dataclass(eq=False)
class Entry:
    """A `file`, an `mdRef` or an `mptr`. Its locations are alternatives."""

    kind: str
    element: Element
    where: str
    locations: list[Location]
    group: str = ""

    def get(self, attribute: str) -> str:
        return self.element.get(attribute, "").strip()


def find_root(root: Element) -> Element | None:
    """A saved answer of OAI-PMH is taken for the one record that it holds."""
    if _name(root) == "OAI-PMH":
        records = root.findall("{*}GetRecord/{*}record/{*}metadata/{*}mets")
        return records[0] if records else None
    return root if _name(root) == "mets" else None


class Document:
    def __init__(self, root: Element, name: str) -> None:
        self.root, self.name = root, name
        self.warnings: list[str] = []
        if not str(root.tag).startswith(tuple(f"{{{each}}}" for each in _NAMESPACES)):
            self._warn(root, "the namespace is not that of METS 1 or 2")
        # What a FILEID can name: a file, or a group of files.
        self._by_id: dict[str, list[Entry]] = defaultdict(list)
        self.files = [
            entry for section in root.iterfind("{*}fileSec") for entry in self._files(section, "")
        ]
        self._maps = root.findall("{*}structMap") + root.findall("{*}structSec/{*}structMap")
        self._maps.sort(key=lambda each: "physical" not in each.get("TYPE", "").lower())
        self._placed: set[str] = set()
        self.order = [entry for each in self._maps for entry in self._walk(each)]
        self._sections = [
            section
            for path in ("{*}dmdSec", "{*}amdSec/*", "{*}mdSec/{*}md", "{*}mdSec/{*}mdGrp/{*}md")
            for section in root.iterfind(path)
        ]
        self.metadata = {
            element: self._entry("mdRef", element, [element])
            for section in self._sections
            for element in section.iterfind("{*}mdRef")
        }
        pointers = [entry for entry in self.order if entry.kind == "mptr"]
        self.entries = [*self.files, *self.metadata.values(), *pointers]

    def label(self) -> str:
        tops = (div for each in self._logical_first() for div in each.iterfind("{*}div"))
        labels = (element.get("LABEL", "").strip() for element in (self.root, *tops))
        return next(filter(None, labels), "")

    def descriptive_sections(self) -> Iterator[list[Element]]:
        """Sets of sections that may describe the package as a whole, the likeliest first."""
        sections = [each for each in self._sections if _is_descriptive(each)]
        by_id = {section.get("ID"): section for section in sections}

        def named_by(divs: list[Element]) -> list[Element]:
            return [by_id[each] for div in divs for each in _metadata_ids(div) if each in by_id]

        levels = [each.findall("{*}div") for each in self._logical_first()]
        yield named_by([div for level in levels for div in level])
        parts = self.root.iter("{*}div", "{*}file", "{*}fileGrp")
        attached = {each for part in parts for each in _metadata_ids(part)}
        yield from ([section] for section in sections if section.get("ID") not in attached)
        for level in levels:
            for _ in range(_DEEPEST_WHOLE):
                level = [child for div in level for child in div.iterfind("{*}div")]
                described = [div for div in level if named_by([div])]
                # A division with files of its own is a part, unless it is the only one.
                if len(described) == 1 and (len(level) == 1 or not _has_files(described[0])):
                    yield named_by(described)

    def _logical_first(self) -> list[Element]:
        return sorted(self._maps, key=lambda each: "logical" not in each.get("TYPE", "").lower())

    def _files(self, parent: Element, group: str) -> list[Entry]:
        entries = []
        for child in parent.iterchildren("{*}fileGrp", "{*}file"):
            use, places = child.get("USE", "").strip(), child.findall("{*}FLocat")
            if places:
                # Files within this one are the contents of an archive.
                found = [self._entry("file", child, places, group or use)]
                for inner in child.iterdescendants("{*}file"):
                    self._by_id[inner.get("ID", "")] += found
            else:
                found = self._files(child, use or group)
                if child.find("{*}FContent") is not None:
                    self._warn(child, "the content of this file stays within the document")
                elif not found and _name(child) == "file":
                    self._warn(child, "this file has no location")
            if (identifier := child.get("ID", "").strip()) and identifier in self._by_id:
                self._warn(child, f"the ID {identifier} is used twice")
            self._by_id[identifier] += found
            entries += found
        return entries

    def _entry(self, kind: str, element: Element, places: list[Element], group: str = "") -> Entry:
        locations = [found for place in places if (found := _location(place)).href]
        if not locations:
            self._warn(element, f"this {kind} has no location")
        return Entry(kind, element, self._where(element), locations, group)

    def _walk(self, div: Element) -> Iterator[Entry]:
        for pointer in div.iterchildren("{*}mptr", "{*}fptr"):
            if _name(pointer) == "mptr":
                yield self._entry("mptr", pointer, [pointer])
                continue
            for part in pointer.iter("{*}fptr", "{*}area"):
                for identifier in part.get("FILEID", "").split():
                    if identifier not in self._by_id:
                        self._warn(part, f"no file has the ID {identifier}")
                    elif identifier not in self._placed:
                        self._placed.add(identifier)
                        yield from self._by_id[identifier]
        for child in in_order(div.findall("{*}div"), "ORDER"):
            yield from self._walk(child)

    def _where(self, element: Element) -> str:
        return f"{self.name}, line {element.sourceline}"

    def _warn(self, element: Element, problem: str) -> None:
        self.warnings.append(f"{self._where(element)}: {problem}")


def in_order(elements: list[Element], attribute: str) -> list[Element]:
    """Those with a number are sorted among themselves. The others keep their places."""
    numbers = {
        element: int(text)
        for element in elements
        if _NUMBER.fullmatch(text := element.get(attribute, "").strip())
    }
    ordered = iter(sorted(numbers, key=numbers.__getitem__))
    return [next(ordered) if element in numbers else element for element in elements]


def _name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _location(element: Element) -> Location:
    # By local name, since the namespace of XLink is often an older one, or absent.
    values = {str(name).rpartition("}")[2]: value for name, value in element.items()}
    href = (values.get("LOCREF") or values.get("href") or xml.text_of(element)).strip()
    kind = values.get("LOCTYPE", "URL").upper()
    if href and ":" not in href:
        href = _IDENTIFIER_TYPES.get(kind, "") + href
    return Location(href, kind not in ("OTHER", "SYSTEM", "FILE"))


def _metadata_ids(element: Element) -> list[str]:
    return f"{element.get('DMDID', '')} {element.get('MDID', '')}".split()


def _has_files(div: Element) -> bool:
    return div.find("{*}fptr") is not None


def _is_descriptive(section: Element) -> bool:
    if section.get("STATUS", "").lower().endswith(("superseded", "deleted")):
        return False
    if _name(section) != "md":
        return _name(section) == "dmdSec"
    uses = (each.get("USE", "") for each in (section, *section.iterancestors("{*}mdGrp")))
    return next(filter(None, uses), "").upper() not in (
        "ADMINISTRATIVE",
        "PROVENANCE",
        "RIGHTS",
        "SOURCE",
        "TECHNICAL",
    )

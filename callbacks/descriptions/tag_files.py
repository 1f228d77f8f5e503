"""The syntax of a bag's tag files (RFC 8493, section 2)."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from callbacks.descriptions import decoding, terms
from callbacks.descriptions.decoding import Unreadable
from callbacks.descriptions.model import Term

MANIFEST_NAME = re.compile(r"(tag)?manifest-([^/]+)\.txt")
# md5sum marks a binary file with a star in place of the second space.
MANIFEST_LINE = re.compile(r"[ \t]*(\S+)(?:[ \t]+\*?)(.+)")
FETCH_LINE = re.compile(r"[ \t]*(\S+)[ \t]+(-|[0-9]{1,18})[ \t]+(.+)")

_VERSION = re.compile(r"([0-9]{1,4})\.([0-9]{1,4})")
_ESCAPE = re.compile("%(0[AaDd]|25)")
_DC_PREFIX = re.compile(r"dc(terms)?[-.:_]")
_ELEMENTS = {
    "author": "creator",
    "bag-group-identifier": "relation",
    "contact-name": "contributor",
    "external-description": "description",
    "external-identifier": "identifier",
    "internal-sender-description": "description",
    "internal-sender-identifier": "identifier",
    "keywords": "subject",
    "source-organization": "publisher",
}
_PACKING_DATES = ("bagging-date", "packing-date")


class Declaration(NamedTuple):
    version: tuple[int, int]
    encoding: str


class Field(NamedTuple):
    line: int
    # In lower case. Empty if the line has none.
    label: str
    value: str


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    for number, line in enumerate(decoding.LINE_END.split(text), 1):
        if line.strip():
            yield number, line


def fields(text: str) -> list[Field]:
    """An indented line continues the one before it."""
    folded: list[tuple[int, list[str]]] = []
    for number, line in lines(text):
        if line[0] in " \t" and folded:
            folded[-1][1].append(line.strip())
        else:
            folded.append((number, [line.strip()]))
    found = []
    for number, (first, *rest) in folded:
        # A colon in a label is forbidden, but dc:title is how many people would write it.
        if prefix := _DC_PREFIX.match(first.lower()):
            first = f"dc-{first[prefix.end() :]}"
        label, colon, value = first.partition(":")
        whole = " ".join([value, *rest]).strip()
        found.append(Field(number, label.strip().lower() if colon else "", whole))
    return found


def declaration(content: bytes) -> Declaration:
    if decoding.has_mark(content):
        raise Unreadable("it starts with a byte-order mark, which BagIt forbids here", 1)
    stated = {field.label: field for field in fields(decoding.decode(content))}
    for label in ("BagIt-Version", "Tag-File-Character-Encoding"):
        if label.lower() not in stated:
            raise Unreadable(f"it has no {label}")
    version, encoding = stated["bagit-version"], stated["tag-file-character-encoding"]
    if not (numbers := _VERSION.fullmatch(version.value)):
        raise Unreadable(f"'{version.value}' is not a version, such as 1.0", version.line)
    if not decoding.is_known(encoding.value):
        raise Unreadable(f"the encoding '{encoding.value}' is unknown", encoding.line)
    return Declaration((int(numbers[1]), int(numbers[2])), encoding.value)


def unescape(path: str) -> str:
    """BagIt 1.0 percent-encodes CR, LF and the percent sign, and nothing else."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), path)


def record(info: Iterable[Field]) -> Iterator[Term]:
    for _, label, value in info:
        if element := _ELEMENTS.get(label) or terms.element_named(label.removeprefix("dc-")):
            yield Term(element, value)


def packing_dates(info: Iterable[Field]) -> list[Term]:
    return [Term("date", value) for _, label, value in info if label in _PACKING_DATES]

"""The text of documents that are zip files of XML: DOCX, XLSX, PPTX, OpenDocument and EPUB."""

import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO
from urllib.parse import unquote

from repo.text import encodings, markup, tags
from repo.text.markup import Dialect, hiding
from repo.text.model import NoText
from repo.text.tags import Tag

_OFFICE_BREAKS = {"p", "br", "cr", "tab", "si", "c", "tc", "nobreakhyphen"}
# Field codes, deleted text, positions, phonetic guides, formulas, and a second copy of drawings.
_is_office_apparatus = hiding(
    "instrText delText moveFrom posOffset align pctWidth pctHeight tableStyleId attrName "
    "rPh rt f formula formula1 formula2 extLst headerFooter Fallback"
)
_OFFICE = Dialect(
    lambda name: name not in _OFFICE_BREAKS,
    # A cell of this type holds only the number of one of the shared strings.
    lambda tag: _is_office_apparatus(tag) or (tag.name == "c" and tag.get("t") == "s"),
)
_OPEN_DOCUMENT = Dialect(
    lambda name: (
        name in ("span", "a", "soft-page-break") or name.startswith(("bookmark", "change"))
    ),
    hiding("tracked-changes binary-data note-citation"),
)
# In the order of reading.
_OFFICE_PARTS = [
    re.compile(pattern)
    for pattern in (
        r"word/document\d*\.xml|xl/sharedStrings\.xml|ppt/slides/slide\d+\.xml",
        r"word/(foot|end)notes\.xml|xl/worksheets/[^/]+\.xml|ppt/notesSlides/[^/]+\.xml",
        r"word/(header|footer)\d*\.xml|(word|xl)/comments\d*\.xml|\w+/diagrams/data\d+\.xml",
    )
]


def open_zip(file: IO[bytes]) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except zipfile.BadZipFile as error:
        raise NoText("it is a damaged zip file") from error
    if any(entry.flag_bits & 1 for entry in archive.infolist()) or any(
        elements(archive, "META-INF/manifest.xml", "encryption-data")
    ):
        raise NoText("it is encrypted")
    return archive


def read(file: IO[bytes]) -> Iterator[str]:
    """The kind of document is told by its parts, not by its name."""
    with open_zip(file) as archive:
        for name, dialect in _parts(archive):
            with archive.open(name) as part:
                yield from markup.running_text(encodings.pieces(part), dialect)
            yield "\n"


def _parts(archive: zipfile.ZipFile) -> list[tuple[str, Dialect]]:
    names = set(archive.namelist())
    if "META-INF/container.xml" in names:
        return [(name, markup.HTML) for name in _chapters(archive, names)]
    if "content.xml" in names:
        return [(name, _OPEN_DOCUMENT) for name in ("content.xml", "styles.xml") if name in names]
    found = [name for part in _OFFICE_PARTS for name in _numbered(filter(part.fullmatch, names))]
    if not found:
        is_locked = "encrypted-package" in names
        raise NoText("it is encrypted" if is_locked else "files within an archive are not read")
    return [(name, _OFFICE) for name in found]


def _chapters(archive: zipfile.ZipFile, names: set[str]) -> list[str]:
    chapters = []
    for root in elements(archive, "META-INF/container.xml", "rootfile"):
        package = root.get("full-path")
        places = {
            item.get("id"): posixpath.join(posixpath.dirname(package), unquote(item.get("href")))
            for item in elements(archive, package, "item")
        }
        spine = (each.get("idref") for each in elements(archive, package, "itemref"))
        chapters += [posixpath.normpath(places[each]) for each in spine if each in places]
    # Fonts are often listed there too, which does not matter.
    locked = elements(archive, "META-INF/encryption.xml", "cipherreference")
    if {unquote(each.get("uri")) for each in locked}.intersection(chapters):
        raise NoText("it is encrypted")
    if not names.intersection(chapters):
        raise NoText("it is an EPUB without chapters")
    return [name for name in dict.fromkeys(chapters) if name in names]


def tokens(archive: zipfile.ZipFile, part: str) -> Iterator[Tag | str]:
    """None for a part that is not there."""
    if part in archive.NameToInfo:
        with archive.open(part) as file:
            yield from tags.scan(encodings.pieces(file))


def elements(archive: zipfile.ZipFile, part: str, name: str) -> Iterator[Tag]:
    found = tokens(archive, part)
    return (each for each in found if isinstance(each, Tag) and each.opens and each.name == name)


def _numbered(names: Iterable[str]) -> list[str]:
    """With slide2 before slide10."""
    return sorted(names, key=lambda name: (len(name), name))

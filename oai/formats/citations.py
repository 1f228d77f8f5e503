"""A work as a line of text, as BibTeX and as RIS."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from oai.formats.works import Work

_BIBTEX_TYPES = {"Book": "book", "Report": "techreport"}
_RIS_TYPES = {
    "Audiovisual": "VIDEO",
    "Book": "BOOK",
    "BookChapter": "CHAP",
    "ConferencePaper": "CPAPER",
    "Dataset": "DATA",
    "Dissertation": "THES",
    "Image": "FIGURE",
    "JournalArticle": "JOUR",
    "Report": "RPRT",
    "Software": "COMP",
    "Sound": "SOUND",
}
# BibTeX counts even escaped braces, so those are spelled out.
_IN_TEX = str.maketrans(
    {each: f"\\{each}" for each in "#$%&_"}
    | {
        "\\": r"\textbackslash{}",
        "{": r"\textbraceleft{}",
        "}": r"\textbraceright{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    }
)


class Format(NamedTuple):
    name: str
    media_type: str
    write: Callable[[Work], str]


def text(work: Work) -> str:
    """In the order that DataCite recommends."""
    creators, title = "; ".join(work.all("creator")), _ended(work.title)
    start = f"{creators} ({work.year}). {title}" if creators else f"{title} ({work.year})."
    return _one_line(f"{start} {_ended(work.publisher)} {work.cited_as}") + "\n"


def bibtex(work: Work) -> str:
    kind = _BIBTEX_TYPES.get(work.kind, "misc")
    fields = {
        "author": " and ".join(map(_author, work.all("creator"))),
        "title": f"{{{_tex(work.title)}}}",  # the inner braces keep its capitals
        "year": work.year,
        "institution" if kind == "techreport" else "publisher": _tex(work.publisher),
        "doi": re.sub(r"[{}\\]", "", work.doi or ""),
        "url": work.lasting_url,
    }
    lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items() if value]
    return f"@{kind}{{{re.sub('[^A-Za-z0-9:.-]', '-', work.pid)},\n{''.join(lines)}}}\n"


def ris(work: Work) -> str:
    tagged: dict[str, Iterable[str]] = {
        "TY": [_RIS_TYPES.get(work.kind, "GEN")],
        "AU": work.all("creator"),
        "TI": [work.title],
        "PY": [work.year],
        "PB": [work.publisher],
        "AB": work.all("description")[:1],
        "KW": work.all("subject"),
        "LA": work.all("language")[:1],
        "DO": filter(None, [work.doi]),
        "UR": [work.lasting_url],
        "ER": [""],
    }
    return "".join(f"{tag}  - {_one_line(v)}\r\n" for tag, some in tagged.items() for v in some)


# By the ending of their files.
FORMATS = {
    "txt": Format("Text", "text/plain", text),
    "bib": Format("BibTeX", "application/x-bibtex", bibtex),
    "ris": Format("RIS", "application/x-research-info-systems", ris),
}


def _author(name: str) -> str:
    """Braces keep BibTeX from taking a body for two people, or a date for a first name."""
    is_personal = name.count(",") < 2 and not re.search(r"\sand\s|\d|,\s*$", name, re.IGNORECASE)
    return _tex(name) if is_personal else f"{{{_tex(name)}}}"


def _tex(value: str) -> str:
    return _one_line(value).translate(_IN_TEX)


def _one_line(value: str) -> str:
    return " ".join(value.split())


def _ended(value: str) -> str:
    return value if value.endswith((".", "?", "!")) else f"{value}."

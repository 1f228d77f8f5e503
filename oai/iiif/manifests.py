"""An object as a manifest of the Presentation API."""

import re
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import msgspec

from oai.formats.publisher import Publisher
from oai.iiif import information
from oai.iiif.parameters import Limits
from repo import namespaces
from repo.harvest.model import File, Record
from repo.metadata.triples import Triple
from repo.previews.books import Book, Measured
from repo.previews.model import JPEG, Size, essence

CONTEXT = "http://iiif.io/api/presentation/3/context.json"

# `rights` takes these two vocabularies only, and their identifiers begin with http.
_LICENCE = re.compile(
    r"https?://(?:www\.)?(creativecommons\.org/(?:licenses|publicdomain)/[a-z+-]+/\d\.\d"
    r"(?:/(?!deed|legalcode)[a-z]{2,8}\b)?|rightsstatements\.org/(?:vocab|page)/[A-Za-z-]+/\d\.\d)"
    r"\S*"
)
# The official schema refuses a tag such as es-419.
_FROM_A_DIGIT = re.compile(r"-[A-Za-z]*[0-9].*")
_THUMBNAIL_SIDE = 256
# For a canvas that has no measured one before it.
_UNKNOWN_SIZE = Size(2480, 3508)

Json = dict[str, Any]


@dataclass(frozen=True)
class Manifest:
    publisher: Publisher
    limits: Limits
    book: Book
    measured: Sequence[Measured]

    def pieces(self) -> Generator[str, None, None]:
        """Canvas by canvas, since there can be very many."""
        yield _json(self._head()).removesuffix("}") + ',"items":['
        for index, canvas in enumerate(self._canvases()):
            yield f"{',' if index else ''}{_json(canvas)}"
        yield "]}"

    def _head(self) -> Json:
        record, publisher = self.book.record, self.publisher
        stated = _by_element(record)
        label = _languages(stated["title"]) or _plain(record.label or record.pid)
        head: Json = {
            "@context": CONTEXT,
            "id": f"{self._url}/manifest",
            "type": "Manifest",
            "label": label,
            "summary": _languages(stated["description"], may_be_html=True),
            "metadata": [
                _entry(element.capitalize(), _languages(values, may_be_html=True))
                for element, values in stated.items()
                if values
            ]
            + self._notes(),
            "rights": _licence(stated["rights"]),
            "thumbnail": [self._thumbnail()],
            "homepage": [
                _link(f"{publisher.url}objects/{quote(record.pid, safe=':')}", "Text", "text/html")
                | {"label": label}
            ],
            "seeAlso": [
                _link(publisher.resource_map(record.pid, "rdf"), "Dataset", "application/rdf+xml")
                | {"label": {"en": ["OAI-ORE resource map"]}}
            ],
            "rendering": [
                _link(publisher.file(record.pid, each.dsid), "Text", "application/pdf")
                | {"label": _plain(each.label)}
                for each in self.book.files
                if essence(each.media_type).endswith("pdf")
            ],
        }
        if record.dublin_core:
            head["seeAlso"].append(
                _link(publisher.file(record.pid, "DC"), "Dataset", "text/xml")
                | {"label": {"en": ["Dublin Core"]}, "profile": namespaces.OAI_DC}
            )
        return {name: value for name, value in head.items() if value}

    def _notes(self) -> list[Json]:
        if not (waiting := sum(not each.pages and not each.fault for each in self.measured)):
            return []
        note = (
            f"{waiting} of its files have not been measured yet. Each has one canvas, "
            "of a provisional size. Load this manifest again to get more."
        )
        return [_entry("Incomplete", {"en": [note]})]

    def _canvases(self) -> Iterator[Json]:
        size = _UNKNOWN_SIZE
        for file, pages, fault in self.measured:
            for page, known in enumerate(pages or [None], 1):
                size = known or size
                url = f"{self._url}/canvas/{information.identifier(file.dsid, page)}"
                label = file.label
                if len(pages) > 1:
                    label = str(page) if len(self.measured) == 1 else f"{label}, {page}"
                canvas = {"id": url, "type": "Canvas", "label": _plain(label), **size._asdict()}
                if fault:  # it keeps its place, so that the gap is seen
                    yield canvas | {"summary": {"en": [_not_html(fault)]}, "items": []}
                else:
                    yield canvas | self._content(url, file, page, known)

    def _content(self, url: str, file: File, page: int, size: Size | None) -> Json:
        painting = {
            "id": f"{url}/painting",
            "type": "Annotation",
            "motivation": "painting",
            "target": url,
            "body": self._image(file, page, "max")
            | (self.limits.largest(size)._asdict() if size else {}),
        }
        return {"items": [{"id": f"{url}/page", "type": "AnnotationPage", "items": [painting]}]}

    def _thumbnail(self) -> Json:
        readable = (each.file for each in self.measured if not each.fault)
        file = self.book.thumbnail or next(readable, self.book.files[0])
        return self._image(file, 1, f"!{_THUMBNAIL_SIDE},{_THUMBNAIL_SIDE}")

    def _image(self, file: File, page: int, size: str) -> Json:
        service = information.service(self.publisher.url, self.book.record.pid, file.dsid, page)
        url = f"{service['id']}/full/{size}/0/default.jpg"
        return _link(url, "Image", JPEG) | {"service": [service]}

    @property
    def _url(self) -> str:
        return information.object_url(self.publisher.url, self.book.record.pid)


def _by_element(record: Record) -> dict[str, list[Triple]]:
    found = defaultdict(list)
    for each in record.dublin_core:
        if each.value.strip():
            found[each.predicate.removeprefix(namespaces.DC)].append(each)
    return found


def _languages(values: Iterable[Triple], *, may_be_html: bool = False) -> dict[str, list[str]]:
    found = defaultdict(list)
    for each in values:
        language = _FROM_A_DIGIT.sub("", each.language or "none")
        found[language].append(_not_html(each.value) if may_be_html else each.value)
    return found


def _not_html(text: str) -> str:
    """A viewer takes a value that begins with < for HTML. This one has to stay text."""
    if not text.lstrip().startswith("<"):
        return text
    return f"<span>{text.replace('&', '&amp;').replace('<', '&lt;').replace('>', '&gt;')}</span>"


def _licence(rights: Iterable[Triple]) -> str | None:
    """Only where the record names just one, and with no words around it that might narrow it."""
    matches = (_LICENCE.fullmatch(each.value.strip()) for each in rights)
    named = {found[1] for found in matches if found}
    urls = {f"http://{each.replace('/page/', '/vocab/')}/" for each in named}
    return urls.pop() if len(urls) == 1 else None


def _entry(label: str, value: dict[str, list[str]]) -> Json:
    return {"label": {"en": [label]}, "value": value}


def _link(url: str, kind: str, media_type: str) -> Json:
    return {"id": url, "type": kind, "format": media_type}


def _plain(text: str) -> dict[str, list[str]]:
    return {"none": [text]}


def _json(value: Json) -> str:
    return msgspec.json.encode(value).decode()

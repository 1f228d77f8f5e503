"""What a citation needs, read from the free text of Dublin Core."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote, unquote

from oai.formats.publisher import Publisher, datestamp
from repo.metadata import dublin_core
from repo.objects.objects import Profile

_DOI = re.compile(r"(?:doi:\s*|info:doi/|(https?://(?:dx\.)?doi\.org/))?(10\.\d{4,9}/\S+)", re.I)
_URL = re.compile(r"https?://\S+", re.I)
_YEAR = re.compile(r"(?<![0-9])([0-9]{4})(?:[01][0-9][0-3][0-9])?(?![0-9])")
_GENERAL_TYPES = {
    name.lower(): name
    for name in (
        *("Audiovisual", "Book", "BookChapter", "Collection", "ConferencePaper", "Dataset"),
        *("Dissertation", "Event", "Image", "InteractiveResource", "Journal", "JournalArticle"),
        *("Model", "PhysicalObject", "Preprint", "Report", "Service", "Software", "Sound", "Text"),
    )
} | {"movingimage": "Audiovisual", "stillimage": "Image", "article": "JournalArticle"}


class Work(NamedTuple):
    pid: str
    title: str
    year: str
    publisher: str
    # One of DataCite's general types.
    kind: str
    doi: str | None
    # Its landing page.
    url: str
    dublin_core: Mapping[str, Sequence[str]]
    handle_url: str | None = None

    def all(self, element: str) -> Sequence[str]:
        return self.dublin_core.get(element, ())

    def links(self, element: str) -> list[str]:
        return [each for each in self.all(element) if _URL.fullmatch(each)]

    @property
    def lasting_url(self) -> str:
        return self.handle_url or self.url

    @property
    def cited_as(self) -> str:
        return f"https://doi.org/{quote(self.doi, safe='/:;()')}" if self.doi else self.lasting_url


def of_object(publisher: Publisher, profile: Profile) -> Work:
    obj, said = profile.object, dublin_core.by_element(profile.dublin_core)
    identifiers = map(typed, said.get("identifier", ()))
    return Work(
        obj.pid,
        said.get("title", [obj.label or obj.pid])[0],
        year(said.get("date", ()), obj.created),
        said.get("publisher", [publisher.about.name])[0],
        general_type(said.get("type", ())),
        next((value for kind, value in identifiers if kind == "DOI"), None),
        publisher.page(obj.pid),
        said,
    )


def year(dates: Iterable[str], created: int) -> str:
    """The first that is stated, or else that of the object's making."""
    years = (found[1] for each in dates if (found := _YEAR.search(each)))
    return next(years, datestamp(created)[:4])


def general_type(types: Iterable[str]) -> str:
    keys = (re.sub(r".*/|[\s_-]", "", each).lower() for each in types)
    return next((_GENERAL_TYPES[key] for key in keys if key in _GENERAL_TYPES), "Other")


def typed(identifier: str) -> tuple[str | None, str]:
    if found := _DOI.fullmatch(identifier):
        return "DOI", unquote(found[2]) if found[1] else found[2]
    if _URL.fullmatch(identifier):
        return "URL", identifier
    return "URN" if identifier.lower().startswith("urn:") else None, identifier

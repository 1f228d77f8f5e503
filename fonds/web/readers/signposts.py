"""What a landing page tells programs: schema.org's JSON-LD, and Signposting's typed links."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote

from fonds.web import files
from fonds.web.addresses import absolute
from gridstore.timestamps import to_iso
from oai.formats import citations
from oai.formats.works import Work
from oai.ore.aggregation import MEDIA_TYPES
from repo import namespaces
from repo.objects.model import Datastream, DigitalObject

LINKSET = "application/linkset+json"

# A proxy refuses long headers: nginx all that are over 4 KB together.
_LONGEST_HEADER = 2000
_SCHEMA_TYPES = {
    "Audiovisual": "VideoObject",
    "Book": "Book",
    "BookChapter": "Chapter",
    "Collection": "Collection",
    "ConferencePaper": "ScholarlyArticle",
    "Dataset": "Dataset",
    "Dissertation": "Thesis",
    "Image": "ImageObject",
    "JournalArticle": "ScholarlyArticle",
    "Preprint": "ScholarlyArticle",
    "Report": "Report",
    "Software": "SoftwareSourceCode",
    "Sound": "AudioObject",
}


class Link(NamedTuple):
    relation: str
    href: str
    media_type: str = ""
    profile: str = ""


def links(work: Work, streams: Iterable[Datastream]) -> list[Link]:
    """The most needed first."""
    pid, licences = work.pid, work.links("rights")
    return [
        Link("cite-as", work.cited_as),
        Link("linkset", absolute(f"/objects/{pid}/linkset.json"), LINKSET),
        Link("type", "https://schema.org/AboutPage"),
        Link("type", f"https://schema.org/{_schema_type(work)}"),
        Link(
            "describedby",
            absolute(f"/objects/{pid}/files/DC/content"),
            "text/xml",
            namespaces.OAI_DC,
        ),
        Link("describedby", absolute(f"/ore/{pid}/map.jsonld"), MEDIA_TYPES["jsonld"]),
        *(
            Link("describedby", absolute(f"/objects/{pid}/citation.{ending}"), each.media_type)
            for ending, each in citations.FORMATS.items()
            if ending != "txt"
        ),
        *(Link("license", each) for each in licences[:1]),
        *(Link("author", each) for each in work.links("creator")),
        *(Link("item", _content(pid, each), _essence(each)) for each in streams),
    ]


def header(some: Iterable[Link]) -> str:
    """As many as fit. The link set has them all."""
    fields: list[str] = []
    room = _LONGEST_HEADER
    for relation, href, media_type, profile in some:
        named = {"rel": relation, "type": media_type, "profile": profile}
        parameters = "".join(f'; {name}="{value}"' for name, value in named.items() if value)
        field = f"<{quote(href, safe=':/?#[]@!$&()*+,;=%')}>{parameters}"
        if len(field) <= room:
            fields.append(field)
            room -= len(field) + 2
    return ", ".join(fields)


def linkset(work: Work, streams: Iterable[Datastream]) -> dict[str, Any]:
    """RFC 9264. Each file points back to the landing page."""
    own: dict[str, Any] = {"anchor": work.url}
    for relation, href, media_type, profile in links(work, streams):
        target = {"href": href, "type": media_type, "profile": profile and [profile]}
        if relation != "linkset":
            own.setdefault(relation, []).append({k: v for k, v in target.items() if v})
    back = [{"href": work.url, "type": "text/html"}]
    items = [{"anchor": each["href"], "collection": back} for each in own.get("item", ())]
    return {"linkset": [own, *items]}


def json_ld(work: Work, obj: DigitalObject, streams: Sequence[Datastream]) -> dict[str, Any]:
    kind = _schema_type(work)
    downloads = [
        {
            "@type": "DataDownload" if kind == "Dataset" else "MediaObject",
            "name": files.name_of(each),
            "encodingFormat": _essence(each),
            "contentUrl": _content(work.pid, each),
            **(
                {}
                if (size := files.version_of(each).size) is None
                else {"contentSize": f"{size} B"}
            ),
        }
        for each in streams
    ]
    described = {
        "@context": "https://schema.org",
        "@type": kind,
        "@id": work.cited_as,
        "url": work.url,
        "name": work.title,
        "identifier": work.all("identifier"),
        "description": "\n\n".join(work.all("description")),
        # Dublin Core does not tell people from bodies, and search engines insist on a type.
        "creator": [{"@type": "Person", "name": each} for each in work.all("creator")],
        "contributor": [{"@type": "Person", "name": each} for each in work.all("contributor")],
        "publisher": {"@type": "Organization", "name": work.publisher},
        "datePublished": work.year,
        "dateModified": to_iso(obj.modified),
        "keywords": work.all("subject"),
        "inLanguage": work.all("language"),
        "license": work.links("rights"),
        "copyrightNotice": [e for e in work.all("rights") if e not in work.links("rights")],
        "distribution" if kind == "Dataset" else "associatedMedia": downloads,
    }
    return {name: value for name, value in described.items() if value}


def _schema_type(work: Work) -> str:
    return _SCHEMA_TYPES.get(work.kind, "CreativeWork")


def _content(pid: str, stream: Datastream) -> str:
    if files.version_of(stream).url:
        return absolute(f"/fedora/objects/{pid}/datastreams/{stream.dsid}/content")
    return absolute(f"/objects/{pid}/files/{stream.dsid}/content")


def _essence(stream: Datastream) -> str:
    """An ingested object can have any text for a type, and this goes into a header."""
    return quote(stream.version.media_type.partition(";")[0].strip(), safe="/+")

"""An object's DC as DataCite 4.6, in DataCite's wrapper for OAI-PMH."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from oai.formats import works
from oai.formats.publisher import Publisher
from repo.harvest.model import Record
from repo.metadata import dublin_core
from repo.metadata.triples import Triple
from schemas import xml
from schemas.xml import element

NAMESPACE = "http://schema.datacite.org/oai/oai-1.1/"
SCHEMA = f"{NAMESPACE}oai.xsd"

_KERNEL = "http://datacite.org/schema/kernel-4"
_KERNEL_SCHEMA = "http://schema.datacite.org/meta/kernel-4/metadata.xsd"
# DataCite's own code for a required value that is not available.
_UNAVAILABLE = "(:unav)"
_DATE = r"[0-9]{4}(-[0-9]{2}(-[0-9]{2}(T[0-9:.]+(Z|[+-][0-9:]+))?)?)?"
_DATE_OR_RANGE = re.compile(f"{_DATE}(/{_DATE})?")
_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*")


def write(publisher: Publisher, record: Record) -> Iterable[str]:
    dc: dict[str, list[Triple]] = defaultdict(list)
    for triple in record.dublin_core:
        dc[dublin_core.element_of(triple)].append(triple)
    return [
        f'<oai_datacite xmlns="{NAMESPACE}" xmlns:xsi="{xml.XSI}" '
        f'xsi:schemaLocation="{NAMESPACE} {SCHEMA}"><schemaVersion>4.6</schemaVersion>'
        f"{element('datacentreSymbol', publisher.about.oai_namespace)}<payload>\n"
        f'<resource xmlns="{_KERNEL}" xsi:schemaLocation="{_KERNEL} {_KERNEL_SCHEMA}">\n',
        *_identifiers(publisher.aggregation(record.pid), [t.value for t in dc["identifier"]]),
        *_required(publisher, record, dc),
        *_optional(dc),
        "</resource></payload></oai_datacite>",
    ]


def _identifiers(url: str, stated: list[str]) -> Iterable[str]:
    """Its first DOI, or else its own address."""
    every = [*map(works.typed, stated), ("URL", url)]
    kind, value = main = next((each for each in every if each[0] == "DOI"), every[-1])
    yield _tag("identifier", value, identifierType=kind)
    yield _list(
        "alternateIdentifiers",
        (
            _tag("alternateIdentifier", value, alternateIdentifierType=kind or "local")
            for kind, value in dict.fromkeys(every)
            if (kind, value) != main
        ),
    )


def _required(publisher: Publisher, record: Record, dc: dict[str, list[Triple]]) -> Iterable[str]:
    names = _each("creatorName", dc["creator"]) or [_tag("creatorName", _UNAVAILABLE)]
    yield _list("creators", (f"<creator>{name}</creator>" for name in names))
    yield _list(
        "titles", _each("title", dc["title"]) or [_tag("title", record.label or record.pid)]
    )
    yield (
        _each("publisher", dc["publisher"])
        or [_tag("publisher", publisher.about.name or _UNAVAILABLE)]
    )[0]
    yield _tag("publicationYear", works.year([each.value for each in dc["date"]], record.created))
    types = [each.value for each in dc["type"]]
    general = works.general_type(types)
    yield _tag("resourceType", types[0] if types else _UNAVAILABLE, resourceTypeGeneral=general)


def _optional(dc: dict[str, list[Triple]]) -> Iterable[str]:
    yield _list("subjects", _each("subject", dc["subject"] + dc["coverage"]))
    names = _each("contributorName", dc["contributor"])
    yield _list(
        "contributors", (f'<contributor contributorType="Other">{n}</contributor>' for n in names)
    )
    dates = (each.value for each in dc["date"] if _DATE_OR_RANGE.fullmatch(each.value))
    yield _list("dates", (_tag("date", each, dateType="Issued") for each in dates))
    tags = (each.value.replace("_", "-") for each in dc["language"])
    yield next((_tag("language", tag) for tag in tags if _LANGUAGE.fullmatch(tag)), "")
    yield _list(
        "relatedIdentifiers",
        (
            _tag("relatedIdentifier", value, relatedIdentifierType=kind, relationType=relation)
            for name, relation in (("source", "IsDerivedFrom"), ("relation", "References"))
            for kind, value in (works.typed(each.value) for each in dc[name])
            if kind
        ),
    )
    yield _list("formats", (_tag("format", each.value) for each in dc["format"]))
    yield _list("rightsList", _each("rights", dc["rights"]))
    yield _list("descriptions", _each("description", dc["description"], descriptionType="Abstract"))


def _tag(name: str, value: str, /, **attributes: str | None) -> str:
    return f"<{name}{xml.attributes(**attributes)}>{xml.text(value)}</{name}>"


def _each(name: str, stated: Sequence[Triple], **attributes: str) -> list[str]:
    return [_tag(name, t.value, **attributes, **{"xml:lang": t.language}) for t in stated]


def _list(name: str, items: Iterable[str]) -> str:
    content = "".join(items)
    return f"<{name}>{content}</{name}>\n" if content else ""

"""A hit as a Dublin Core record."""

from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import quote

from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.markup import group
from repo import namespaces
from repo.metadata import dublin_core
from repo.search.model import Subject
from schemas import xml


class Schema(NamedTuple):
    name: str
    identifier: str
    title: str
    prefix: str
    namespace: str


SCHEMAS = (
    Schema(
        "dc", "info:srw/schema/1/dc-v1.1", "Dublin Core", "srw_dc", "info:srw/schema/1/dc-schema"
    ),
    Schema("oai_dc", namespaces.OAI_DC, "OAI Dublin Core", "oai_dc", namespaces.OAI_DC),
)
DEFAULT = SCHEMAS[0]
SCHEMA_CALLED = {name: each for each in SCHEMAS for name in (each.name, each.identifier)}


def schema_called(name: str) -> Schema:
    if name not in SCHEMA_CALLED:
        raise Diagnostic(Code.UNKNOWN_SCHEMA_FOR_RETRIEVAL, name)
    return SCHEMA_CALLED[name]


def render(subject: Subject, schema: Schema, site_url: str) -> str:
    pairs = sorted(
        dict.fromkeys(_described(subject, site_url)),
        key=lambda pair: dublin_core.ELEMENTS.index(pair[0]),
    )
    return group(
        f"{schema.prefix}:dc",
        *(xml.element(f"dc:{name}", value) for name, value in pairs),
        **{f"xmlns:{schema.prefix}": schema.namespace, "xmlns:dc": namespaces.DC},
    )


def _described(subject: Subject, site_url: str) -> Iterator[tuple[str, str]]:
    """The first identifier is the hit's URL, and the second finds it by rec.identifier."""
    yield "title", subject.title
    yield "identifier", site_url + _address(subject)
    if subject.is_object:
        yield "identifier", str(subject.pid)
    else:
        yield "identifier", subject.path or f"{subject.pid}/{subject.dsid}"
    yield from subject.dublin_core
    if subject.media_type:
        yield "format", subject.media_type


def _address(subject: Subject) -> str:
    if subject.path:
        return quote(f"/{'dav' if subject.kind == 'file' else 'browse'}{subject.path}")
    address = f"/fedora/objects/{quote(str(subject.pid), safe=':')}"
    return f"{address}/datastreams/{quote(subject.dsid)}/content" if subject.dsid else address

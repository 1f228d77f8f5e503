"""The table of formats: the four that every record has, and those that are datastreams."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, Protocol

from gridstore import paths
from oai.formats import datacite, mets
from oai.formats.publisher import Publisher
from oai.ore import atom
from oai.ore.aggregation import Aggregation
from repo import namespaces
from repo.harvest.model import Detail, Record
from repo.metadata import dublin_core
from schemas import xml

log = logging.getLogger(__name__)

_SCHEMA_LOCATION = f"{{{xml.XSI}}}schemaLocation"


class Format(NamedTuple):
    namespace: str
    schema: str
    detail: Detail
    # None if the record turns out to be unusable.
    render: Callable[[Publisher, Record], Iterable[str] | None]
    dsid: str | None = None


class DatastreamFormat(Protocol):
    @property
    def prefix(self) -> str: ...
    @property
    def datastream(self) -> str: ...
    @property
    def namespace(self) -> str: ...
    @property
    def schema(self) -> str: ...


def formats(configured: Iterable[DatastreamFormat]) -> dict[str, Format]:
    """By prefix. A datastream can take the place of a format that is made from DC."""
    found = {
        "oai_dc": Format(namespaces.OAI_DC, dublin_core.SCHEMA_URL, Detail.DESCRIPTION, _dc),
        "oai_datacite": Format(
            datacite.NAMESPACE, datacite.SCHEMA, Detail.DESCRIPTION, datacite.write
        ),
        "mets": Format(namespaces.METS, mets.SCHEMA, Detail.CONTENTS, mets.write),
        "ore": Format(namespaces.ATOM, atom.SCHEMA, Detail.CONTENTS, _ore),
    }
    for each in configured:
        render, dsid = partial(_stored, each), paths.key(each.datastream)
        found[each.prefix] = Format(each.namespace, each.schema, Detail.DOCUMENT, render, dsid)
    return found


def _dc(_publisher: Publisher, record: Record) -> Iterable[str]:
    return [dublin_core.render(record.dublin_core)]


def _ore(publisher: Publisher, record: Record) -> Iterable[str]:
    return atom.entry(Aggregation(publisher, record))


def _stored(form: DatastreamFormat, _publisher: Publisher, record: Record) -> Iterable[str] | None:
    try:
        root = xml.parse(record.document)
        if not str(root.tag).startswith(f"{{{form.namespace}}}"):
            raise xml.MalformedXml(f"its root is not in the namespace {form.namespace}")
    except xml.MalformedXml as error:
        log.warning("%s/%s is no %s record: %s", record.pid, form.datastream, form.prefix, error)
        return None
    # The protocol wants the very schema that ListMetadataFormats names.
    hints = root.get(_SCHEMA_LOCATION, "").split()
    schemas = dict(zip(hints[::2], hints[1::2], strict=False)) | {form.namespace: form.schema}
    root.set(_SCHEMA_LOCATION, " ".join(map(" ".join, schemas.items())))
    text = xml.serialize(root).decode()
    if None not in root.nsmap:  # or elements in no namespace would fall into that of OAI-PMH
        text = text.replace(" ", ' xmlns="" ', 1)
    return [text]

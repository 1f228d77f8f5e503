"""Validating inline XML, and reading the datastreams that the repository understands."""

from typing import NamedTuple

from gridstore.errors import InvalidInput
from repo import identifiers
from repo.metadata import dublin_core, relations
from repo.metadata.triples import Triple
from repo.objects.model import DigitalObject
from schemas import xml

UNDERSTOOD = (identifiers.DC, identifiers.RELS_EXT, identifiers.RELS_INT)


class Interpreted(NamedTuple):
    # The document as it is kept inline: UTF-8, with no declaration.
    content: bytes
    triples: list[Triple]


def interpret(obj: DigitalObject, dsid: str, document: bytes) -> Interpreted:
    try:
        root = xml.parse(document)
    except xml.MalformedXml as error:
        raise InvalidInput(f"{dsid}: {error}") from error
    if dsid == identifiers.DC:
        record = dublin_core.read(obj.pid, root)
        return Interpreted(dublin_core.render(record).encode(), record)
    if dsid not in UNDERSTOOD:
        return Interpreted(xml.serialize(root), [])
    stated = relations.read(obj.pid, dsid, root)
    if dsid == identifiers.RELS_EXT:
        # The grid decides where a directory lies, so that relation cannot be edited away.
        missing = [
            each for each in relations.membership(obj.pid, obj.member_of) if each not in stated
        ]
        if missing:
            stated += missing
            return Interpreted(relations.render(obj.pid, dsid, stated).encode(), stated)
    return Interpreted(xml.serialize(root), stated)

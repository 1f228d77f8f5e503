"""Validating inline XML, and reading the datastreams that the repository understands."""

from typing import NamedTuple

from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from repo import identifiers, namespaces
from repo.metadata import dublin_core, relations
from repo.metadata.triples import Triple
from repo.objects.model import DigitalObject
from repo.policy import xacml
from schemas import xml

# These are read whether they are inline or managed, and can be nothing else.
UNDERSTOOD = (identifiers.DC, identifiers.RELS_EXT, identifiers.RELS_INT, identifiers.POLICY)
METHOD_MAP = "METHODMAP"

_DEPLOYING = (f"{namespaces.MODEL}isDeploymentOf", f"{namespaces.MODEL}isContractorOf")


class Meaning(NamedTuple):
    # None for a datastream that never states any.
    triples: list[Triple] | None = None
    policy: bytes | None = None


class Interpreted(NamedTuple):
    # The document as it is kept inline: UTF-8, with no declaration.
    content: bytes
    meaning: Meaning


def parse(dsid: str, document: bytes) -> xml.Element:
    try:
        return xml.parse(document)
    except xml.MalformedXml as error:
        raise InvalidInput(f"{dsid}: {error}") from error


def interpret(obj: DigitalObject, dsid: str, document: bytes) -> Interpreted:
    root = parse(dsid, document)
    content = xml.serialize(root)
    if dsid == identifiers.DC:
        record = dublin_core.read(obj.pid, root)
        return Interpreted(dublin_core.render(record).encode(), Meaning(record))
    if dsid == identifiers.POLICY:
        xacml.compile_policy(root)
        return Interpreted(content, Meaning(policy=content))
    if dsid == METHOD_MAP:
        return Interpreted(content, Meaning(_defined_methods(obj.pid, root)))
    if dsid not in UNDERSTOOD:
        return Interpreted(content, Meaning())
    stated = relations.read(obj.pid, dsid, root)
    # The grid decides where a directory lies, so that relation cannot be edited away.
    missing = [each for each in relations.membership(obj.pid, obj.member_of) if each not in stated]
    if dsid == identifiers.RELS_EXT and missing:
        stated += missing
        content = relations.render(obj.pid, dsid, stated).encode()
    return Interpreted(content, Meaning(stated))


def of_nothing(dsid: str) -> Meaning:
    """What a datastream means once it is purged."""
    return Meaning([] if dsid in (*UNDERSTOOD, METHOD_MAP) else None)


def require_right_to(who: Identity, meaning: Meaning) -> None:
    """A deployment decides which service answers for other people's objects."""
    if any(triple.predicate in _DEPLOYING for triple in meaning.triples or ()):
        who.require_admin("deploy services")


def _defined_methods(pid: str, root: xml.Element) -> list[Triple]:
    # A deployment's map repeats the methods of its definition, each with a WSDL message.
    methods = [each for each in root.iter("{*}Method") if not each.get("wsdlMsgName")]
    names = dict.fromkeys(filter(None, (each.get("operationName") for each in methods)))
    return [
        Triple(namespaces.FEDORA_URI + pid, f"{namespaces.MODEL}definesMethod", name, True)
        for name in names
    ]

"""A call as the Atom entry that Fedora sends."""

import json
import uuid
from collections.abc import Iterator

from gridstore.catalog.transaction import Row
from repo import dates, namespaces
from schemas import xml
from schemas.xml import element

_CHECKSUM = "checksumType checksum logMessage"
# The parameters of each operation, in the order of its SOAP message.
_PARAMETERS = {
    "ingest": "objectXML format encoding logMessage",
    "modifyObject": "pid state label ownerId logMessage",
    "purgeObject": "pid logMessage",
    "addDatastream": (
        "pid dsID altIDs dsLabel versionable MIMEType formatURI "
        f"dsLocation controlGroup dsState {_CHECKSUM}"
    ),
    "modifyDatastreamByReference": (
        f"pid dsID altIDs dsLabel MIMEType formatURI dsLocation {_CHECKSUM}"
    ),
    "modifyDatastreamByValue": f"pid dsID altIDs dsLabel MIMEType formatURI dsContent {_CHECKSUM}",
    "setDatastreamState": "pid dsID dsState logMessage",
    "setDatastreamVersionable": "pid dsID versionable logMessage",
    "purgeDatastream": "pid dsID startDT endDT logMessage",
    "addRelationship": "pid relationship object isLiteral datatype",
    "purgeRelationship": "pid relationship object isLiteral datatype",
}
_TYPES = {
    "altIDs": "fedora-types:ArrayOfString",
    "versionable": "xsd:boolean",
    "isLiteral": "xsd:boolean",
    "objectXML": "xsd:base64Binary",
    "dsContent": "xsd:base64Binary",
}


def entry(change: Row, base_url: str) -> tuple[str, str]:
    """Return the PID and the entry. A message that is sent twice has the same id both times."""
    given = {"pid": change.pid, "dsID": change.dsid, **json.loads(change.details or "{}")}
    usual_result = {"ingest": change.pid, "addDatastream": change.dsid}
    result = given.pop("return", usual_result.get(change.operation, dates.short(change.time)))
    identity = uuid.uuid5(uuid.NAMESPACE_URL, f"{base_url}/{change.id}/{change.time}")
    categories = [
        *_arguments(change.operation, given),
        xml.attributes(term=namespaces.FEDORA_VERSION, scheme=f"{namespaces.VIEW}version"),
        xml.attributes(
            term="info:fedora/fedora-system:ATOM-APIM-1.0", scheme=f"{namespaces.TYPES}formatURI"
        ),
    ]
    pid = given["pid"] or ""
    return pid, (
        f'{xml.DECLARATION}<entry xmlns="{namespaces.ATOM}" xmlns:xsd="{namespaces.XSD[:-1]}" '
        f'xmlns:fedora-types="{namespaces.TYPES}">'
        f"{element('id', identity.urn)}{element('updated', dates.short(change.time))}"
        f"<author>{element('name', change.actor)}{element('uri', base_url)}</author>"
        f'<title type="text">{change.operation}</title>'
        f"{''.join(f'<category{each}/>' for each in categories)}"
        f'<summary type="text">{pid}</summary>'
        f'<content type="text">{xml.text(_spelled(result))}</content></entry>'
    )


def _arguments(operation: str, given: dict[str, object]) -> Iterator[str]:
    names = (
        _PARAMETERS[operation].split()
        if operation in _PARAMETERS
        else [n for n in given if given[n]]
    )
    for name in names:
        kind = _TYPES.get(name, "xsd:string")
        term = "[OMITTED]" if kind == "xsd:base64Binary" else _spelled(given.get(name))
        yield xml.attributes(term=term.replace('"', "'"), scheme=f"fedora-types:{name}", label=kind)


def _spelled(value: object) -> str:
    if isinstance(value, list):
        return ",".join(value)
    return json.dumps(value) if value is None or isinstance(value, bool) else str(value)

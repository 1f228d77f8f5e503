"""RELS-EXT and RELS-INT: the flat RDF/XML that Fedora allows, and its rules."""

import re
from collections.abc import Sequence
from datetime import datetime

from gridstore.errors import InvalidInput
from repo import identifiers, namespaces
from repo.metadata.triples import Triple
from repo.objects.model import DatastreamVersion
from schemas import xml

_RDF = f"{{{namespaces.RDF}}}"
_ABSOLUTE_URI = re.compile(r'[A-Za-z][A-Za-z0-9+.-]*:[^\s<>"{}|\\^`\x00-\x1f]+')
_LOCAL_NAME = re.compile(r"[^\W\d][\w.-]*\Z")
_LONGEST_PREDICATE = 400
_OBJECT_MODEL_PREDICATES = {
    f"{namespaces.MODEL}{name}"
    for name in ("hasModel", "hasService", "isDeploymentOf", "isContractorOf")
}
DOWNLOAD_FILENAME = f"{namespaces.MODEL}downloadFilename"


def read(pid: str, dsid: str, root: xml.Element) -> list[Triple]:
    if root.tag != f"{_RDF}RDF":
        raise InvalidInput(f"{dsid} must have rdf:RDF as its root, not {root.tag!s}")
    descriptions = xml.children(root)
    if dsid == identifiers.RELS_EXT and len(descriptions) > 1:
        raise InvalidInput("RELS-EXT may hold only one rdf:Description")
    found = []
    for description in descriptions:
        if description.tag != f"{_RDF}Description":
            raise InvalidInput(f"{dsid} may hold only rdf:Description, not {description.tag!s}")
        subject = description.get(f"{_RDF}about", "")
        _check_subject(pid, dsid, subject)
        for name, value in description.items():
            if str(name).startswith("{") and not str(name).startswith((_RDF, xml.XML_LANG[:-4])):
                found.append(Triple(subject, _uri(str(name)), str(value), True))
        found += [_read_property(dsid, subject, node) for node in xml.children(description)]
    for triple in found:
        check(pid, dsid, triple)
    return list(dict.fromkeys(found))


def check(pid: str, dsid: str, triple: Triple) -> None:
    _check_subject(pid, dsid, triple.subject)
    predicate = triple.predicate
    if not _ABSOLUTE_URI.fullmatch(predicate) or len(predicate) > _LONGEST_PREDICATE:
        raise InvalidInput(f"{dsid}: the predicate {predicate!r} is not an absolute URI")
    split_predicate(predicate)
    is_external = dsid == identifiers.RELS_EXT
    if predicate.startswith(namespaces.VIEW) or (
        is_external and predicate.startswith(namespaces.DC)
    ):
        raise InvalidInput(f"{dsid} may not state {predicate}")
    if predicate.startswith(namespaces.MODEL):
        if predicate not in (_OBJECT_MODEL_PREDICATES if is_external else {DOWNLOAD_FILENAME}):
            raise InvalidInput(f"{dsid} may not state {predicate}")
        if is_external and triple.is_literal:
            raise InvalidInput(f"{dsid}: {predicate} needs a resource, not a literal")
    if not triple.is_literal and not _ABSOLUTE_URI.fullmatch(triple.value):
        raise InvalidInput(f"{dsid}: {triple.value!r} is not an absolute URI")
    if triple.datatype is not None:
        _check_typed(dsid, triple.value.strip(), triple.datatype)


def render(pid: str, dsid: str, stated: Sequence[Triple]) -> str:
    by_subject: dict[str, list[str]] = {}
    if dsid == identifiers.RELS_EXT:
        by_subject[namespaces.FEDORA_URI + pid] = []
    for triple in stated:
        by_subject.setdefault(triple.subject, []).append(f"    {_render_property(triple)}\n")
    descriptions = "".join(
        f'  <rdf:Description rdf:about="{xml.attribute(subject)}">\n'
        f"{''.join(properties)}  </rdf:Description>\n"
        for subject, properties in by_subject.items()
    )
    return f'<rdf:RDF xmlns:rdf="{namespaces.RDF}">\n{descriptions}</rdf:RDF>'


def first_version(pid: str, dsid: str, stated: Sequence[Triple], created: int) -> DatastreamVersion:
    content = render(pid, dsid, stated).encode()
    return DatastreamVersion(
        number=0,
        label="Relationships",
        media_type="application/rdf+xml",
        format_uri=f"info:fedora/fedora-system:FedoraRELS{dsid[-3:].title()}-1.0",
        created=created,
        size=len(content),
        xml=content,
    )


def membership(pid: str, collection_pid: str | None) -> list[Triple]:
    """The relation that places a directory's object in that of its parent, if it has one."""
    if collection_pid is None:
        return []
    uri = namespaces.FEDORA_URI
    return [Triple(uri + pid, namespaces.IS_MEMBER_OF_COLLECTION, uri + collection_pid)]


def _read_property(dsid: str, subject: str, node: xml.Element) -> Triple:
    predicate = _uri(str(node.tag))
    if xml.children(node):
        raise InvalidInput(f"{dsid} may not nest elements in {predicate}")
    content = xml.text_of(node)
    if (resource := node.get(f"{_RDF}resource")) is None:
        datatype = node.get(f"{_RDF}datatype")
        return Triple(subject, predicate, content, True, datatype, node.get(xml.XML_LANG) or None)
    if content.strip():
        raise InvalidInput(f"{dsid}: {predicate} has both a resource and text")
    return Triple(subject, predicate, resource)


def _render_property(triple: Triple) -> str:
    namespace, name = split_predicate(triple.predicate)
    start = f'<{name} xmlns="{xml.attribute(namespace)}"'
    if not triple.is_literal:
        return f'{start} rdf:resource="{xml.attribute(triple.value)}"/>'
    qualifiers = xml.attributes(**{"rdf:datatype": triple.datatype, "xml:lang": triple.language})
    return f"{start}{qualifiers}>{xml.text(triple.value)}</{name}>"


def _uri(tag: str) -> str:
    return tag.removeprefix("{").replace("}", "")


def split_predicate(predicate: str) -> tuple[str, str]:
    found = _LOCAL_NAME.search(predicate)
    if not found or not xml.is_name(found.group()):
        raise InvalidInput(f"the predicate {predicate} does not end in an XML name")
    return predicate[: found.start()], found.group()


def _check_subject(pid: str, dsid: str, subject: str) -> None:
    own = namespaces.FEDORA_URI + pid
    if dsid == identifiers.RELS_EXT:
        if subject != own:
            raise InvalidInput(f"RELS-EXT must be about {own}, not {subject!r}")
    elif not (subject.startswith(f"{own}/") and identifiers.is_dsid(subject[len(own) + 1 :])):
        raise InvalidInput(f"RELS-INT must be about a datastream of {own}, not {subject!r}")


def _check_typed(dsid: str, value: str, datatype: str) -> None:
    name = datatype.removeprefix(namespaces.XSD)
    try:
        match name:
            case "int" | "long":
                int(value).to_bytes(4 if name == "int" else 8, signed=True)
            case "float" | "double":
                float(value)
            case "dateTime":
                datetime.fromisoformat(value)
            case _:
                raise InvalidInput(
                    f"{dsid}: a literal is plain, or an xsd int, long, float, double or dateTime; "
                    f"not {datatype}"
                )
    except (ValueError, OverflowError) as error:
        raise InvalidInput(f"{dsid}: {value!r} is not a valid xsd:{name}") from error

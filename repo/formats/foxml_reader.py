"""Reading FOXML 1.0 and 1.1. The disseminators of 1.0 are left out, as in Fedora 3."""

from gridstore.errors import InvalidInput
from repo import identifiers, namespaces
from repo.formats.draft import Draft, DraftDatastream, DraftVersion
from repo.formats.parsing import (
    InvalidDocument,
    Parsed,
    audit_records,
    optional_date,
    optional_size,
    required,
)
from repo.objects.model import ACTIVE
from schemas import xml

_F = f"{{{namespaces.FOXML}}}"
_STANDARD = (
    *(namespaces.MODEL + name for name in ("state", "label", "ownerId", "createdDate")),
    f"{namespaces.VIEW}lastModifiedDate",
)


def read(parsed: Parsed) -> Draft:
    root = parsed.root
    for child in xml.children(root):
        if child.tag not in (f"{_F}objectProperties", f"{_F}datastream", f"{_F}disseminator"):
            raise InvalidDocument(f"FOXML has no element {child.tag!s}")
    if (holder := root.find(f"{_F}objectProperties")) is None:
        raise InvalidDocument("the FOXML has no objectProperties")
    properties = [(required(each, "NAME"), each.get("VALUE", "")) for each in xml.children(holder)]
    named = dict(properties)
    draft = Draft(
        pid=root.get("PID") or None,
        label=named.get(f"{namespaces.MODEL}label", ""),
        owner=named.get(f"{namespaces.MODEL}ownerId", ""),
        state=named.get(f"{namespaces.MODEL}state") or ACTIVE,
        created=optional_date(named.get(f"{namespaces.MODEL}createdDate")),
        modified=_last_change(named.get(f"{namespaces.VIEW}lastModifiedDate")),
        properties=[each for each in properties if each[0] not in _STANDARD],
    )
    for node in root.iterfind(f"{_F}datastream"):
        versions = [_version(parsed, each) for each in node.iterfind(f"{_F}datastreamVersion")]
        if (dsid := required(node, "ID")) in identifiers.AUDIT_IDS:
            draft.audit += audit_records(each.content for each in versions)
        else:
            state, is_versionable = (
                node.get("STATE") or ACTIVE,
                node.get("VERSIONABLE") not in ("false", "0"),
            )
            draft.datastreams.append(
                DraftDatastream(
                    dsid, required(node, "CONTROL_GROUP"), state, is_versionable, versions
                )
            )
    return draft


def _last_change(text: str | None) -> int | None:
    """An ingest takes no notice of it, so a wrong one must not stand in its way."""
    try:
        return optional_date(text)
    except InvalidInput:
        return None


def _version(parsed: Parsed, node: xml.Element) -> DraftVersion:
    digest, location = node.find(f"{_F}contentDigest"), node.find(f"{_F}contentLocation")
    return DraftVersion(
        given_id=required(node, "ID"),
        label=node.get("LABEL", ""),
        media_type=node.get("MIMETYPE", ""),
        created=optional_date(node.get("CREATED")),
        format_uri=node.get("FORMAT_URI", ""),
        alternate_ids=node.get("ALT_IDS", ""),
        size=optional_size(node.get("SIZE")),
        checksum_type="" if digest is None else digest.get("TYPE", ""),
        checksum=None if digest is None else digest.get("DIGEST"),
        location=None if location is None else required(location, "REF"),
        content=parsed.payload(node.find(f"{_F}xmlContent"))
        or parsed.payload(node.find(f"{_F}binaryContent")),
    )

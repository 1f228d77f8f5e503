"""Reading Fedora's extension of METS, 1.0 and 1.1."""

from repo import identifiers, namespaces
from repo.formats.draft import Draft, DraftDatastream, DraftVersion
from repo.formats.parsing import Parsed, audit_records, optional_date, optional_size, required
from repo.objects.model import ACTIVE, INLINE, MANAGED
from schemas import xml

_M = f"{{{namespaces.METS}}}"


def read(parsed: Parsed) -> Draft:
    root = parsed.root
    owners = root.iterfind(f"{_M}metsHdr/{_M}agent[@ROLE='IPOWNER']/{_M}name")
    draft = Draft(
        root.get("OBJID") or None, root.get("LABEL", ""), ",".join(map(xml.text_of, owners))
    )
    for header in root.iterfind(f"{_M}metsHdr"):
        draft.state = header.get("RECORDSTATUS") or ACTIVE
        draft.created = optional_date(header.get("CREATEDATE"))
        draft.properties = [
            (each.get("TYPE", ""), xml.text_of(each))
            for each in header.iterfind(f"{_M}altRecordID")
        ]
    for section in root.iterchildren(f"{_M}dmdSec", f"{_M}dmdSecFedora", f"{_M}amdSec"):
        parts = [section] if section.tag == f"{_M}dmdSec" else xml.children(section)
        versions = [_metadata(parsed, each) for each in parts]
        if required(section, "ID") in identifiers.AUDIT_IDS:
            draft.audit += audit_records(each.content for each in versions)
        else:
            draft.datastreams.append(_datastream(section, INLINE, versions))
    for group in root.iterfind(f"{_M}fileSec//{_M}fileGrp"):
        if files := group.findall(f"{_M}file"):
            versions = [_file(parsed, each) for each in files]
            draft.datastreams.append(_datastream(group, files[0].get("OWNERID", MANAGED), versions))
    return draft


def _datastream(
    node: xml.Element, control_group: str, versions: list[DraftVersion]
) -> DraftDatastream:
    state, is_versionable = (
        node.get("STATUS") or ACTIVE,
        node.get("VERSIONABLE") not in ("false", "0"),
    )
    return DraftDatastream(required(node, "ID"), control_group, state, is_versionable, versions)


def _version(node: xml.Element, described: xml.Element) -> DraftVersion:
    return DraftVersion(
        given_id=required(node, "ID"),
        label=described.get("LABEL", ""),
        media_type=described.get("MIMETYPE", ""),
        created=optional_date(node.get("CREATED")),
        format_uri=described.get("FORMAT_URI", ""),
        alternate_ids=described.get("ALT_IDS", ""),
        size=optional_size(described.get("SIZE")),
        checksum_type=described.get("CHECKSUMTYPE", ""),
        checksum=described.get("CHECKSUM"),
    )


def _metadata(parsed: Parsed, node: xml.Element) -> DraftVersion:
    version = _version(node, next(node.iterfind(f"{_M}mdWrap"), node))
    version.content = parsed.payload(node.find(f"{_M}mdWrap/*"))
    return version


def _file(parsed: Parsed, node: xml.Element) -> DraftVersion:
    version = _version(node, node)
    version.content = parsed.payload(node.find(f"{_M}FContent"))
    for place in node.iterfind(f"{_M}FLocat"):
        # Version 1.0 has XLink under an older namespace.
        link = {str(name).rpartition("}")[2]: str(value) for name, value in place.items()}
        version.label, version.location = link.get("title", ""), link.get("href")
    return version

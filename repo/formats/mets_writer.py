"""Writing Fedora's extension of METS, version 1.1."""

from collections.abc import Iterator

from repo import dates, namespaces
from repo.formats.view import AUDIT_FORMAT, AUDIT_LABEL, ObjectView, Piece
from repo.objects.model import INLINE, Datastream
from schemas import xml


def write(view: ObjectView) -> Iterator[Piece]:
    obj = view.object
    schema = f"{namespaces.METS} {namespaces.DEFINITIONS}mets-fedora-ext1-1.xsd"
    header = xml.attributes(
        CREATEDATE=dates.long(obj.created),
        LASTMODDATE=dates.long(obj.modified),
        RECORDSTATUS=obj.state,
    )
    yield (
        f"{xml.DECLARATION}<METS:mets "
        f'EXT_VERSION="1.1"{xml.attributes(OBJID=obj.pid, LABEL=obj.label)} '
        f'xmlns:METS="{namespaces.METS}" xmlns:xlink="{namespaces.XLINK}" xmlns:xsi="{xml.XSI}" '
        f'xsi:schemaLocation="{schema}">\n<METS:metsHdr{header}>\n'
        f'<METS:agent ROLE="IPOWNER">{xml.element("METS:name", obj.owner)}</METS:agent>\n'
    )
    for name, value in view.properties:  # METS has no better place for them
        yield f"<METS:altRecordID{xml.attributes(TYPE=name)}>{xml.text(value)}</METS:altRecordID>\n"
    yield "</METS:metsHdr>\n"
    yield from view.audit_trail(
        '<METS:amdSec ID="AUDIT" STATUS="A" VERSIONABLE="false">\n'
        f'<METS:digiprovMD ID="{view.unused_id("AUDIT.0")}" CREATED="{dates.long(obj.created)}">\n'
        '<METS:mdWrap MIMETYPE="text/xml" MDTYPE="OTHER" OTHERMDTYPE="FEDORA-AUDIT" '
        f'LABEL="{AUDIT_LABEL}" FORMAT_URI="{AUDIT_FORMAT}">\n<METS:xmlData>\n',
        "</METS:xmlData>\n</METS:mdWrap>\n</METS:digiprovMD>\n</METS:amdSec>\n",
    )
    has_files = False
    for versions in view.datastreams():
        if versions[0].control_group == INLINE:
            yield from _metadata(view, versions)
        else:
            has_files = True
    if has_files:
        yield f'<METS:fileSec>\n<METS:fileGrp ID="{view.unused_id("DATASTREAMS")}">\n'
        for versions in view.datastreams():
            if versions[0].control_group != INLINE:
                yield from _files(view, versions)
        yield "</METS:fileGrp>\n</METS:fileSec>\n"
    yield "</METS:mets>\n"


def _metadata(view: ObjectView, versions: list[Datastream]) -> Iterator[str]:
    yield f"<METS:amdSec{_of_datastream(versions[0])}>\n"
    for stream in versions:
        version = stream.version
        yield (
            f'<METS:techMD{_of_version(view, stream)}>\n<METS:mdWrap MDTYPE="OTHER"'
            f"{_of_content(stream)}{xml.attributes(LABEL=version.label)}>\n"
            f"<METS:xmlData>\n{(version.xml or b'').decode()}\n</METS:xmlData>\n"
            "</METS:mdWrap>\n</METS:techMD>\n"
        )
    yield "</METS:amdSec>\n"


def _files(view: ObjectView, versions: list[Datastream]) -> Iterator[Piece]:
    yield f"<METS:fileGrp{_of_datastream(versions[0])}>\n"
    for stream in versions:
        content = view.content(stream, versions)
        link = {
            "xlink:title": stream.version.label,
            "xlink:href": content if isinstance(content, str) else None,
        }
        yield (
            f"<METS:file{_of_version(view, stream)}{_of_content(stream)}"
            f"{xml.attributes(SIZE=stream.version.size, OWNERID=stream.control_group)}>\n"
            f'<METS:FLocat LOCTYPE="URL"{xml.attributes(**link)}/>\n'
        )
        if not isinstance(content, str):
            yield from ("<METS:FContent>\n", content, "</METS:FContent>\n")
        yield "</METS:file>\n"
    yield "</METS:fileGrp>\n"


def _of_datastream(stream: Datastream) -> str:
    return xml.attributes(
        ID=stream.dsid, STATUS=stream.state, VERSIONABLE=str(stream.is_versionable).lower()
    )


def _of_version(view: ObjectView, stream: Datastream) -> str:
    return xml.attributes(
        ID=view.unused_id(stream.version_id), CREATED=dates.long(stream.version.created)
    )


def _of_content(stream: Datastream) -> str:
    version = stream.version
    return xml.attributes(
        MIMETYPE=version.media_type,
        FORMAT_URI=version.format_uri or None,
        ALT_IDS=version.alternate_ids or None,
        CHECKSUM=version.checksum,
        CHECKSUMTYPE=version.checksum_type,
    )

"""Writing FOXML, piece by piece. Some clients scan it as text, so the order of attributes stays."""

from collections.abc import Iterator

from repo import dates, namespaces
from repo.formats.view import AUDIT_FORMAT, AUDIT_LABEL, Context, ObjectView, Piece
from repo.objects.model import MANAGED, STATE_NAMES, Datastream
from schemas import xml
from schemas.xml import attribute


def write(view: ObjectView, *, is_old: bool = False) -> Iterator[Piece]:
    """`is_old` asks for version 1.0."""
    obj, is_public = view.object, view.context == Context.PUBLIC
    identity = xml.attributes(
        VERSION=None if is_old else "1.1", PID=obj.pid, FEDORA_URI=view.uri if is_public else None
    )
    schema = f"{namespaces.FOXML} {namespaces.DEFINITIONS}foxml1-{0 if is_old else 1}.xsd"
    yield (
        f'{xml.DECLARATION}<foxml:digitalObject{identity} xmlns:foxml="{namespaces.FOXML}" '
        f'xmlns:xsi="{xml.XSI}" xsi:schemaLocation="{schema}">\n<foxml:objectProperties>\n'
    )
    for name, value in (
        (f"{namespaces.MODEL}state", STATE_NAMES[obj.state]),
        (f"{namespaces.MODEL}label", obj.label),
        (f"{namespaces.MODEL}ownerId", obj.owner),
        (f"{namespaces.MODEL}createdDate", dates.long(obj.created)),
        (f"{namespaces.VIEW}lastModifiedDate", dates.long(obj.modified)),
    ):
        yield f'<foxml:property NAME="{name}" VALUE="{attribute(value)}"/>\n'
    for name, value in view.properties:
        yield f"<foxml:extproperty{xml.attributes(NAME=name, VALUE=value)}/>\n"
    yield "</foxml:objectProperties>\n"
    yield from view.audit_trail(
        '<foxml:datastream ID="AUDIT" STATE="A" CONTROL_GROUP="X" VERSIONABLE="false">\n'
        f'<foxml:datastreamVersion ID="{view.unused_id("AUDIT.0")}" LABEL="{AUDIT_LABEL}" '
        f'CREATED="{dates.long(obj.created)}" MIMETYPE="text/xml" FORMAT_URI="{AUDIT_FORMAT}">\n'
        "<foxml:xmlContent>\n",
        "</foxml:xmlContent>\n</foxml:datastreamVersion>\n</foxml:datastream>\n",
    )
    for versions in view.datastreams():
        first = versions[0]
        uri = f' FEDORA_URI="{view.uri}/{first.dsid}"' if is_public else ""
        yield (
            f'<foxml:datastream ID="{first.dsid}"{uri} STATE="{first.state}" '
            f'CONTROL_GROUP="{first.control_group}" '
            f'VERSIONABLE="{str(first.is_versionable).lower()}">\n'
        )
        for stream in versions:
            yield from _version(view, stream, versions)
        yield "</foxml:datastream>\n"
    yield "</foxml:digitalObject>\n"


def _version(view: ObjectView, stream: Datastream, versions: list[Datastream]) -> Iterator[Piece]:
    version = stream.version
    optional = xml.attributes(
        ALT_IDS=version.alternate_ids or None, FORMAT_URI=version.format_uri or None
    )
    yield (
        f'<foxml:datastreamVersion ID="{view.unused_id(stream.version_id)}" '
        f'LABEL="{attribute(version.label)}" CREATED="{dates.long(version.created)}" '
        f'MIMETYPE="{attribute(version.media_type)}"{optional} SIZE="{version.size}">\n'
    )
    if version.checksum_type:
        yield f'<foxml:contentDigest TYPE="{version.checksum_type}" DIGEST="{version.checksum}"/>\n'
    if version.xml is not None:
        yield f"<foxml:xmlContent>\n{version.xml.decode()}\n</foxml:xmlContent>\n"
    elif isinstance(content := view.content(stream, versions), str):
        kind = "INTERNAL_ID" if stream.control_group == MANAGED else "URL"
        yield f'<foxml:contentLocation TYPE="{kind}" REF="{attribute(content)}"/>\n'
    else:
        yield from ("<foxml:binaryContent>\n", content, "</foxml:binaryContent>\n")
    yield "</foxml:datastreamVersion>\n"

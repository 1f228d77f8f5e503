"""Writing Fedora's Atom form of an object.

Atom has a prefix here: as the default namespace it would capture inline XML that has none.
"""

from collections.abc import Iterator

from gridstore.tree import media_types
from repo import dates, namespaces
from repo.formats.atom_reader import EXTENSION_PROPERTY
from repo.formats.view import AUDIT_FORMAT, AUDIT_LABEL, ObjectView, Piece
from repo.objects.model import STATE_NAMES, Datastream
from schemas import xml


def write(view: ObjectView, *, is_zipped: bool = False) -> Iterator[Piece]:
    obj, created = view.object, dates.long(view.object.created)
    yield (
        f'{xml.DECLARATION}<atom:feed xmlns:atom="{namespaces.ATOM}" '
        f'xmlns:thr="{namespaces.THREADING}">\n'
        f"{_head(view.uri, obj.label, dates.long(obj.modified))}"
        f"<atom:author>{xml.element('atom:name', obj.owner)}</atom:author>\n"
        f"{_categories(state=STATE_NAMES[obj.state], createdDate=created)}"
    )
    for name, value in view.properties:
        attributes = xml.attributes(scheme=EXTENSION_PROPERTY, term=name, label=value)
        yield f"<atom:category{attributes}/>\n"
    yield from view.audit_trail(
        _datastream(view, "AUDIT", created, state="A", controlGroup="X", versionable="false")
        + _version_start(view, "AUDIT", "AUDIT.0", created)
        + _categories(label=AUDIT_LABEL, formatURI=AUDIT_FORMAT)
        + '<atom:content type="text/xml">',
        "</atom:content>\n</atom:entry>\n",
    )
    for versions in view.datastreams():
        newest = versions[-1]
        yield _datastream(
            view,
            newest.dsid,
            dates.long(newest.version.created),
            state=newest.state,
            controlGroup=newest.control_group,
            versionable=str(newest.is_versionable).lower(),
        )
        for stream in versions:
            yield from _version(view, stream, versions, is_zipped)
    yield "</atom:feed>\n"


def _version(
    view: ObjectView, stream: Datastream, versions: list[Datastream], is_zipped: bool
) -> Iterator[Piece]:
    version, version_id = stream.version, view.unused_id(stream.version_id)
    yield _version_start(view, stream.dsid, version_id, dates.long(version.created))
    yield _categories(
        label=version.label,
        formatURI=version.format_uri,
        altIds=version.alternate_ids,
        digestType=version.checksum_type,
        digest=version.checksum,
        length=str(version.size),
        # The content's own type may differ, since it also says how the content is encoded.
        mimeType=version.media_type,
    )
    if version.xml is not None:
        media_type = version.media_type if version.media_type.endswith("xml") else "text/xml"
        yield (
            f"<atom:content{xml.attributes(type=media_type)}>"
            f"{version.xml.decode()}</atom:content>\n"
        )
    else:
        content = view.content(stream, versions)
        yield f"{xml.element('atom:summary', version_id)}\n"
        if isinstance(content, str):
            yield f"<atom:content{xml.attributes(type=version.media_type, src=content)}/>\n"
        elif is_zipped:
            yield content._replace(member=version_id)
            yield f"<atom:content{xml.attributes(type=version.media_type, src=version_id)}/>\n"
        else:
            yield from (
                f'<atom:content type="{media_types.UNKNOWN}">\n',
                content,
                "</atom:content>\n",
            )
    yield "</atom:entry>\n"


def _head(uri: str, title: str, updated: str) -> str:
    return (
        f'{xml.element("atom:id", uri)}\n<atom:title type="text">{xml.text(title)}</atom:title>\n'
        f"<atom:updated>{updated}</atom:updated>\n"
    )


def _datastream(view: ObjectView, dsid: str, updated: str, **facts: str) -> str:
    uri = f"{view.uri}/{dsid}"
    link = f'<atom:link href="{uri}/{updated}" rel="alternate"/>\n'
    return f"<atom:entry>\n{_head(uri, dsid, updated)}{link}{_categories(**facts)}</atom:entry>\n"


def _version_start(view: ObjectView, dsid: str, version_id: str, created: str) -> str:
    uri = f"{view.uri}/{dsid}"
    return (
        f"<atom:entry>\n{_head(f'{uri}/{created}', version_id, created)}"
        f'<thr:in-reply-to ref="{uri}"/>\n'
    )


def _categories(**facts: str | None) -> str:
    return "".join(
        f"<atom:category{xml.attributes(scheme=namespaces.MODEL + name, term=value)}/>\n"
        for name, value in facts.items()
        if value
    )

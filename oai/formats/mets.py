"""An object in METS 1.12: its DC, its files by address, and pointers to its members."""

from collections.abc import Iterator
from itertools import chain
from urllib.parse import urlencode

from oai.formats.publisher import Publisher, datestamp
from repo import namespaces
from repo.harvest.model import Record
from repo.metadata import dublin_core
from schemas import xml
from schemas.xml import attributes

SCHEMA = "http://www.loc.gov/standards/mets/mets.xsd"

_START = (
    f'<mets xmlns="{namespaces.METS}" xmlns:xlink="{namespaces.XLINK}" xmlns:xsi="{xml.XSI}" '
    f'xsi:schemaLocation="{namespaces.METS} {SCHEMA}"'
)


def write(publisher: Publisher, record: Record) -> Iterator[str]:
    # An ID has to be unique in the whole page of records.
    own_id, label = f"o{record.id}", record.label or None
    dates = attributes(CREATEDATE=datestamp(record.created), LASTMODDATE=datestamp(record.changed))
    yield (
        f"{_START}{attributes(OBJID=record.pid, LABEL=label)}>\n"
        f'<metsHdr{dates}><agent ROLE="DISSEMINATOR" TYPE="ORGANIZATION">'
        f"{xml.element('name', publisher.about.name)}</agent></metsHdr>\n"
        f'<dmdSec ID="{own_id}-dc"><mdWrap MDTYPE="DC" MIMETYPE="text/xml"><xmlData>'
        f"{dublin_core.render(record.dublin_core)}</xmlData></mdWrap></dmdSec>\n"
    )
    files = _files(publisher, record, own_id)
    if first := next(files, None):
        yield from chain(["<fileSec><fileGrp>\n", first], files, ["</fileGrp></fileSec>\n"])
    yield f'<structMap TYPE="PHYSICAL"><div{attributes(DMDID=f"{own_id}-dc", LABEL=label)}>\n'
    for number, file in enumerate(record.contents.files(), 1):
        order = None if file.position is None else file.position + 1
        yield (
            f'<div TYPE="file"{attributes(ORDER=order, LABEL=file.label)}>'
            f'<fptr FILEID="{own_id}-{number}"/></div>\n'
        )
    for member in record.contents.members():
        identifier = publisher.identifier(member.pid)
        query = urlencode({"verb": "GetRecord", "metadataPrefix": "mets", "identifier": identifier})
        yield (
            f'<div TYPE="member"{attributes(LABEL=member.label or member.pid)}>'
            f"<mptr{_location(f'{publisher.url}oai?{query}')}/></div>\n"
        )
    yield "</div></structMap></mets>"


def _files(publisher: Publisher, record: Record, own_id: str) -> Iterator[str]:
    for number, file in enumerate(record.contents.files(), 1):
        facts = attributes(
            ID=f"{own_id}-{number}",
            OWNERID=file.dsid,
            USE=file.group or None,
            MIMETYPE=file.media_type or None,
            SIZE=file.size,
            CREATED=datestamp(file.created),
            CHECKSUM=file.sha256,
            CHECKSUMTYPE=file.sha256 and "SHA-256",
        )
        location = _location(publisher.file(record.pid, file.dsid), file.label)
        yield f"<file{facts}><FLocat{location}/></file>\n"


def _location(url: str, title: str | None = None) -> str:
    return attributes(LOCTYPE="URL", **{"xlink:href": url, "xlink:title": title})

"""Whether an object that is here already is the one that a document describes.

A run that resumes must not read all content again. So a managed version that has a date is the
same if its id, that date, its size and any checksum are.
"""

from collections.abc import Iterator

from gridstore.access.model import SYSTEM
from gridstore.catalog.transaction import Reader
from gridstore.tree import lookup as nodes
from repo import identifiers
from repo.formats.draft import Draft, DraftVersion
from repo.metadata import reserved
from repo.objects import checksums, drafting, lookup
from repo.objects.model import INLINE, MANAGED, Datastream, DigitalObject
from schemas import xml


def differences(
    db: Reader, ours: DigitalObject, theirs: DigitalObject, draft: Draft
) -> Iterator[str]:
    for field in ("label", "owner", "state", *(["created"] if draft.created is not None else [])):
        if getattr(ours, field) != getattr(theirs, field):
            yield "its date" if field == "created" else f"its {field}"
    held = {(e.dsid, e.version_id): e for e in lookup.all_versions(db, SYSTEM, ours, with_xml=True)}
    for described in draft.datastreams:
        for stream, given in drafting.versions_of(described, 0):
            found = held.pop((stream.dsid, stream.version_id), None)
            if found is None or not _is_same(db, found, stream, given):
                yield stream.version_id
    is_generated = all(each.dsid != identifiers.DC for each in draft.datastreams)
    yield from (each for dsid, each in held if not (is_generated and dsid == identifiers.DC))


def _is_same(db: Reader, ours: Datastream, theirs: Datastream, given: DraftVersion) -> bool:
    def described(stream: Datastream) -> tuple[object, ...]:
        version = stream.version
        created = given.created is not None and version.created
        return stream.control_group, stream.state, version.label, version.media_type, created

    version = ours.version
    if described(ours) != described(theirs):
        return False
    if ours.control_group not in (INLINE, MANAGED):
        return version.url == given.location
    if given.content is None:
        return False
    if ours.control_group == INLINE:
        document = b"".join(given.content())
        return version.xml == document or version.xml == xml.serialize(
            reserved.parse(ours.dsid, document)
        )
    if version.checksum and checksums.is_given(given.checksum):
        return version.checksum == str(given.checksum).lower()
    if given.created is not None and given.location:
        return given.size in (0, version.size)
    [file] = nodes.by_ids(db, [version.file_id or 0]).values()
    return file.sha256 == checksums.of_chunks("SHA-256", given.content())

"""Reading Fedora's Atom form of an object, alone or as the manifest of a ZIP file."""

import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO

from gridstore.errors import TooLarge
from gridstore.resources.model import CHUNK_SIZE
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
from repo.objects.model import ACTIVE, INLINE, MANAGED
from schemas import xml

MANIFEST = "atommanifest.xml"
EXTENSION_PROPERTY = f"{namespaces.MODEL}extproperty"

_A = f"{{{namespaces.ATOM}}}"
_IN_REPLY_TO = f"{{{namespaces.THREADING}}}in-reply-to"
_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)


class Archive:
    def __init__(self, file: IO[bytes], most_expansion: int) -> None:
        packed = file.seek(0, 2)
        try:
            self._zip = zipfile.ZipFile(file)
        except _ZIP_FAULTS as error:
            raise InvalidDocument(f"the ZIP file cannot be read: {error}") from error
        self._most_expansion = most_expansion
        # Spent as members are read, since a manifest can name one many times.
        self._allowance = max(packed, CHUNK_SIZE) * most_expansion

    def read(self, name: str) -> Iterator[bytes]:
        try:
            with self._zip.open(name) as member:
                while chunk := member.read(CHUNK_SIZE):
                    self._allowance -= len(chunk)
                    if self._allowance < 0:
                        raise TooLarge(
                            "the ZIP file expands to more than "
                            f"{self._most_expansion} times its size"
                        )
                    yield chunk
        except KeyError as error:
            raise InvalidDocument(f"the ZIP file has no member {name!r}") from error
        except _ZIP_FAULTS as error:
            raise InvalidDocument(f"{name!r} in the ZIP file cannot be read: {error}") from error


def read(parsed: Parsed, archive: Archive | None = None) -> Draft:
    feed = parsed.root
    facts = _categories(feed)
    draft = Draft(
        pid=feed.findtext(f"{_A}id", "").strip().removeprefix(namespaces.FEDORA_URI) or None,
        label=feed.findtext(f"{_A}title", ""),
        owner=feed.findtext(f"{_A}author/{_A}name", ""),
        state=facts.get("state") or ACTIVE,
        created=optional_date(facts.get("createdDate")),
        properties=[
            (required(each, "term"), each.get("label", ""))
            for each in feed.iterfind(f"{_A}category[@scheme='{EXTENSION_PROPERTY}']")
        ],
    )
    by_id = {}
    for entry in feed.iterfind(f"{_A}entry"):
        if entry.find(_IN_REPLY_TO) is None:
            facts = _categories(entry)
            by_id[entry.findtext(f"{_A}id", "").strip()] = DraftDatastream(
                entry.findtext(f"{_A}title", "").strip(),
                facts.get("controlGroup", ""),
                facts.get("state") or ACTIVE,
                facts.get("versionable") != "false",
            )
    for entry in feed.iterfind(f"{_A}entry"):
        if (reply := entry.find(_IN_REPLY_TO)) is not None:
            if (stream := by_id.get(required(reply, "ref"))) is None:
                raise InvalidDocument(
                    f"a version belongs to {reply.get('ref')}, which has no entry"
                )
            is_held = stream.control_group in (INLINE, MANAGED)
            stream.versions.append(_version(parsed, entry, archive if is_held else None))
    for stream in by_id.values():
        if stream.dsid in identifiers.AUDIT_IDS:
            draft.audit += audit_records(each.content for each in stream.versions)
        else:
            draft.datastreams.append(stream)
    return draft


def _version(parsed: Parsed, entry: xml.Element, archive: Archive | None) -> DraftVersion:
    facts, content = _categories(entry), entry.find(f"{_A}content")
    if content is None:
        raise InvalidDocument(f"the entry {entry.findtext(f'{_A}id')} has no content")
    version = DraftVersion(
        given_id=entry.findtext(f"{_A}title", "").strip() or None,
        label=facts.get("label", ""),
        media_type=facts.get("mimeType") or content.get("type", ""),
        created=optional_date(entry.findtext(f"{_A}updated")),
        format_uri=facts.get("formatURI", ""),
        alternate_ids=facts.get("altIds", ""),
        size=optional_size(facts.get("length")),
        checksum_type=facts.get("digestType", ""),
        checksum=facts.get("digest"),
        location=content.get("src"),
        content=parsed.payload(content),
    )
    if version.location is None:
        version.content = version.content or (lambda: [xml.text_of(content).encode()])
    elif archive is not None and "://" not in version.location:
        version.content, version.location = partial(archive.read, version.location), None
    return version


def _categories(node: xml.Element) -> dict[str, str]:
    return {
        each.get("scheme", "").rpartition("#")[2]: each.get("term", "")
        for each in node.iterfind(f"{_A}category")
    }

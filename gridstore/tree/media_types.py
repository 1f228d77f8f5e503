"""Telling a file's media type from its name and first bytes, alike on every machine."""

import codecs
import mimetypes
import re

from gridstore.errors import InvalidInput

UNKNOWN = "application/octet-stream"

_OFFICE = "application/vnd.openxmlformats-officedocument"
_BY_EXTENSION = {
    # A fresh instance holds Python's own table, without the machine's additions.
    **mimetypes.MimeTypes().types_map[True],
    ".docx": f"{_OFFICE}.wordprocessingml.document",
    ".epub": "application/epub+zip",
    ".flac": "audio/flac",
    ".gz": "application/gzip",
    ".jp2": "image/jp2",
    ".js": "text/javascript",
    ".jsonld": "application/ld+json",
    ".log": "text/plain",
    ".markdown": "text/markdown",
    ".md": "text/markdown",
    ".odp": "application/vnd.oasis.opendocument.presentation",
    ".ods": "application/vnd.oasis.opendocument.spreadsheet",
    ".odt": "application/vnd.oasis.opendocument.text",
    ".pptx": f"{_OFFICE}.presentationml.presentation",
    ".rdf": "application/rdf+xml",
    ".rst": "text/x-rst",
    ".rtf": "application/rtf",
    ".ttl": "text/turtle",
    ".webp": "image/webp",
    ".xhtml": "application/xhtml+xml",
    ".xlsx": f"{_OFFICE}.spreadsheetml.sheet",
}
_BY_SIGNATURE = {
    b"%PDF-": "application/pdf",
    b"\x89PNG\r\n\x1a\n": "image/png",
    b"\xff\xd8\xff": "image/jpeg",
    b"GIF8": "image/gif",
    b"II*\x00": "image/tiff",
    b"MM\x00*": "image/tiff",
    b"PK\x03\x04": "application/zip",
    b"\x1f\x8b": "application/gzip",
    codecs.BOM_UTF16_LE: "text/plain",
    codecs.BOM_UTF16_BE: "text/plain",
}
_NEVER_TEXT = (b"%PDF-1.", b"%PDF-2.", b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff")
# OpenDocument and EPUB files begin with an entry that holds their type.
_SELF_NAMING = re.compile(rb"PK\x03\x04.{26}mimetype(application/[a-z0-9.+-]{1,80})PK", re.DOTALL)
_MARKUP = re.compile(
    rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*<((?P<xml>\?xml)|!doctype html|html[\s>])", re.IGNORECASE
)
_NOT_IN_TEXT = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SYNTAX = re.compile(r"[\w!#$&^.+*-]+/[\w!#$&^.+*-]+( *;[ -~]*)?", re.ASCII)


def detect(name: str, head: bytes) -> str:
    _, dot, extension = name.rpartition(".")
    known = _BY_EXTENSION.get(dot + extension.lower(), UNKNOWN)
    # A name that says text is wrong only if the bytes cannot be text at all.
    if known != UNKNOWN and not (known.startswith("text/") and head.startswith(_NEVER_TEXT)):
        return known
    if named := _SELF_NAMING.match(head):
        return named[1].decode()
    if markup := _MARKUP.match(head.replace(b"\0", b"")):
        return "text/xml" if markup["xml"] else "text/html"
    for signature, media_type in _BY_SIGNATURE.items():
        if head.startswith(signature):
            return media_type
    return "text/plain" if head and not _NOT_IN_TEXT.search(head) else UNKNOWN


def check(media_type: str) -> str:
    """A declared type comes back in a header, so it must be one."""
    if len(media_type) > 255 or not _SYNTAX.fullmatch(media_type):
        raise InvalidInput(f"{media_type!r} is not a media type, such as text/plain")
    return media_type

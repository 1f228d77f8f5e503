"""The kinds of document that have a reader, and how a file is told to be one."""

from enum import StrEnum

from gridstore.tree import media_types
from repo.capped.serving import Refusal

_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


class Kind(StrEnum):
    PLAIN = "plain"
    HTML = "html"
    XML = "xml"
    PDF = "pdf"
    ZIP = "zip"


class NoText(Refusal):
    """Its message says why, for the file's owner."""


def may_have_text(media_type: str) -> bool:
    return media_type.endswith("+xml") or not media_type.startswith(("image/", "audio/", "video/"))


def kind_of(media_type: str, head: bytes) -> Kind:
    """By its first bytes, and only where those leave it open by its type."""
    seen = media_types.detect("", head)
    if seen == "application/pdf":
        return Kind.PDF
    if head.startswith(b"PK\x03\x04"):
        return Kind.ZIP
    if head.startswith(_OLD_OFFICE):
        raise NoText("it is encrypted, or in the binary format of Office before 2007")
    if media_type.endswith(("/html", "xhtml+xml")):
        return Kind.HTML
    if media_type.endswith(("/xml", "+xml")):
        return Kind.XML
    if media_type.startswith("text/") or media_type.endswith(("/json", "+json")):
        return Kind.PLAIN
    if media_type == "application/pdf":  # it may have something before its signature
        return Kind.PDF
    if seen.startswith("text/"):
        return {"text/html": Kind.HTML, "text/xml": Kind.XML}.get(seen, Kind.PLAIN)
    raise NoText(f"it is not a document of a known kind ({media_type})")

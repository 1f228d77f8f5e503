"""The checksums that Fedora clients ask for. The grid takes its own SHA-256 regardless."""

import hashlib
import re
from collections.abc import Iterable, Iterator

from lxml import etree

from gridstore.errors import ChecksumMismatch, InvalidInput
from schemas import xml

_ALGORITHMS = {
    "MD5": "md5",
    "SHA-1": "sha1",
    "SHA-256": "sha256",
    "SHA-384": "sha384",
    "SHA-512": "sha512",
}


def parse_type(text: str) -> str | None:
    """None means disabled."""
    name = text.upper()
    if name in ("", "DISABLED", "DEFAULT"):
        return None
    if name not in _ALGORITHMS:
        raise InvalidInput(
            f"Unknown checksum algorithm specified: {text}; use {', '.join(_ALGORITHMS)}"
        )
    return name


class Checksum:
    def __init__(self, checksum_type: str | None) -> None:
        self._digest = hashlib.new(_ALGORITHMS[checksum_type]) if checksum_type else None

    @property
    def value(self) -> str | None:
        return self._digest.hexdigest() if self._digest else None

    def passing(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self._digest:
                self._digest.update(chunk)
            yield chunk


def of_chunks(checksum_type: str, chunks: Iterable[bytes]) -> str | None:
    checksum = Checksum(checksum_type)
    for _ in checksum.passing(chunks):
        pass
    return checksum.value


def of_inline(checksum_type: str, content: bytes) -> str | None:
    """Fedora hashes a form of inline XML that does not depend on its indentation."""
    canonical = "".join(_canonical(xml.parse(content), {}))
    flat = "".join(line.strip(" \t\r") for line in canonical.split("\n"))
    return of_chunks(checksum_type, [(xml.DECLARATION.strip() + flat).encode()])


def is_given(claimed: str | None) -> bool:
    return claimed not in (None, "", "none")


def parse_value(claimed: str | None) -> str:
    if not re.fullmatch(r"[0-9A-Fa-f]{32,128}", claimed or ""):
        raise InvalidInput(f"{claimed!r} is not a checksum in hexadecimal")
    return (claimed or "").lower()


def compare(computed: str | None, claimed: str | None) -> None:
    if is_given(claimed) and computed is not None and computed != (claimed or "").lower():
        raise ChecksumMismatch(f"Checksum Mismatch: {computed}")


def compare_inline(checksum_type: str, document: bytes, claimed: str) -> None:
    """Clients hash either Fedora's form or the bytes that they send. Each proves them whole."""
    if of_chunks(checksum_type, [document]) != claimed.lower():
        compare(of_inline(checksum_type, document), claimed)


def _canonical(node: xml.Element, in_scope: dict[str | None, str]) -> Iterator[str]:
    """Attributes and namespace declarations sorted by name; an empty element as <a/>."""
    if not isinstance(node.tag, str):
        yield etree.tostring(node, encoding="unicode", with_tail=False)
        return
    scope = dict(node.nsmap)
    prefixes = {uri: prefix for prefix, uri in scope.items() if prefix} | {
        xml.XML_LANG[1:-5]: "xml"
    }
    written = {
        f"xmlns:{prefix}" if prefix else "xmlns": uri
        for prefix, uri in scope.items()
        if in_scope.get(prefix) != uri
    }
    for key, value in node.items():
        name = etree.QName(key)
        qualified = f"{prefixes[name.namespace]}:" if name.namespace else ""
        written[qualified + name.localname] = str(value)
    tag = (f"{node.prefix}:" if node.prefix else "") + etree.QName(node).localname
    yield f"<{tag}{xml.attributes(**dict(sorted(written.items())))}"
    if not len(node) and not node.text:
        yield "/>"
        return
    yield ">" + xml.text(node.text or "")
    for child in node:
        yield from _canonical(child, scope)
        yield xml.text(child.tail or "")
    yield f"</{tag}>"

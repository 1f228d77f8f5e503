"""Parses an object's document as it arrives. Base64 content goes to disk, never into the tree."""

import binascii
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, Any

from lxml import etree

from gridstore.errors import InvalidInput, TooLarge
from gridstore.resources.model import CHUNK_SIZE
from repo import dates, namespaces
from repo.objects.model import AuditRecord
from schemas import xml

_FOXML, _METS, _ATOM = (
    f"{{{each}}}" for each in (namespaces.FOXML, namespaces.METS, namespaces.ATOM)
)
_HOLDS_XML = (f"{_FOXML}xmlContent", f"{_METS}xmlData")
_HOLDS_BASE64 = (f"{_FOXML}binaryContent", f"{_METS}FContent", f"{_METS}binData")
_PAYLOAD = "{urn:fonds:parsing}payload"
# What an element costs in the tree, beyond its text.
_ELEMENT_BYTES = 100

Payload = Callable[[], Iterable[bytes]]


class InvalidDocument(InvalidInput):
    pass


class Parsed:
    def __init__(self, root: xml.Element, payloads: list[Payload]) -> None:
        self.root = root
        self._payloads = payloads

    def payload(self, holder: xml.Element | None) -> Payload | None:
        """The XML or the bytes that stood within an element."""
        index = None if holder is None else holder.get(_PAYLOAD)
        return None if index is None else self._payloads[int(index)]


def parse(
    chunks: Iterable[bytes], spool: IO[bytes], limit: int, encoding: str | None = None
) -> Parsed:
    target = _Target(spool, limit)
    try:
        parser = xml.feed_parser(target, encoding)
    except (LookupError, ValueError) as error:
        raise InvalidDocument(f"the encoding {encoding!r} is unknown") from error
    try:
        for chunk in chunks:
            parser.feed(chunk)
        parser.close()
    except etree.XMLSyntaxError as error:
        raise InvalidDocument(f"the XML is not well-formed: {error.msg}") from error
    if fault := next(iter(parser.feed_error_log.filter_from_errors()), None):
        raise InvalidDocument(f"the XML is not well-formed: {fault.message}, line {fault.line}")
    return Parsed(target.tree.close(), target.payloads)


def required(node: xml.Element, attribute: str) -> str:
    if not (value := node.get(attribute)):
        raise InvalidDocument(
            f"a {etree.QName(node).localname} element lacks its {attribute} attribute"
        )
    return value


def optional_date(text: str | None) -> int | None:
    moment = dates.parse(text) if text and text.strip() else None
    # Later versions have to be dated after it.
    if moment is not None and moment > dates.parse("9000-01-01"):
        raise dates.BadDate(f"{text} is too far in the future")
    return moment


def optional_size(text: str | None) -> int:
    """Fedora writes -1 or 0 for a size that it does not know."""
    return int(text) if text and text.isdecimal() and len(text) < 19 else 0


def audit_records(payloads: Iterable[Payload | None]) -> Iterator[AuditRecord]:
    audit = f"{{{namespaces.AUDIT}}}"
    for payload in filter(None, payloads):
        for node in xml.parse(b"".join(payload())).iter(f"{audit}record"):
            process = node.find(f"{audit}process")
            yield AuditRecord(
                action=node.findtext(f"{audit}action", ""),
                component=node.findtext(f"{audit}componentID", ""),
                actor=node.findtext(f"{audit}responsibility", ""),
                time=dates.parse(node.findtext(f"{audit}date", "")),
                justification=node.findtext(f"{audit}justification", ""),
                given_id=node.get("ID"),
                process=None if process is None else process.get("type"),
            )


class _Target:
    """Inline XML gets a tree of its own, so that it keeps exactly its namespace declarations."""

    def __init__(self, spool: IO[bytes], limit: int) -> None:
        self.tree: Any = etree.TreeBuilder()
        self.payloads: list[Payload] = []
        self._spool = spool
        self._limit = self._budget = limit
        self._scopes: list[dict[Any, str]] = [{}]
        self._holder: xml.Element | None = None
        self._inline: Any = None
        self._inline_scopes: list[dict[Any, str]] = []
        self._base64: str | None = None
        self._base64_start = 0

    def doctype(self, *_declaration: object) -> None:
        raise InvalidDocument("the XML has a DOCTYPE; entities are never expanded here")

    def start(self, tag: str, attributes: Mapping[str, str], declared: Mapping[str, str]) -> None:
        self._spend(_ELEMENT_BYTES + sum(map(len, attributes.values())))
        own = {prefix or None: uri for prefix, uri in declared.items()}
        self._scopes.append({**self._scopes[-1], **own})
        if self._holder is not None:
            self._start_inline(tag, attributes, own)
            return
        element = self.tree.start(tag, {k: v for k, v in attributes.items() if k != _PAYLOAD})
        media_type = attributes.get("type", "").partition(";")[0]
        is_atom_content = tag == f"{_ATOM}content" and "src" not in attributes
        if tag in _HOLDS_XML or (is_atom_content and media_type.endswith("xml")):
            self._holder = element
        elif tag in _HOLDS_BASE64 or (
            is_atom_content and "/" in media_type and media_type[:5] != "text/"
        ):
            self._holder, self._base64, self._base64_start = element, "", self._spool.tell()

    def data(self, text: str) -> None:
        if self._base64 is not None:
            self._base64 += text
            if len(self._base64) > 65_536:
                self._decode(is_last=False)
            return
        self._spend(len(text))
        if self._inline_scopes:
            self._inline.data(text)
        elif self._holder is None:
            self.tree.data(text)

    def comment(self, text: str) -> None:
        if self._inline_scopes:
            self._spend(_ELEMENT_BYTES + len(text))
            self._inline.comment(text)

    def pi(self, target: str, text: str | None) -> None:
        if self._inline_scopes:
            self._spend(_ELEMENT_BYTES + len(text or ""))
            self._inline.pi(target, text)

    def end(self, tag: str) -> None:
        self._scopes.pop()
        if self._inline_scopes:
            self._inline.end(tag)
            self._inline_scopes.pop()
            if not self._inline_scopes:
                document = xml.serialize(self._inline.close())
                self._keep(lambda: [document])
            return
        if self._base64 is not None:
            self._decode(is_last=True)
            start, stop = self._base64_start, self._spool.tell()
            self._keep(lambda: self._spooled(start, stop))
        self._holder = self._base64 = None
        self.tree.end(tag)

    def close(self) -> None:
        """The tree is taken only after the parser has had its say on whether it is whole."""

    def _start_inline(self, tag: str, attributes: Mapping[str, str], own: dict[Any, str]) -> None:
        if self._base64 is not None:
            raise InvalidDocument("base64 content holds an element")
        if not self._inline_scopes:
            self._inline = etree.TreeBuilder()
        known = {**(self._inline_scopes[-1] if self._inline_scopes else {}), **own}
        used = {name[1:].partition("}")[0] for name in (tag, *attributes) if name.startswith("{")}
        borrowed = {
            p: uri
            for p, uri in self._scopes[-1].items()
            if uri in used and uri not in known.values()
        }
        self._inline_scopes.append({**known, **borrowed})
        if own.get(None) == "" and not (
            len(self._inline_scopes) > 1 and self._inline_scopes[-2].get(None)
        ):
            del own[None]  # it undoes a default namespace that is left behind anyway
        self._inline.start(tag, dict(attributes), {**own, **borrowed})

    def _keep(self, payload: Payload) -> None:
        assert self._holder is not None
        if self._holder.get(_PAYLOAD) is not None:
            raise InvalidDocument("inline XML must have exactly one root element")
        self._holder.set(_PAYLOAD, str(len(self.payloads)))
        self.payloads.append(payload)

    def _decode(self, *, is_last: bool) -> None:
        text = "".join((self._base64 or "").split())
        whole = len(text) if is_last else len(text) - len(text) % 4
        try:
            self._spool.write(binascii.a2b_base64(text[:whole], strict_mode=True))
        except ValueError as error:
            raise InvalidDocument(f"the base64 content is malformed: {error}") from error
        self._base64 = text[whole:]

    def _spooled(self, start: int, stop: int) -> Iterator[bytes]:
        for position in range(start, stop, CHUNK_SIZE):
            self._spool.seek(position)
            yield self._spool.read(min(CHUNK_SIZE, stop - position))

    def _spend(self, amount: int) -> None:
        self._budget -= amount
        if self._budget < 0:
            raise TooLarge(f"the document has more than {self._limit} bytes of XML, base64 aside")

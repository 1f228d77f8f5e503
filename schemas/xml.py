"""The one XML parser, and escaping for the XML that fonds writes.

The parser expands no entity and opens no file or connection.
"""

import re
import threading
from collections.abc import Callable
from typing import Any

from lxml import etree

Element = etree._Element

XML_LANG = "{http://www.w3.org/XML/1998/namespace}lang"
XSI = "http://www.w3.org/2001/XMLSchema-instance"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'

_ILLEGAL = "\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"
_SPECIAL_IN_TEXT = re.compile(f"[&<>\r{_ILLEGAL}]")
_SPECIAL_IN_ATTRIBUTE = re.compile(f'[&<>"\t\n\r{_ILLEGAL}]')
_ESCAPES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
# Within FOXML, it still has to be readable by parsers that stop at a depth of 256.
_DEEPEST = 240
_IS_TOO_DEEP = etree.XPath(f"boolean({'/'.join('*' * _DEEPEST)})")
_ASCII_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9._-]*")
_NAME_SCHEMA = b"""<schema xmlns="http://www.w3.org/2001/XMLSchema">
  <element name="name" type="NCName"/></schema>"""


class MalformedXml(ValueError):
    pass


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.parser = etree.XMLParser(
            resolve_entities=False, no_network=True, load_dtd=False, huge_tree=True
        )
        self.name_schema = etree.XMLSchema(etree.fromstring(_NAME_SCHEMA, self.parser))


_tools = _PerThread()


def parse(document: bytes) -> Element:
    """Parse bytes in the encoding that they declare. Callers limit the size."""
    try:
        root = etree.fromstring(document, _tools.parser)
    except etree.XMLSyntaxError as error:
        raise MalformedXml(f"the XML is not well-formed: {error.msg}") from error
    refuse_entities(root)
    if len(document) > 7 * _DEEPEST and _IS_TOO_DEEP(root):
        raise MalformedXml(f"the XML is nested more than {_DEEPEST} deep")
    return root


def feed_parser(target: Any, encoding: str | None) -> Any:
    """For a document that arrives in pieces. The target must refuse any DOCTYPE."""
    # "internal" only makes &amp; in attributes arrive as &: with no DOCTYPE there are no others.
    return etree.XMLParser(
        target=target,
        encoding=encoding,
        resolve_entities="internal",
        no_network=True,
        load_dtd=False,
    )


def schema_fault(document: bytes, schema_name: str, load: Callable[[str], bytes | None]) -> str:
    """Why the document is not valid, or "". Every schema comes from `load`, by its last name."""

    class OnlyLoaded(etree.Resolver):
        def resolve(self, url: Any, _public_id: Any, context: Any) -> Any:
            return self.resolve_string(
                serialize(parse(load(url.rpartition("/")[2]) or b"<absent/>")), context
            )

    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    parser.resolvers.add(OnlyLoaded())
    try:
        source = serialize(parse(load(schema_name) or b"<absent/>"))
        etree.XMLSchema(etree.fromstring(source, parser)).assertValid(parse(document))
    except (etree.LxmlError, MalformedXml) as error:
        return f"{schema_name}: {error}"
    return ""


def refuse_entities(root: Element) -> None:
    """An unexpanded reference would be stored without its declaration, and lose its text."""
    info = root.getroottree().docinfo
    if info.doctype:
        declared = info.internalDTD.entities() if info.internalDTD is not None else []
        if declared or next(root.iter(etree.Entity), None) is not None:
            raise MalformedXml("the XML uses entities, which are never expanded here")


def serialize(element: Element) -> bytes:
    """As UTF-8, with no declaration, so that it can stand inside another document."""
    return etree.tostring(element, encoding="UTF-8", xml_declaration=False, with_tail=False)


def can_carry(value: str) -> bool:
    return re.search(f"[{_ILLEGAL}]", value) is None


def text(value: str) -> str:
    """Escape element content. What XML cannot carry becomes U+FFFD."""
    return _SPECIAL_IN_TEXT.sub(_escape, value)


def attribute(value: str) -> str:
    """Escape a value for use between double quotes."""
    return _SPECIAL_IN_ATTRIBUTE.sub(_escape, value)


def element(name: str, value: object) -> str:
    return f"<{name}>{text(str(value))}</{name}>"


def attributes(**values: object) -> str:
    """Each that is not None, in order, with a space before it."""
    return "".join(
        f' {name}="{attribute(str(value))}"' for name, value in values.items() if value is not None
    )


def is_name(candidate: str) -> bool:
    """Whether a schema validator accepts this as an XML name without a colon."""
    if candidate.isascii():
        return _ASCII_NAME.fullmatch(candidate) is not None
    if not candidate.isprintable() or " " in candidate:
        return False
    probe = etree.Element("name")
    probe.text = candidate
    return _tools.name_schema.validate(probe)


def _escape(found: re.Match[str]) -> str:
    return _ESCAPES.get(found.group(), "\ufffd")


def text_of(element: Element) -> str:
    """All the text within, without that of comments."""
    return str(element.xpath("string()")) if len(element) else element.text or ""


def children(element: Element) -> list[Element]:
    """The child elements, without comments and processing instructions."""
    return [child for child in element if isinstance(child.tag, str)]

"""rdflib's parsers, given only text or trees, so that they have nothing to open.

Datatypes are dropped before rdflib sees them: it would respell dates, and expand huge numbers.
"""

import json
import re
from typing import Any, Self
from xml.sax.xmlreader import Locator

from lxml import sax
from rdflib import BNode, Graph, Literal, URIRef
from rdflib.plugins.parsers import jsonld, notation3, rdfxml

from callbacks.descriptions import jsonld_contexts
from callbacks.descriptions.decoding import Unreadable
from callbacks.descriptions.statements import BASE, Parsed, Statement, Value
from repo.namespaces import RDF
from schemas.xml import Element

_TURTLE_BASE = re.compile(r"^[ \t]*@?base\s*<([^>\n]*)>", re.IGNORECASE | re.MULTILINE)
_NOT_IN_URIS = re.compile(r'[ "<>\\^`{|}]')


class _Recorder(Graph):
    def __init__(self, parsed: Parsed) -> None:
        super().__init__(bind_namespaces="none")
        self._statements = parsed.statements

    def add(self, triple: Any) -> Self:
        subject, predicate, value = map(_value, triple)
        name = predicate.text.replace("https://schema.org/", "http://schema.org/")
        self._statements.append(Statement(subject.text, name, value))
        return self

    def bind(self, *_arguments: Any, **_options: Any) -> None:
        """Prefixes are of no use here, and rdflib takes quadratic time over many."""


def _value(node: Any) -> Value:
    if isinstance(node, Literal):
        return Value(str(node), True, node.language)
    return Value(f"_:{node}" if isinstance(node, BNode) else str(node))


class _XmlHandler(rdfxml.RDFXMLHandler, Locator):
    """Fed from a tree, it is its own locator."""

    def __init__(self, root: Element, parsed: Parsed) -> None:
        super().__init__(_Recorder(parsed))
        self.setDocumentLocator(self)
        self._elements = root.iter("*")
        self.line: int | None = None

    def getPublicId(self) -> str:
        return BASE

    def startElementNS(self, *arguments: Any) -> None:
        self.line = next(self._elements).sourceline
        super().startElementNS(*arguments)

    def absolutize(self, uri: str) -> URIRef:
        return super().absolutize(_escaped(uri))

    def error(self, message: str) -> Any:
        raise ValueError(message)


class _TurtleSink(notation3.RDFSink):
    def newSymbol(self, *arguments: str) -> URIRef:
        return URIRef(_escaped(arguments[0]))

    def newLiteral(self, s: str, dt: URIRef | None, lang: str | None) -> Literal:
        return Literal(s, lang=lang)


def _escaped(uri: str) -> str:
    """People write spaces and backslashes in URIs, and rdflib would log or drop those."""
    return _NOT_IN_URIS.sub(lambda found: f"%{ord(found.group()):02X}", uri)


# rdflib reports bad input with errors of every class, so each of these catches them all.


def read_xml(root: Element, parsed: Parsed) -> None:
    for element in root.iter("*"):
        element.attrib.pop(f"{{{RDF}}}datatype", "")
    root.tail = None
    handler = _XmlHandler(root, parsed)
    try:
        sax.saxify(root, handler)
    except Exception as error:
        raise Unreadable(f"this is not RDF/XML: {error}", handler.line) from error


def read_turtle(text: str, parsed: Parsed) -> None:
    parser = notation3.SinkParser(_TurtleSink(_Recorder(parsed)), baseURI=BASE, turtle=True)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        parser.loadBuf(f"{text}\n")
    except notation3.BadSyntax as error:
        line = text.count("\n", 0, error._i) + 1 if error._i >= 0 else text.count("\n") + 1
        raise Unreadable(f"this is not Turtle: {error._why}", line) from error
    except Exception as error:
        raise Unreadable(f"this is not Turtle: {error}", parser.lines + 1) from error
    parsed.bases += _TURTLE_BASE.findall(text)


def read_json(text: str, parsed: Parsed) -> None:
    try:
        document = json.loads(text)
        if isinstance(document, dict | list):
            offline = jsonld_contexts.Offline(parsed, 'aggregates"' in text, _escaped)
            jsonld.to_rdf(offline.rewrite(document), _Recorder(parsed), BASE, version=1.1)
    except json.JSONDecodeError as error:
        raise Unreadable(f"this is not JSON: {error.msg}", error.lineno) from error
    except Exception as error:
        raise Unreadable(f"this is not JSON-LD: {error}") from error

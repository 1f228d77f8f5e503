"""RDF terms, and Fedora's aliases for namespaces."""

import re

from rdflib.term import Identifier, Literal, URIRef

from gridstore.errors import InvalidInput
from repo import dates, namespaces

MULGARA = "http://mulgara.org/mulgara#"
ALIASES = {
    "fedora": namespaces.FEDORA_URI,
    "dc": namespaces.DC,
    "fedora-model": namespaces.MODEL,
    "fedora-view": namespaces.VIEW,
    "fedora-rels-ext": namespaces.RELATIONS,
    "rdf": namespaces.RDF,
    "mulgara": MULGARA,
    "xml-schema": namespaces.XSD,
}
MULGARA_IS = URIRef(f"{MULGARA}is")
DATE_TIME = URIRef(f"{namespaces.XSD}dateTime")

_DECIMAL = f"{namespaces.XSD}decimal"
_STRING = f"{namespaces.XSD}string"
_LANGUAGE_TAG = re.compile(r"[a-zA-Z]+(-[a-zA-Z0-9]+)*")


def expand(uri: str) -> URIRef:
    alias, colon, rest = uri.partition(":")
    return URIRef(ALIASES[alias] + rest if colon and alias in ALIASES else uri)


def is_own_graph(uri: str) -> bool:
    """Mulgara's full name for it has the server's address in front."""
    return uri.endswith("#ri")


def require_own_graph(uri: str) -> None:
    if not is_own_graph(uri):
        raise InvalidInput(f"there is no graph <{uri}>: the only one is <#ri>")


def literal(text: str, datatype: str | None = None, language: str | None = None) -> Literal:
    """Spelt as given. XML allows any xml:lang, and what RDF does not is left off."""
    if str(datatype) == _DECIMAL and "e" in text.lower():  # rdflib would write out every digit
        raise InvalidInput("an xsd:decimal has no exponent")
    if datatype and str(datatype) != _STRING:
        return Literal(text, datatype=URIRef(datatype), normalize=False)
    tag = (language or "").replace("_", "-")
    return Literal(text, lang=tag if _LANGUAGE_TAG.fullmatch(tag) else None)


def date(milliseconds: int) -> Literal:
    return Literal(dates.short(milliseconds), datatype=DATE_TIME, normalize=False)


def resource(*steps: str) -> URIRef:
    """The URI of an object, or of one of its datastreams."""
    return URIRef(namespaces.FEDORA_URI + "/".join(steps))


def locate(term: Identifier) -> tuple[str, str | None] | None:
    """The PID and the datastream id in such a URI."""
    text = str(term)
    if not isinstance(term, URIRef) or not text.startswith(namespaces.FEDORA_URI):
        return None
    pid, slash, dsid = text.removeprefix(namespaces.FEDORA_URI).partition("/")
    return pid, dsid if slash else None

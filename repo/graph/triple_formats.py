"""Writing triples. rdflib's writers respell typed values, and let through what XML forbids."""

import json
import re
from collections import defaultdict

from rdflib.term import BNode, Identifier, Literal

from gridstore.errors import InvalidInput
from repo import namespaces
from repo.graph import terms
from repo.graph.model import Statements
from schemas import xml

_SPECIAL_IN_TEXT = re.compile(r'["\\\x00-\x1f\x7f\x85\u2028\u2029]')
_SPECIAL_IN_URI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_ESCAPES = {'"': r"\"", "\\": r"\\", "\n": r"\n", "\r": r"\r", "\t": r"\t"}
_NAME_BACKWARDS = re.compile(r"[\w.-]*[^\W\d]")


def notation(term: Identifier) -> str:
    """One term as N-Triples and Turtle write it, on one line."""
    if isinstance(term, BNode):
        return f"_:{term}"
    if not isinstance(term, Literal):
        return f"<{_SPECIAL_IN_URI.sub(lambda found: f'%{ord(found[0]):02X}', str(term))}>"
    quoted = f'"{_SPECIAL_IN_TEXT.sub(_escape, str(term))}"'
    if term.datatype:
        return f"{quoted}^^{notation(term.datatype)}"
    return f"{quoted}@{term.language}" if term.language else quoted


def kind(term: Identifier) -> str:
    return "literal" if isinstance(term, Literal) else "bnode" if isinstance(term, BNode) else "uri"


def of_count(count: int) -> Statements:
    """Fedora's way to give a number where only triples will do."""
    return Statements([(BNode("count"), terms.MULGARA_IS, Literal(count))])


def turtle(found: Statements) -> str:
    """Also valid as Notation 3."""
    return "".join(f"{' '.join(map(notation, triple))} .\n" for triple in found.triples)


def n_triples(found: Statements) -> str:
    return _BEYOND_ASCII.sub(_escape, turtle(found))


def rdf_xml(found: Statements) -> str:
    by_subject = defaultdict(list)
    for subject, predicate, value in found.triples:
        by_subject[subject].append(f"    {_property(str(predicate), value)}\n")
    descriptions = "".join(
        f"  <rdf:Description{_reference('about', subject)}>\n"
        f"{''.join(properties)}  </rdf:Description>\n"
        for subject, properties in by_subject.items()
    )
    return f'{xml.DECLARATION}<rdf:RDF xmlns:rdf="{namespaces.RDF}">\n{descriptions}</rdf:RDF>\n'


def fedora_json(found: Statements) -> str:
    def described(value: Identifier) -> dict[str, str]:
        fields = {"type": kind(value), "value": str(value)}
        if isinstance(value, Literal):
            fields["datatype"] = str(value.datatype or "")
        return fields

    results = [{str(s): {str(p): [described(value)]}} for s, p, value in found.triples]
    return json.dumps({"results": results}, ensure_ascii=False)


def qualifiers(value: Literal, datatype_attribute: str = "datatype") -> str:
    """A literal's datatype or language, as XML attributes."""
    return xml.attributes(**{datatype_attribute: value.datatype, "xml:lang": value.language})


def _property(predicate: str, value: Identifier) -> str:
    ending = _NAME_BACKWARDS.match(predicate[::-1])
    name = ending.group()[::-1] if ending else ""
    if name == predicate or not xml.is_name(name):
        raise InvalidInput(f"RDF/XML cannot hold the predicate <{predicate}>")
    start = f"<{name}{xml.attributes(xmlns=predicate.removesuffix(name))}"
    if isinstance(value, Literal):
        return f"{start}{qualifiers(value, 'rdf:datatype')}>{xml.text(str(value))}</{name}>"
    return f"{start}{_reference('resource', value)}/>"


def _reference(attribute: str, term: Identifier) -> str:
    return xml.attributes(**{f"rdf:{'nodeID' if isinstance(term, BNode) else attribute}": term})


def _escape(found: re.Match[str]) -> str:
    code = ord(found[0])
    return _ESCAPES.get(found[0]) or (f"\\u{code:04X}" if code < 0x10000 else f"\\U{code:08X}")

"""A resource map in RDF/XML, Turtle and JSON-LD, written piece by piece.

rdflib's serialisers need the whole graph in memory.
"""

import json
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, groupby

from oai.ore.aggregation import AGGREGATES, PREFIXES, TYPE, Aggregation, Node, Statement, compact
from repo.metadata import relations
from schemas import xml

XML_PREFIXES = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in PREFIXES.items())

_NOT_IN_IRIS = re.compile(r'[\x00-\x20<>"{}|\\^`]')
_compact = lru_cache(maxsize=256)(compact)
# A JSON string is a Turtle string too.
_quoted = json.JSONEncoder(ensure_ascii=False).encode


def rdf_xml(aggregation: Aggregation) -> Iterator[str]:
    yield f"{xml.DECLARATION}<rdf:RDF{XML_PREFIXES}>\n"
    for node in aggregation.graph("rdf"):
        yield from description(node)
    yield "</rdf:RDF>\n"


def description(node: Node) -> Iterator[str]:
    yield f'<rdf:Description rdf:about="{xml.attribute(node.uri)}">\n'
    for each in node.statements:
        declaration = ""
        if (name := _compact(each.predicate)) is None:
            namespace, name = relations.split_predicate(each.predicate)
            declaration = xml.attributes(xmlns=namespace)
        if each.is_literal:
            more = xml.attributes(**{"rdf:datatype": each.datatype, "xml:lang": each.language})
            yield f"  <{name}{declaration}{more}>{xml.text(each.value)}</{name}>\n"
        else:
            yield f'  <{name}{declaration} rdf:resource="{xml.attribute(each.value)}"/>\n'
    yield "</rdf:Description>\n"


def turtle(aggregation: Aggregation) -> Iterator[str]:
    yield "".join(f"@prefix {prefix}: <{uri}> .\n" for prefix, uri in PREFIXES.items())
    for node in aggregation.graph("ttl"):
        separator = f"\n{_iri(node.uri)}"
        for each in node.statements:
            yield f"{separator}\n    {_name(each.predicate)} {_turtle_value(each)}"
            separator = " ;"
        yield " .\n"


def _turtle_value(statement: Statement) -> str:
    if not statement.is_literal:
        return _name(statement.value) if statement.predicate == TYPE else _iri(statement.value)
    if statement.datatype:
        return f"{_quoted(statement.value)}^^{_name(statement.datatype)}"
    return _quoted(statement.value) + (f"@{statement.language}" if statement.language else "")


def _name(uri: str) -> str:
    return _compact(uri) or _iri(uri)


def _iri(uri: str) -> str:
    return f"<{_NOT_IN_IRIS.sub(lambda found: f'%{ord(found.group()):02X}', uri)}>"


def json_ld(aggregation: Aggregation) -> Iterator[str]:
    """With its context inline, so that a reader has nothing to fetch."""
    separator = f'{{"@context": {_quoted(PREFIXES)},\n"@graph": ['
    for node in aggregation.graph("jsonld"):
        yield f'{separator}\n{{"@id": {_quoted(node.uri)}'
        for predicate, statements in _by_predicate(node):
            before = f",\n  {_quoted(_compact(predicate) or predicate)}: ["
            for each in statements:
                yield before + _quoted(_json_value(each))
                before = ",\n    "
            yield "]"
        yield "}"
        separator = ","
    yield "\n]}\n"


def _by_predicate(node: Node) -> Iterator[tuple[str, Iterator[Statement]]]:
    """A key can stand only once. The resources come last, and are too many to gather."""
    gathered: dict[str, list[Statement]] = {}
    parts: Iterator[Statement] = iter(())
    for predicate, statements in groupby(node.statements, lambda each: each.predicate):
        if predicate == AGGREGATES:
            parts = statements
            break
        gathered.setdefault(predicate, []).extend(statements)
    yield from ((predicate, iter(each)) for predicate, each in gathered.items())
    if first := next(parts, None):
        yield AGGREGATES, chain([first], parts)


def _json_value(statement: Statement) -> object:
    if not statement.is_literal:
        return {"@id": statement.value}
    if statement.datatype:
        return {
            "@value": statement.value,
            "@type": _compact(statement.datatype) or statement.datatype,
        }
    if statement.language:
        return {"@value": statement.value, "@language": statement.language}
    return statement.value

"""Writing rows, in the W3C's formats and in Fedora's."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence

from rdflib.term import BNode, Identifier, Literal

from gridstore.errors import InvalidInput
from repo.graph.model import Table
from repo.graph.triple_formats import kind, notation, qualifiers
from schemas import xml

W3C_NAMESPACE = "http://www.w3.org/2005/sparql-results#"
FEDORA_NAMESPACE = "http://www.w3.org/2001/sw/DataAccess/rf1/result"
# Fedora's Sparql_W3C has the W3C's elements, but not its namespace.
FEDORA_W3C_NAMESPACE = "http://www.w3.org/2007/SPARQL/results#"

_UNBOUND = "null"
# Fedora's clients split an answer into lines before they parse it.
_LINE_BREAK = re.compile(r"\r\n|[\n\r\x0b\x0c\x1c-\x1e\x85\u2028\u2029]")

Row = Sequence[Identifier | None]


def single(name: str, value: bool | int) -> Table:
    return Table([name], [[Literal(value)]])


def w3c_xml(found: Table | bool, namespace: str = W3C_NAMESPACE) -> str:
    if isinstance(found, bool):
        body = f"  <head/>\n  <boolean>{str(found).lower()}</boolean>\n"
        return f'{xml.DECLARATION}<sparql xmlns="{namespace}">\n{body}</sparql>\n'

    def binding(name: str, term: Identifier) -> str:
        tag, more = kind(term), qualifiers(term) if isinstance(term, Literal) else ""
        value = f"<{tag}{more}>{xml.text(str(term))}</{tag}>"
        return f"<binding{xml.attributes(name=name)}>{value}</binding>"

    results = [[binding(*cell) for cell in _bound(found, row)] for row in found.rows]
    return _document(namespace, found.names, results)


def w3c_json(found: Table | bool) -> str:
    if isinstance(found, bool):
        return json.dumps({"head": {}, "boolean": found})

    def described(term: Identifier) -> dict[str, str]:
        fields = {"type": kind(term), "value": str(term)}
        if isinstance(term, Literal) and term.datatype:
            fields["datatype"] = str(term.datatype)
        if isinstance(term, Literal) and term.language:
            fields["xml:lang"] = term.language
        return fields

    bindings = [{name: described(term) for name, term in _bound(found, row)} for row in found.rows]
    document = {"head": {"vars": found.names}, "results": {"bindings": bindings}}
    return json.dumps(document, ensure_ascii=False)


def w3c_csv(found: Table) -> str:
    output = io.StringIO()
    rows = ([_bare(term, unbound="") for term in row] for row in found.rows)
    csv.writer(output).writerows([found.names, *rows])
    return output.getvalue()


def w3c_tsv(found: Table) -> str:
    rows = (["" if term is None else notation(term) for term in row] for row in found.rows)
    return _lines("\t", [[f"?{name}" for name in found.names], *rows])


def fedora_xml(found: Table) -> str:
    for name in found.names:
        if not xml.is_name(name):
            raise InvalidInput(f"this format needs variables that are XML names, unlike {name}")

    def cell(name: str, term: Identifier | None) -> str:
        if term is None:
            return f'<{name} bound="false"/>'
        if isinstance(term, Literal):
            return f"<{name}{qualifiers(term)}>{xml.text(str(term))}</{name}>"
        attribute = "bnodeid" if isinstance(term, BNode) else "uri"
        return f"<{name}{xml.attributes(**{attribute: term})}/>"

    results = [list(map(cell, found.names, row)) for row in found.rows]
    return _document(FEDORA_NAMESPACE, found.names, results)


def fedora_json(found: Table) -> str:
    results = [dict(zip(found.names, map(_bare, row), strict=True)) for row in found.rows]
    return json.dumps({"results": results}, ensure_ascii=False)


def fedora_csv(found: Table) -> str:
    def cell(term: Identifier | None) -> str:
        text = _LINE_BREAK.sub(" ", _bare(term))
        return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text

    header = [f'"{name}"' for name in found.names]
    return _lines(",", [header, *(list(map(cell, row)) for row in found.rows)])


def fedora_tsv(found: Table) -> str:
    def cell(term: Identifier | None) -> str:
        return _LINE_BREAK.sub(" ", _bare(term)).replace("\t", " ")

    return _lines("\t", [found.names, *(list(map(cell, row)) for row in found.rows)])


def fedora_simple(found: Table) -> str:
    width = max(map(len, found.names), default=0)

    def line(name: str, term: Identifier | None) -> str:
        return f"{name:<{width}} : {_UNBOUND if term is None else notation(term)}\n"

    return "".join("".join(map(line, found.names, row)) + "\n" for row in found.rows)


def _bound(found: Table, row: Row) -> Iterator[tuple[str, Identifier]]:
    return ((name, term) for name, term in zip(found.names, row, strict=True) if term is not None)


def _bare(term: Identifier | None, unbound: str = _UNBOUND) -> str:
    return unbound if term is None else notation(term) if isinstance(term, BNode) else str(term)


def _lines(separator: str, rows: Sequence[Sequence[str]]) -> str:
    return "".join(separator.join(row) + "\n" for row in rows)


def _document(namespace: str, names: Sequence[str], results: Sequence[Sequence[str]]) -> str:
    lines = [f'{xml.DECLARATION}<sparql xmlns="{namespace}">', "  <head>"]
    lines += [f"    <variable{xml.attributes(name=name)}/>" for name in names]
    lines += ["  </head>", "  <results>"]
    for cells in results:
        lines += ["    <result>", *(f"      {cell}" for cell in cells), "    </result>"]
    return "\n".join([*lines, "  </results>", "</sparql>\n"])

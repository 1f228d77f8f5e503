"""A parsed query as XCQL. SRU 1 and SRU 2.0 have a schema each, of different shapes."""

from collections.abc import Iterable

from oai.sru.cql import Clause, Modified, Modifier, Node, Prefix, Statement
from oai.sru.markup import group, is_uri
from schemas import xml

_FIRST = "http://www.loc.gov/zing/cql/xcql/"
_SECOND = "http://docs.oasis-open.org/ns/search-ws/xcql"


def query(statement: Statement, *, is_second: bool) -> str:
    """Empty if the schema cannot express it. That of SRU 1 has no place for sort keys."""
    root = statement.root
    if not is_second:
        return _declared("xQuery", _FIRST, _first_operand(root))
    if _has_inner_prefixes(root) or not all(is_uri(each.identifier) for each in root.prefixes):
        return ""
    tree = _second_operand(root)
    keys = (
        # The schema demands a modifier, so the default is spelt out.
        group("x:key", _leaf("index", name), _modifiers(modifiers or [Modifier("sort.ascending")]))
        for name, modifiers in statement.sort_keys
    )
    return _declared(
        "xQuery",
        _SECOND,
        _prefixes(root.prefixes),
        group("x:triple", tree) if isinstance(root, Clause) else tree,
        group("x:sortKeys", *keys),
    )


def scan_clause(clause: Clause, *, is_second: bool) -> str:
    return _declared("xScanClause", _SECOND if is_second else _FIRST, _clause(clause))


def _declared(name: str, namespace: str, *content: str) -> str:
    return group(name, *content, **{"xmlns:x": namespace})


def _first_operand(node: Node) -> str:
    if isinstance(node, Clause):
        return _prefixes(node.prefixes) + group("x:searchClause", _clause(node))
    return _prefixes(node.prefixes) + group(
        "x:triple",
        _modified("boolean", node.boolean),
        group("x:leftOperand", _first_operand(node.left)),
        group("x:rightOperand", _first_operand(node.right)),
    )


def _second_operand(node: Node) -> str:
    if isinstance(node, Clause):
        return group("x:searchClause", _clause(node))
    return group(
        "x:triple",
        _modified("Boolean", node.boolean),
        group("x:leftOperand", _second_operand(node.left)),
        group("x:rightOperand", _second_operand(node.right)),
    )


def _has_inner_prefixes(node: Node) -> bool:
    return not isinstance(node, Clause) and any(
        side.prefixes or _has_inner_prefixes(side) for side in (node.left, node.right)
    )


def _clause(clause: Clause) -> str:
    relation = _modified("relation", clause.relation)
    return _leaf("index", clause.index) + relation + _leaf("term", clause.term)


def _prefixes(prefixes: Iterable[Prefix]) -> str:
    each = (
        group("x:prefix", _leaf("name", name), _leaf("identifier", identifier))
        for name, identifier in prefixes
    )
    return group("x:prefixes", *each)


def _modified(tag: str, modified: Modified) -> str:
    return group(f"x:{tag}", _leaf("value", modified.name), _modifiers(modified.modifiers))


def _modifiers(modifiers: Iterable[Modifier]) -> str:
    each = (
        group(
            "x:modifier",
            _leaf("type", name),
            comparison and _leaf("comparison", comparison) + _leaf("value", value),
        )
        for name, comparison, value in modifiers
    )
    return group("x:modifiers", *each)


def _leaf(tag: str, value: str) -> str:
    return xml.element(f"x:{tag}", value)

"""Parsing SPARQL, and refusing what would write or reach outside."""

import re
import threading
from typing import Any

from rdflib.plugins.sparql import algebra, operators, parser
from rdflib.plugins.sparql.parserutils import CompValue, Expr
from rdflib.plugins.sparql.sparql import Query
from rdflib.term import Literal, URIRef, Variable

from gridstore.errors import FondsError, InvalidInput
from repo import namespaces
from repo.graph import expressions, terms
from repo.graph.budget import Budget
from repo.graph.model import READ_ONLY

# rdflib has one grammar for the whole process, and it is not safe for threads.
_GRAMMAR = threading.Lock()
# Its own action cannot negate a decimal.
parser.DECIMAL_NEGATIVE.set_parse_action(lambda x: Literal(f"-{x[0]}", datatype=x[0].datatype))
_USUAL_PREFIXES = {**terms.ALIASES, "xsd": namespaces.XSD}
_UPDATE = re.compile(r"\s*(INSERT|DELETE|LOAD|CLEAR|CREATE|DROP|COPY|MOVE|ADD|WITH)\b", re.I)
_ESCAPED = re.compile(r"\\(.)")


def parse(text: str, budget: Budget, *, expands_aliases: bool) -> Query:
    if not _GRAMMAR.acquire(timeout=min(budget.seconds_left(), threading.TIMEOUT_MAX)):
        raise budget.too_slow()
    try:
        parser.Query.streamline()  # done once, and not to be broken off halfway
        with budget.watching_calls():
            return _translate(text, expands_aliases)
    except (FondsError, RecursionError):
        raise
    except Exception as error:  # rdflib raises plain Exceptions
        if _UPDATE.match(text, getattr(error, "loc", 0)):
            raise InvalidInput(READ_ONLY) from error
        raise InvalidInput(f"the SPARQL query is malformed: {error}") from error
    finally:
        _GRAMMAR.release()


def _translate(text: str, expands_aliases: bool) -> Query:
    parser.expandUnicodeEscapes(text).encode()  # refuses half a surrogate pair
    tree = parser.parseQuery(text)
    # rdflib would forget the first of two prefixes for one namespace.
    prefixes, base = dict(_USUAL_PREFIXES), None
    for declaration in tree[0]:
        uri = terms.expand(declaration.iri) if expands_aliases else declaration.iri
        uri = uri if ":" in uri else URIRef(uri, base=base)
        if declaration.name == "Base":
            base = uri
        else:
            prefixes[declaration.prefix or ""] = str(uri)
    variables: dict[Variable, None] = {}

    def visit(node: Any) -> Any:
        if isinstance(node, Variable):
            variables[node] = None
        elif isinstance(node, URIRef) and expands_aliases:
            return terms.expand(node)
        elif isinstance(node, Expr):
            expressions.confine(node)
        elif isinstance(node, CompValue):
            return _resolve(node, prefixes)
        return None

    tree[1] = algebra.traverse(tree[1], visitPost=visit)
    if tree[1].name == "DescribeQuery" and not tree[1].var:
        tree[1]["var"] = list(variables)
    if getattr(tree[1].where, "name", None) == "FakeGroupGraphPatten":
        # In CONSTRUCT WHERE, the pattern is the template too.
        tree[1]["template"] = [run for block in tree[1].where.part for run in block.triples]
    selects_all = tree[1].name == "SelectQuery" and not tree[1].projection
    query = algebra.translateQuery(tree)
    if selects_all:  # rdflib's order changes from run to run
        query.algebra.PV.sort(key=list(variables).index)
    return query


def _resolve(node: CompValue, prefixes: dict[str, str]) -> Any:
    match node.name:
        case "pname":
            if (prefix := node.prefix or "") not in prefixes:
                raise InvalidInput(f"the prefix {prefix}: is not declared")
            return URIRef(prefixes[prefix] + _ESCAPED.sub(r"\1", node.localname or ""))
        case "literal":
            return terms.literal(str(node.string), node.datatype, node.lang)
        case "Filter" if isinstance(operators.simplify(node.expr), Literal):
            # rdflib would take a bare `false` for the absence of a filter.
            node["expr"] = operators.not_(operators.not_(operators.simplify(node.expr)))
        case "GroupAs" if node.var is None:  # rdflib would make one group of everything
            return node.expr
        case "InversePath":
            raise InvalidInput("^ is not supported inside a negated path")
        case "ServiceGraphPattern":
            raise InvalidInput("SERVICE is not allowed: a query reaches only this repository")
        case "DatasetClause":
            terms.require_own_graph(node.default or node.named or "")
    return None

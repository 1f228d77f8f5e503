"""Fedora's own notations (iTQL, SPO and templates), parsed into rdflib's algebra."""

import re
from functools import reduce
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedInput, v_args
from rdflib.paths import MulPath
from rdflib.plugins.sparql import algebra, operators
from rdflib.plugins.sparql.parserutils import CompValue, Expr
from rdflib.plugins.sparql.sparql import Prologue, Query
from rdflib.term import Identifier, URIRef, Variable

from gridstore.errors import InvalidInput
from repo.graph import terms
from repo.graph.patterns import Pattern

_GRAMMAR = r"""
itql: "select"i variables "from"i uri "where"i either order limit offset ";"?
variables: variable+
order: ("order"i "by"i key+)?
key: variable DIRECTION?
limit: ("limit"i NUMBER)?
offset: ("offset"i NUMBER)?
either: both ("or"i both)*
both: without ("and"i without)*
without: factor ("minus"i factor)*
?factor: constraint | walk | "(" either ")"
constraint: pattern ("in"i uri)?
walk: "walk"i "(" pattern "and"i pattern ")"

spo: place place place
?place: uri | literal | "*" -> anything

template: (pattern "."?)+

pattern: term term term
?term: variable | uri | literal
variable: /[$?][^\W\d][\w-]*/
uri: /<[^<>\s]*>/
literal: TEXT (LANGUAGE | "^^" (uri | bare_uri))?
bare_uri: /[A-Za-z][^<>\s()]*/

TEXT: /'(?:[^'\\]|\\.)*'/s | /"(?:[^"\\]|\\.)*"/s
LANGUAGE: /@[a-zA-Z]+(-[a-zA-Z0-9]+)*/
DIRECTION: "asc"i | "desc"i
NUMBER: /[0-9]{1,18}/
%ignore /\s+/
%ignore /#[^\n]*/
"""
_ESCAPE = re.compile(r"\\(u(?![dD][89a-fA-F])[0-9a-fA-F]{4}|U000[1-9a-fA-F][0-9a-fA-F]{4}|.)", re.S)
_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}
_COMPARISONS = {
    URIRef(terms.MULGARA + name): operator
    for name, operator in {"before": "<", "after": ">", "lt": "<", "gt": ">"}.items()
}
_SPO_VARIABLES = (Variable("subject"), Variable("predicate"), Variable("object"))


def parse_itql(text: str) -> Query:
    return Query(Prologue(), _parse(text, "itql", "iTQL query"))


def parse_spo(text: str) -> Query:
    return Query(Prologue(), _parse(text, "spo", "SPO query"))


def parse_template(text: str) -> list[Pattern]:
    return list(_parse(text, "template", "template"))


def _parse(text: str, start: str, name: str) -> Any:
    try:
        return _PARSER.parse(text, start)
    except UnexpectedInput as error:
        found = getattr(error, "token", None)
        rest = "" if found == "" else text[error.pos_in_stream or 0 :][:30]
        place = f"at {rest!r}, in line {error.line}" if rest else "at its end"
        raise InvalidInput(f"the {name} is malformed {place}") from error


@v_args(inline=True)
class _ToAlgebra(Transformer[Token, Any]):
    """A method for each rule of the grammar."""

    def itql(
        self,
        names: list[Variable],
        graph: URIRef,
        where: CompValue,
        order: list[CompValue],
        limit: int | None,
        offset: int,
    ) -> CompValue:
        terms.require_own_graph(graph)
        rows = algebra.Project(algebra.OrderBy(where, order) if order else where, names)
        # An answer from Mulgara is a set.
        page = CompValue("Slice", p=CompValue("Distinct", p=rows), start=offset, length=limit)
        return CompValue("SelectQuery", p=page, PV=names)

    def spo(self, *places: Identifier | None) -> CompValue:
        pattern: Any = tuple(
            variable if term is None else term
            for term, variable in zip(places, _SPO_VARIABLES, strict=True)
        )
        return CompValue("ConstructQuery", p=algebra.BGP([pattern]), template=[pattern])

    def either(self, *parts: CompValue) -> CompValue:
        return reduce(algebra.Union, parts)

    def both(self, *parts: CompValue) -> CompValue:
        """A comparison binds nothing: it tests what the constraints beside it have bound."""
        tests = [part for part in parts if isinstance(part, Expr)]
        others = [part for part in parts if not isinstance(part, Expr)]
        if not others:
            raise InvalidInput(
                "a comparison needs a constraint that binds its variable, with `and`"
            )
        joined = reduce(algebra.Join, others)
        return reduce(lambda part, test: algebra.Filter(test, part), tests, joined)

    def without(self, *parts: CompValue) -> CompValue:
        return reduce(algebra.Minus, parts)

    def constraint(self, pattern: Pattern, _graph: URIRef | None = None) -> CompValue:
        subject, predicate, value = pattern
        if predicate == terms.MULGARA_IS:
            if not isinstance(subject, Variable) or isinstance(value, Variable):
                raise InvalidInput("<mulgara:is> stands between a variable and a constant")
            return algebra.Values([{subject: value}])
        if operator := _COMPARISONS.get(predicate):
            compare = operators.RelationalExpression
            return Expr("RelationalExpression", compare, expr=subject, op=operator, other=value)
        if str(predicate).startswith(terms.MULGARA):
            raise InvalidInput(f"<{predicate}> is not supported")
        return algebra.BGP([pattern])

    def walk(self, anchor: Pattern, step: Pattern) -> CompValue:
        """Every link of the tree that hangs from the anchor's constant end."""
        (start, predicate, end), (subject, same, value) = anchor, step
        goes_back = isinstance(start, Variable)
        if (
            goes_back == isinstance(end, Variable)
            or not isinstance(same, URIRef)
            or same != predicate
        ):
            raise InvalidInput("walk needs one constant end, and the same predicate twice")
        onward: Any = MulPath(same, "*")
        reach = (value, onward, end) if goes_back else (start, onward, subject)
        return algebra.BGP([reach, step])

    def key(self, name: Variable, direction: str = "asc") -> CompValue:
        return CompValue("OrderCondition", expr=name, order=direction.upper())

    def limit(self, number: str | None = None) -> int | None:
        return None if number is None else int(number)

    def offset(self, number: str = "0") -> int:
        return int(number)

    def variable(self, token: Token) -> Variable:
        return Variable(token[1:])

    def uri(self, token: Token) -> URIRef:
        return terms.expand(token[1:-1])

    def bare_uri(self, token: Token) -> URIRef:
        return terms.expand(str(token))

    def literal(self, quoted: Token, qualifier: str | None = None) -> Identifier:
        text = _ESCAPE.sub(_unescape, quoted[1:-1])
        if isinstance(qualifier, URIRef):
            return terms.literal(text, datatype=qualifier)
        return terms.literal(text, language=qualifier and qualifier[1:])

    def anything(self) -> None:
        return None

    def pattern(self, *places: Identifier) -> tuple[Identifier, ...]:
        return places

    def variables(self, *items: Any) -> list[Any]:
        return list(items)

    order = template = variables


def _unescape(found: re.Match[str]) -> str:
    code = found.group(1)
    return chr(int(code[1:], 16)) if len(code) > 1 else _CONTROLS.get(code, code)


_PARSER = Lark(_GRAMMAR, start=["itql", "spo", "template"], parser="lalr", transformer=_ToAlgebra())

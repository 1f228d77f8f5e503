"""SPARQL expressions. rdflib evaluates them, save the few that could outrun a query's limits."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, time
from decimal import Decimal
from types import MethodType
from typing import Any

import re2
from rdflib.plugins.sparql import operators, parserutils
from rdflib.plugins.sparql.parserutils import Expr
from rdflib.plugins.sparql.sparql import FrozenBindings, Prologue, QueryContext, SPARQLError
from rdflib.term import BNode, Identifier, Literal

from gridstore.errors import InvalidInput
from repo.graph import terms
from repo.graph.budget import Budget
from repo.graph.patterns import Solution

# rdflib lets Python's own errors through where SPARQL says that there is just no value.
NO_VALUE = (SPARQLError, ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_REPLACEMENT_PIECE = re.compile(r"\$(\d)|\\([\\$])|([^\\$]+)")


class Context(QueryContext):
    def __init__(
        self, budget: Budget, prologue: Prologue, has_match: Callable[[Any, Solution], bool]
    ) -> None:
        super().__init__(initBindings={})
        self.prologue = prologue
        self.budget = budget
        self.has_match = has_match

    def value(self, expression: Any, solution: Solution) -> Identifier | None:
        self.budget.check_time()
        try:
            found = parserutils.value(FrozenBindings(self, solution), expression)
        except NO_VALUE:
            return None
        except Exception as error:
            if type(error) is not Exception:
                raise
            raise InvalidInput("an aggregate stands where there is no group") from error
        return found if isinstance(found, Identifier) else None

    def holds(self, expression: Any, solution: Solution) -> bool:
        found: Any = self.value(expression, solution)
        try:
            return found is not None and bool(operators.EBV(found))
        except NO_VALUE:
            return False


def confine(node: Expr) -> None:
    """Give a freshly parsed function our implementation, if we have one."""
    if function := _OWN_FUNCTIONS.get(node.name):
        node._evalfn = MethodType(function, node)


def sort_key(term: Identifier | None) -> tuple[int, Any]:
    if not isinstance(term, Literal):
        return (0, "") if term is None else (1 if isinstance(term, BNode) else 2, str(term))
    value = term.value
    if isinstance(value, int | float | Decimal) and not Decimal(value).is_nan():
        return 3, value
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return 4, moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return 5, str(term)


def _exists(node: Any, bindings: Any) -> Literal:
    # rdflib translates the pattern into an attribute, but only in those two places.
    pattern = vars(node).get("graph")
    if pattern is None:
        raise InvalidInput("EXISTS is supported only in FILTER and BIND")
    found = bindings.ctx.has_match(pattern, dict(bindings.items()))
    return Literal(found == (node.name == "Builtin_EXISTS"))


def _concat(node: Any, bindings: Any) -> Literal:
    bindings.ctx.budget.spend_characters(sum(len(operators.string(each)) for each in node.arg))
    return operators.Builtin_CONCAT(node, bindings)


def _typed(node: Any, _bindings: Any) -> Literal:
    return terms.literal(str(node.arg1), node.arg2)


def _regex(node: Any, _bindings: Any) -> Literal:
    return Literal(_compile(node).search(str(operators.string(node.text))) is not None)


def _replace(node: Any, bindings: Any) -> Literal:
    text, budget = operators.string(node.arg), bindings.ctx.budget
    pieces = _REPLACEMENT_PIECE.findall(operators.string(node.replacement))

    def replacement(found: Any) -> str:
        budget.check_time()
        parts = [
            (found.group(int(group)) or "") if group else escaped or plain
            for group, escaped, plain in pieces
        ]
        budget.spend_characters(sum(map(len, parts)))
        return "".join(parts)

    replaced = _compile(node).sub(replacement, str(text))
    return Literal(replaced, datatype=text.datatype, lang=text.language)


def _compile(node: Any) -> Any:
    """RE2 takes linear time. Python's own matcher can take years, and cannot be interrupted."""
    pattern, flags = str(operators.string(node.pattern)), str(node.flags or "")
    options = re2.Options()
    options.log_errors = False
    if "q" in flags:
        pattern = re2.escape(pattern)
    modes = "".join(f"(?{flag})" for flag in flags if flag != "q")
    try:
        return re2.compile(modes + pattern, options)
    except re2.error as error:
        raise InvalidInput(
            f"the regular expression {modes + pattern!r} is malformed or not supported"
        ) from error


_OWN_FUNCTIONS: dict[str, Callable[[Any, Any], Literal]] = {
    "Builtin_EXISTS": _exists,
    "Builtin_NOTEXISTS": _exists,
    "Builtin_CONCAT": _concat,
    "Builtin_STRDT": _typed,
    "Builtin_REGEX": _regex,
    "Builtin_REPLACE": _replace,
}

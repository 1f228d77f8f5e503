"""From a question to its rows or triples."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from rdflib.plugins.sparql.sparql import Query
from rdflib.term import BNode, Identifier, URIRef, Variable

from gridstore.batching import batched
from gridstore.errors import InvalidInput
from repo.graph import itql, modifiers, sparql
from repo.graph.budget import Budget
from repo.graph.evaluation import Evaluation
from repo.graph.model import Answer, Language, Question, Statement, Statements, Table
from repo.graph.patterns import Pattern, Solution
from repo.graph.view import View, Wanted


class Parsed(NamedTuple):
    query: Query
    # None unless the answer is triples that are made from rows.
    template: Sequence[Pattern] | None


def parse(question: Question, budget: Budget) -> Parsed:
    match question.language:
        case Language.SPARQL:
            query = sparql.parse(question.text, budget, expands_aliases=question.expands_aliases)
        case Language.ITQL:
            query = itql.parse_itql(question.text)
        case Language.SPO:
            query = itql.parse_spo(question.text)
    root = query.algebra
    if root.name == "ConstructQuery":
        return Parsed(query, root.template or [])
    if question.template is None or root.name != "SelectQuery":
        return Parsed(query, None)
    template = itql.parse_template(question.template)
    for term in (term for pattern in template for term in pattern):
        if isinstance(term, Variable) and term not in root.PV:
            raise InvalidInput(f"the template uses ${term}, which the query does not select")
    return Parsed(query, template)


def answer(view: View, budget: Budget, question: Question, parsed: Parsed) -> Answer:
    rows: list[Any] = []
    for row in _results(view, budget, question, parsed):
        rows.append(row)
        budget.check_rows(len(rows))
        budget.spend_characters(sum(len(term) for term in row if term is not None))
    root = parsed.query.algebra
    if root.name == "AskQuery":
        return bool(rows)
    if root.name == "SelectQuery" and parsed.template is None:
        return Table([str(name) for name in root.PV], rows)
    return Statements(rows)


def count(view: View, budget: Budget, question: Question, parsed: Parsed) -> int:
    return sum(1 for _ in _results(view, budget, question, parsed))


def _results(
    view: View, budget: Budget, question: Question, parsed: Parsed
) -> Iterator[Sequence[Identifier | None]]:
    root = parsed.query.algebra
    evaluation = Evaluation(view, budget, parsed.query.prologue)
    solutions = iter(()) if root.p is None else evaluation.solve(root.p, {})
    rows: Iterator[Sequence[Identifier | None]]
    is_distinct = question.is_distinct
    if root.name == "AskQuery":
        rows = (() for _ in islice(solutions, 1))
    elif root.name == "DescribeQuery":
        rows = _describe(view, budget, root.PV, solutions)
    elif parsed.template is not None:
        rows = _fill(budget, parsed.template, solutions)
        # SPARQL makes a graph, which is a set. A template repeats itself unless told not to.
        is_distinct |= root.name == "ConstructQuery" and question.language is Language.SPARQL
    else:
        names = root.PV
        rows = (tuple(map(solution.get, names)) for solution in solutions)
    if is_distinct:
        rows = modifiers.distinct(budget, rows, tuple)
    return islice(rows, question.limit)


def _fill(
    budget: Budget, template: Sequence[Pattern], solutions: Iterable[Solution]
) -> Iterator[Statement]:
    for solution in solutions:
        budget.check_time()
        blanks: dict[BNode, BNode] = defaultdict(BNode)
        for pattern in template:
            subject, predicate, value = (
                blanks[term]
                if isinstance(term, BNode)
                else solution.get(term)
                if isinstance(term, Variable)
                else term
                for term in pattern
            )
            if value is None or not isinstance(predicate, URIRef):
                continue
            if isinstance(subject, URIRef | BNode):
                yield subject, predicate, value


def _describe(
    view: View, budget: Budget, named: list[Identifier], solutions: Iterable[Solution]
) -> Iterator[Statement]:
    def resources() -> Iterator[Identifier]:
        yield from (term for term in named if isinstance(term, URIRef))
        for solution in solutions:
            yield from (solution[name] for name in named if name in solution)

    for subjects in batched(modifiers.distinct(budget, resources(), lambda term: term)):
        yield from view.triples(Wanted(subjects))

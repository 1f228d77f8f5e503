"""The operation scan: the terms of an index around a starting point."""

from gridstore.access.model import Identity
from oai.sru import cql, masking, xcql
from oai.sru.database import DEFAULT_TERMS, MOST_TERMS, Database
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.indexes import RANGES, Kind, Scope
from oai.sru.markup import elements, group
from oai.sru.responses import Response, echoed
from oai.sru.translation import resolve
from repo.search.model import Scan

# By whether the term is the index's first, and whether its last.
_WHERE = {(True, True): "only", (True, False): "first", (False, True): "last"}


def answer(database: Database, who: Identity, response: Response) -> None:
    asked = response.asked
    text = asked.required("scanClause")
    position = asked.number("responsePosition", 1, least=None)
    count = asked.number("maximumTerms", DEFAULT_TERMS, least=1)
    clause, sort_keys, _ = cql.parse(text)
    if sort_keys or not isinstance(clause, cql.Clause):
        raise Diagnostic(Code.QUERY_SYNTAX_ERROR, cause="give one index, relation and term")
    response.echo = group(
        "echoedScanRequest",
        elements(version=None if asked.is_second else asked.version, scanClause=text),
        xcql.scan_clause(clause, is_second=asked.is_second),
        # The schemas have no negative position.
        echoed(asked, "responsePosition") if position >= 0 else "",
        echoed(asked, "maximumTerms", "httpAccept", "stylesheet"),
    )
    if count > MOST_TERMS:
        raise Diagnostic(Code.TOO_MANY_TERMS_REQUESTED, MOST_TERMS)
    # SRU 2.0 lets the starting point lie further outside the list.
    reach = MOST_TERMS if asked.is_second else 0
    if not -reach <= position <= count + 1 + reach:
        raise Diagnostic(Code.RESPONSE_POSITION_OUT_OF_RANGE)

    # One more on each side shows whether the index ends there.
    before, onward = max(position - 1, 0) + 1, max(count - position + 1, 0) + 1
    found = database.searching.scan(who, _scan(clause, before, onward))
    terms = [*found.before, *found.onward]
    first = len(found.before) - position + 1
    listed = (
        elements(
            value=terms[n].value,
            numberOfRecords=terms[n].hits,
            whereInList=_WHERE.get((n == 0, n == len(terms) - 1), "inner"),
        )
        for n in range(max(first, 0), min(first + count, len(terms)))
    )
    response.body = group("terms", *(group("term", each) for each in listed))


def _scan(clause: cql.Clause, before: int, onward: int) -> Scan:
    index, relation, is_masked = resolve(clause, Scope())
    if not index.can_scan:
        raise Diagnostic(Code.UNSUPPORTED_INDEX, clause.index, "it cannot be scanned")
    if relation in (*RANGES, "<>"):
        raise Diagnostic(Code.UNSUPPORTED_RELATION, clause.relation.name, "a scan has no range")
    if relation not in index.relations:
        details = f"{clause.index} {clause.relation.name}"
        raise Diagnostic(Code.UNSUPPORTED_COMBINATION_OF_RELATION_AND_INDEX, details)
    start = masking.literal(masking.read(clause.term, is_masked=is_masked))
    is_whole = relation == "==" or index.kind in (Kind.KEYS, Kind.TIMES)
    return Scan(index.field, start, before, onward, is_whole)

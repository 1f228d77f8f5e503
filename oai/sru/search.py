"""The operation searchRetrieve."""

from collections.abc import Sequence

from gridstore.access.model import Identity
from gridstore.errors import TooLarge
from oai.sru import cql, facets, records, responses, sorting, xcql
from oai.sru.cql import Statement
from oai.sru.database import DEFAULT_RECORDS, PATH, Database
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.indexes import Scope
from oai.sru.markup import elements, group
from oai.sru.parameters import Parameters
from oai.sru.responses import Response, echoed
from oai.sru.translation import translate
from repo.search import query as search_box
from repo.search.model import Hit, Query, Request

QUERY_TYPES = ("cql", "searchTerms")

_PRECISION = "info:srw/vocabulary/resultCountPrecision/1/"
_LONGEST_NARROWED = 1000
_PAGE = ("startRecord", "maximumRecords")


def answer(database: Database, who: Identity, site_url: str, response: Response) -> None:
    asked = response.asked
    is_cql = asked.choice("queryType", *QUERY_TYPES) == "cql"
    text = asked.required("query")
    offset = asked.number("startRecord", 1, least=1) - 1
    maximum = asked.number("maximumRecords", DEFAULT_RECORDS, least=0)
    # No result set is kept, which the standard leaves to the server.
    asked.number("resultSetTTL", 0, least=0)
    statement = cql.parse(text) if is_cql else None
    response.echo = _echo(asked, statement)
    if "recordXPath" in asked.values:
        raise Diagnostic(Code.XPATH_RETRIEVAL_UNSUPPORTED)
    schema = records.schema_called(asked.values.get("recordSchema", records.DEFAULT.name))
    wanted = facets.wanted(asked)
    limit = max(min(maximum, database.page_size, database.depth - offset), 0)
    request = Request(
        translate(statement.root, Scope()) if statement else _search_terms(text),
        sorting.order(statement, asked.values.get("sortKeys", "")),
        [facet.index.facet for facet in wanted],
        offset if limit else 0,
        limit=limit,
        facet_limit=max((facet.stop for facet in wanted), default=1),
        wants_snippets=False,
    )
    results = database.searching.search(who, request)

    has_more = offset + limit < results.total or (
        not results.is_exact and len(results.hits) == limit
    )
    response.body = (
        elements(numberOfRecords=results.total)
        + _records(asked, results.hits, offset, schema, site_url)
        + elements(nextRecordPosition=offset + limit + 1 if limit and has_more else None)
    )
    if asked.is_second:
        precision = _PRECISION + ("exact" if results.is_exact else "minimum")
        # A sortBy cannot stand within parentheses, and every value would repeat a long query.
        can_narrow = statement and not statement.sort_keys and len(text) <= _LONGEST_NARROWED
        response.ending = elements(resultCountPrecision=precision) + facets.render(
            wanted, results.facets, text if can_narrow else None, site_url + PATH
        )
    if maximum and offset and offset >= min(results.total, database.depth):
        cause = f"only the first {database.depth} hits can be listed" if has_more else ""
        raise Diagnostic(Code.FIRST_RECORD_POSITION_OUT_OF_RANGE, cause=cause)


def _search_terms(text: str) -> Query:
    try:
        return search_box.parse(text)
    except TooLarge as error:
        raise Diagnostic(Code.TOO_MANY_CHARACTERS_IN_QUERY, cause=str(error)) from error


def _records(
    asked: Parameters, hits: Sequence[Hit], offset: int, schema: records.Schema, site_url: str
) -> str:
    each = (
        responses.record(asked, schema.identifier, records.render(hit.subject, schema, site_url), n)
        for n, hit in enumerate(hits, offset + 1)
    )
    return group("records", *each)


def _echo(asked: Parameters, statement: Statement | None) -> str:
    tree = xcql.query(statement, is_second=asked.is_second) if statement else ""
    packing = ("recordXMLEscaping", "recordPacking", "recordSchema")
    if asked.version == "1.2":
        # Only what every schema of this version that is in use allows.
        content = echoed(asked, "query", *_PAGE, *packing, "sortKeys")
    else:
        content = echoed(asked, "queryType", "query") + tree
        content += echoed(asked, *_PAGE, *packing, "resultSetTTL", "sortKeys", "stylesheet")
        content += echoed(asked, "renderedBy", "httpAccept")
    return group("echoedSearchRetrieveRequest", elements(version=asked.version), content)

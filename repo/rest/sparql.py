"""The query half of the SPARQL 1.1 protocol, at /sparql."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, Response, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.exceptions import NotAcceptable, UnsupportedMediaType

from gridstore.errors import FondsError, InvalidInput
from gridstore.http.callers import Callers
from gridstore.http.statuses import as_plain_text
from repo.graph import table_formats, terms, triple_formats
from repo.graph.model import LONGEST_QUERY, READ_ONLY, Language, Question, Statements, Table
from repo.graph.resource_index import ResourceIndex

_Writers = dict[str, Callable[[Any], str]]

_LONGEST_BODY = 12 * LONGEST_QUERY  # four bytes to a character, and three to escape each
_FORMS = ("", "application/x-www-form-urlencoded", "multipart/form-data")
_BOOLEAN_WRITERS: _Writers = {
    "application/sparql-results+json": table_formats.w3c_json,
    "application/sparql-results+xml": table_formats.w3c_xml,
    "application/json": table_formats.w3c_json,
    "application/xml": table_formats.w3c_xml,
}
# The first of each is its default.
_WRITERS: dict[type, _Writers] = {
    bool: _BOOLEAN_WRITERS,
    Table: {
        **_BOOLEAN_WRITERS,
        "text/csv": table_formats.w3c_csv,
        "text/tab-separated-values": table_formats.w3c_tsv,
    },
    Statements: {
        "text/turtle": triple_formats.turtle,
        "application/n-triples": triple_formats.n_triples,
        "application/rdf+xml": triple_formats.rdf_xml,
        "application/xml": triple_formats.rdf_xml,
        "text/n3": triple_formats.turtle,
    },
}


def blueprint(index: ResourceIndex, callers: Callers) -> Blueprint:
    routes = Blueprint("sparql", __name__)
    routes.register_error_handler(FondsError, _explain)

    @routes.route("/sparql", methods=["GET", "POST"])
    def query() -> Response:
        who = callers.identify()
        limit_body()
        found = index.answer(who, Question(Language.SPARQL, _query_text()))
        writers = _WRITERS[type(found)]
        # Werkzeug would not match a type that comes with a charset.
        accepted = [(kind.partition(";")[0], weight) for kind, weight in request.accept_mimetypes]
        media_type = MIMEAccept(accepted or [("*/*", 1)]).best_match(writers)
        if media_type is None:
            raise NotAcceptable
        response = results(writers[media_type](found), media_type)
        response.vary.add("Accept")
        return response

    return routes


def limit_body() -> None:
    request.max_content_length = request.max_form_memory_size = _LONGEST_BODY


def decode(query: bytes) -> str:
    try:
        return query.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InvalidInput("the query is not valid UTF-8") from error


def results(text: str, media_type: str) -> Response:
    """A query can put any text into its answer, so a browser must not run it."""
    headers = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "sandbox"}
    content = text.encode(errors="replace")
    return Response(content, 200, headers, content_type=f"{media_type}; charset=UTF-8")


def _query_text() -> str:
    if request.mimetype == "application/sparql-update" or "update" in request.values:
        raise InvalidInput(READ_ONLY)
    for name in ("default-graph-uri", "named-graph-uri"):
        for uri in filter(None, request.values.getlist(name)):
            terms.require_own_graph(uri)
    queries = request.values.getlist("query")
    if request.method == "POST" and request.mimetype == "application/sparql-query":
        queries.append(decode(request.get_data()))
    elif request.method == "POST" and request.mimetype not in _FORMS:
        raise UnsupportedMediaType
    if len(queries) != 1:
        raise InvalidInput("give exactly one query, such as /sparql?query=ASK{}")
    return queries[0]


def _explain(error: FondsError) -> Response:
    response = as_plain_text(error)
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response

"""A form for SPARQL. Its answers hold what the caller may read, as those of /sparql do."""

from decimal import Decimal
from typing import NamedTuple

from flask import Response, request
from rdflib.term import BNode, Identifier, Literal
from werkzeug.wrappers import Response as AnyResponse

from fonds.web import addresses, forms, spreadsheets
from fonds.web.console import Console, Done
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.http.statuses import status_of
from repo.graph import terms
from repo.graph.model import Answer, Language, Question, Statements, Table

MOST_ROWS = 500
_LONGEST_CELL = 2000
# A longer query is answered without an address of its own.
_LONGEST_ADDRESS = 4000

EXAMPLES = {
    "Objects and their titles": """SELECT ?object ?title
WHERE { ?object dc:title ?title }
LIMIT 100""",
    "Changed most recently": """SELECT ?object ?label ?changed
WHERE {
  ?object fedora-model:label ?label ;
    fedora-view:lastModifiedDate ?changed
}
ORDER BY DESC(?changed)
LIMIT 25""",
    "Collections by their members": """SELECT ?collection (COUNT(?member) AS ?members)
WHERE { ?member fedora-rels-ext:isMemberOfCollection ?collection }
GROUP BY ?collection
ORDER BY DESC(?members)""",
    "Datastreams by format": """SELECT ?format (COUNT(?datastream) AS ?datastreams)
WHERE { ?datastream fedora-view:mimeType ?format }
GROUP BY ?format
ORDER BY DESC(?datastreams)""",
    "Is there any PDF?": 'ASK { ?datastream fedora-view:mimeType "application/pdf" }',
    "Membership as a graph": """PREFIX dcterms: <http://purl.org/dc/terms/>
CONSTRUCT { ?collection dcterms:hasPart ?member }
WHERE { ?member fedora-rels-ext:isMemberOfCollection ?collection }
LIMIT 100""",
}


class Cell(NamedTuple):
    text: str
    is_literal: bool = True
    link: str | None = None
    language: str = ""


def add_pages(console: Console) -> None:
    def ask(who: Identity, text: str, limit: int | None) -> Answer:
        question = Question(Language.SPARQL, text, limit=limit)
        return console.site.repository.resource_index.answer(who, question)

    @console.page("/query")
    def sparql_form(who: Identity) -> Response:
        text = forms.field("query") or request.args.get("query", "").strip()
        answer = fault = None
        try:
            if text and not forms.has_failed("download"):
                answer = ask(who, text, MOST_ROWS + 1)
        except InvalidInput as error:
            fault = error
        table = None if answer is None or isinstance(answer, bool) else _as_table(answer)
        response = console.render(
            "operators/query",
            text=text,
            fault=fault,
            truth=answer if isinstance(answer, bool) else None,
            names=table.names if table else None,
            rows=[[*map(_cell, row)] for row in table.rows[:MOST_ROWS]] if table else (),
            is_cut=bool(table and table.rows[MOST_ROWS:]),
            noun="triple" if isinstance(answer, Statements) else "row",
            examples=EXAMPLES,
            prefixes=terms.ALIASES,
        )
        response.status_code = status_of(fault) if fault else 200
        return response

    @sparql_form.action("run", needs_session=False)
    def run(who: Identity) -> Done | AnyResponse:
        address = addresses.url("/query", query=forms.field("query"))
        return Done("", address) if len(address) <= _LONGEST_ADDRESS else sparql_form.show(who)

    @sparql_form.action("download", needs_session=False)
    def download(who: Identity) -> Response:
        answer = ask(who, forms.field("query"), None)
        if isinstance(answer, bool):
            return spreadsheets.download("query", ["answer"], [[str(answer).lower()]])
        table = _as_table(answer)
        rows = ([*map(_for_spreadsheet, row)] for row in table.rows)
        return spreadsheets.download("query", table.names, rows)


def _as_table(answer: Table | Statements) -> Table:
    if isinstance(answer, Table):
        return answer
    return Table(("subject", "predicate", "object"), answer.triples)


def _cell(term: Identifier | None) -> Cell:
    if term is None:
        return Cell("")
    text = _text(term)
    if isinstance(term, Literal):
        shown = text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"
        return Cell(shown, language=term.language or "")
    if (place := terms.locate(term)) and place[0]:
        return Cell(text, False, addresses.url(f"/objects/{place[0]}"))
    for prefix, namespace in terms.ALIASES.items():
        if text.startswith(namespace):
            return Cell(f"{prefix}:{text.removeprefix(namespace)}", False)
    return Cell(text, False, text if addresses.is_web_address(text) else None)


def _for_spreadsheet(term: Identifier | None) -> object:
    """A number stays one, unless a spreadsheet would spell it otherwise."""
    if isinstance(term, Literal) and isinstance(term.value, int | float | Decimal):
        number = float(term.value) if isinstance(term.value, Decimal) else term.value
        if str(number) == str(term) and str(term)[-1].isdigit():
            return number
    return None if term is None else _text(term)


def _text(term: Identifier) -> str:
    return f"_:{term}" if isinstance(term, BNode) else str(term)

"""Fedora's resource index search, at /fedora/risearch."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from flask import Blueprint, Response, render_template_string, request
from werkzeug.exceptions import RequestEntityTooLarge

from gridstore.access.model import Identity
from gridstore.errors import FondsError, InvalidInput, PermissionDenied, SignInRequired
from gridstore.http.callers import Callers
from repo.graph import table_formats, triple_formats
from repo.graph.model import Language, Question, Statements, Table
from repo.graph.resource_index import ResourceIndex
from repo.rest import exchange, sparql

ReadOwnUrl = Callable[[Identity, str], bytes]


class _Format(NamedTuple):
    media_type: str
    write: Callable[[Any], str]
    is_count: bool = False


_XML, _TEXT, _JSON = "application/xml", "text/plain", "application/json"
_counted = partial(table_formats.single, "count")
# The first of each type is its default.
_FORMATS = {
    "tuples": {
        "Sparql": _Format(_XML, table_formats.fedora_xml),
        "Sparql_W3C": _Format(
            _XML, partial(table_formats.w3c_xml, namespace=table_formats.FEDORA_W3C_NAMESPACE)
        ),
        "CSV": _Format(_TEXT, table_formats.fedora_csv),
        "TSV": _Format(_TEXT, table_formats.fedora_tsv),
        "Simple": _Format(_TEXT, table_formats.fedora_simple),
        "json": _Format(_JSON, table_formats.fedora_json),
        "count": _Format(_TEXT, str, is_count=True),
        "count/json": _Format(
            _JSON, lambda n: table_formats.fedora_json(_counted(n)), is_count=True
        ),
        "count/Sparql": _Format(
            _XML, lambda n: table_formats.fedora_xml(_counted(n)), is_count=True
        ),
    },
    "triples": {
        "Turtle": _Format("application/x-turtle", triple_formats.turtle),
        "N-Triples": _Format(_TEXT, triple_formats.n_triples),
        "Notation 3": _Format("text/rdf+n3", triple_formats.turtle),
        "RDF/XML": _Format("application/rdf+xml", triple_formats.rdf_xml),
        "json": _Format(_JSON, triple_formats.fedora_json),
        "count": _Format(_TEXT, str, is_count=True),
        "count/json": _Format(
            _JSON, lambda n: triple_formats.fedora_json(triple_formats.of_count(n)), is_count=True
        ),
    },
}
_SHORT_NAMES = {"nt": "ntriples", "n3": "notation3", "ttl": "turtle", "rdf": "rdfxml"}
_LANGUAGES = {
    "tuples": {"sparql": Language.SPARQL, "itql": Language.ITQL},
    "triples": {"spo": Language.SPO, "sparql": Language.SPARQL, "itql": Language.ITQL},
}
_FORM = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Resource Index Query Service</title>
<link rel="stylesheet" href="{{ request.script_root }}/static/fonds.css">
</head>
<body>
<main>
{% for type in formats %}
<h3>Find {{ type }}</h3>
<form method="get">
<input type="hidden" name="type" value="{{ type }}">
<input type="hidden" name="dt" value="on">
<p>
{% for label, name, choices in [("Language", "lang", languages), ("Format", "format", formats)] %}
<label>{{ label }} <select name="{{ name }}">
{% for choice in choices[type] %}<option>{{ choice }}</option>{% endfor %}
</select></label>
{% endfor %}
<label>Limit <input type="number" name="limit" min="0" value="1000"></label>
<label><input type="checkbox" name="distinct"> Distinct</label>
</p>
<p><label>Query<br><textarea name="query" rows="8" cols="80" required></textarea></label></p>
{% if type == "triples" %}
<p><label>Template<br><textarea name="template" rows="3" cols="80"></textarea></label></p>
{% endif %}
<p><button>Run</button></p>
</form>
{% endfor %}
</main>
</body>
</html>
"""


def add_routes(
    routes: Blueprint, index: ResourceIndex, callers: Callers, read_own_url: ReadOwnUrl
) -> None:
    @routes.route("/risearch", methods=["GET", "POST"])
    def risearch() -> Response:
        who = callers.identify()
        sparql.limit_body()
        try:
            if not request.values:
                html = render_template_string(_FORM, formats=_FORMATS, languages=_LANGUAGES)
                return Response(html, content_type="text/html; charset=UTF-8")
            return _search(index, who, partial(read_own_url, who))
        except (SignInRequired, PermissionDenied):
            raise
        except FondsError as error:
            return exchange.plain(str(error), 500)
        except RequestEntityTooLarge:
            return exchange.plain("the query is too long", 500)


def _search(index: ResourceIndex, who: Identity, read: Callable[[str], bytes]) -> Response:
    kind = request.values.get("type") or "tuples"
    if kind not in _FORMATS:
        raise InvalidInput(f"Unrecognized type: {kind}")
    chosen, question = _format(kind), _question(kind, read)
    found: Any
    if chosen.is_count:
        found = index.count(who, question)
    else:
        found = index.answer(who, question)
        if isinstance(found, bool):
            found = table_formats.single("k0", found)  # Mulgara's name for an unnamed column
        if kind == "triples" and isinstance(found, Table):
            raise InvalidInput("this query finds tuples: give a template to make triples of them")
        if kind == "tuples" and isinstance(found, Statements):
            found = Table(("subject", "predicate", "object"), found.triples)
    media_type = chosen.media_type
    if _is_on("dt"):
        media_type = "text/xml" if media_type.endswith("xml") else _TEXT
    return sparql.results(chosen.write(found), media_type)


def _question(kind: str, read: Callable[[str], bytes]) -> Question:
    name = request.values.get("lang", "")
    if not name:
        raise InvalidInput("Required parameter missing: lang")
    if (language := _LANGUAGES[kind].get(name.lower())) is None:
        raise InvalidInput(f"Unrecognized query language for {kind}: {name}")
    if (text := _text("query", read)) is None:
        raise InvalidInput("Required parameter missing: query")
    limit = request.values.get("limit", "").strip() or "0"
    if not re.fullmatch(r"-?[0-9]{1,18}", limit):
        raise InvalidInput(f"limit must be a whole number, not {limit!r}")
    return Question(
        language,
        text,
        template=_text("template", read) if kind == "triples" else None,
        limit=max(int(limit), 0) or None,
        is_distinct=_is_on("distinct"),
        expands_aliases=True,
    )


def _text(name: str, read: Callable[[str], bytes]) -> str | None:
    text = request.values.get(name, "").strip()
    if text.startswith(("http://", "https://")):
        text = sparql.decode(read(text))
    return text or None


def _format(kind: str) -> _Format:
    asked = request.values.get("format") or next(iter(_FORMATS[kind]))
    wanted = _SHORT_NAMES.get(_simplified(asked), _simplified(asked))
    for name, known in _FORMATS[kind].items():
        if _simplified(name) == wanted:
            return known
    raise InvalidInput(f"Unrecognized format for {kind}: {asked}")


def _simplified(name: str) -> str:
    return re.sub(r"[\s/-]", "", name.lower())


def _is_on(name: str) -> bool:
    value = request.values.get(name, "").lower()
    return value not in ("", "off") and not value.startswith("f")

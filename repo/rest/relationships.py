"""The routes for single relations."""

from collections.abc import Sequence

from flask import Blueprint, Response, request

from gridstore.http.callers import Callers
from repo import identifiers
from repo.metadata import relations
from repo.metadata.triples import Triple
from repo.objects.relationships import parse_subject
from repo.repository import Repository
from repo.rest import exchange
from repo.rest.exchange import BadParameter
from schemas import xml

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"})


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    relationships = repository.relationships

    @routes.get("/objects/<pid>/relationships")
    def list_relationships(pid: str) -> Response:
        subject = _subject(pid)
        found = relationships.find(callers.identify(), subject, request.args.get("predicate"))
        match form := request.args.get("format", "rdf/xml").lower():
            case "rdf/xml" | "xml":
                document = relations.render(pid, identifiers.RELS_INT, found)
                return Response(xml.DECLARATION + document, content_type="application/rdf+xml")
            case "n-triples" | "ntriples":
                return exchange.plain("".join(map(_line, found)))
            case "turtle":
                return Response("".join(map(_line, found)), content_type="application/x-turtle")
            case "sparql":
                return Response(_as_results(found), content_type="application/sparql-results+xml")
        raise BadParameter(f"{form!r} is not a format: use rdf/xml, n-triples, turtle or sparql")

    @routes.post("/objects/<pid>/relationships/new")
    @routes.delete("/objects/<pid>/relationships")
    def set_relationship(pid: str) -> Response:
        asked = request.args
        if not asked.get("predicate") or "object" not in asked:
            raise BadParameter("give a predicate and an object")
        wanted = Triple(
            _subject(pid),
            asked["predicate"],
            asked["object"],
            bool(exchange.flag("isLiteral")),
            asked.get("datatype"),
        )
        changed = relationships.set(callers.identify(), wanted, is_present=request.method == "POST")
        return exchange.plain(str(changed).lower())


def _subject(pid: str) -> str:
    subject = request.args.get("subject") or pid
    if parse_subject(subject)[0] != identifiers.parse_pid(pid):
        raise BadParameter(f"the subject {subject} is not {pid} or one of its datastreams")
    return subject


def _line(triple: Triple) -> str:
    """N-Triples, which is Turtle too."""
    value = f"<{triple.value}>"
    if triple.is_literal:
        qualifier = (
            f"^^<{triple.datatype}>"
            if triple.datatype
            else f"@{triple.language}"
            if triple.language
            else ""
        )
        value = f'"{triple.value.translate(_ESCAPES)}"{qualifier}'
    return f"<{triple.subject}> <{triple.predicate}> {value} .\n"


def _as_results(found: Sequence[Triple]) -> str:
    names = ("subject", "predicate", "object")
    results = ""
    for each in found:
        terms = [xml.element("uri", uri) for uri in each[:3]]
        if each.is_literal:
            qualifiers = xml.attributes(datatype=each.datatype, **{"xml:lang": each.language})
            terms[2] = f"<literal{qualifiers}>{xml.text(each.value)}</literal>"
        bindings = "".join(
            f'<binding name="{name}">{term}</binding>'
            for name, term in zip(names, terms, strict=True)
        )
        results += f"<result>{bindings}</result>"
    head = "".join(f'<variable name="{name}"/>' for name in names)
    return (
        f'{xml.DECLARATION}<sparql xmlns="http://www.w3.org/2005/sparql-results#">'
        f"<head>{head}</head><results>{results}</results></sparql>"
    )

"""SRU at /sru: by GET, by a posted form, and by SOAP."""

import re
from contextlib import suppress
from urllib.parse import parse_qsl

from flask import Blueprint, request
from flask import Response as HttpResponse
from werkzeug.datastructures import MIMEAccept
from werkzeug.exceptions import NotAcceptable, UnsupportedMediaType
from werkzeug.http import parse_accept_header

from gridstore.errors import FondsError
from gridstore.http import bodies
from gridstore.http.callers import CHALLENGE, Callers
from oai.sru import diagnostics, explain, scan, search, soap
from oai.sru.cql import LONGEST_QUERY
from oai.sru.database import PATH, Database
from oai.sru.diagnostics import Code, Diagnostic
from oai.sru.markup import elements
from oai.sru.parameters import EXPLAIN, SCAN, SEARCH, Parameters
from oai.sru.responses import Response
from schemas import xml

_LARGEST_BODY = 1 << 20
_FORM = "application/x-www-form-urlencoded"
# Not every codec of Python's: some are no character sets, and take quadratic time.
_CHARSET = re.compile(r"utf-?8|us-ascii|latin-?1|iso-8859-\d+|windows-125\d", re.IGNORECASE)
_MEDIA_TYPES = ("application/sru+xml", "application/xml", "text/xml")
_HEADERS = {
    # A stylesheet can be a file that any user stored here, so what it makes must not act as a page.
    "Content-Security-Policy": "sandbox allow-same-origin; default-src 'self'",
    "Vary": "Accept, Authorization, Cookie",
}


def blueprint(database: Database, callers: Callers) -> Blueprint:
    routes = Blueprint("sru", __name__)

    def answer(asked: Parameters, refusal: Diagnostic | None = None) -> Response:
        response, site_url = Response(asked, diagnostic=refusal), request.url_root.rstrip("/")
        # The schemas demand these even beside a diagnostic.
        if asked.operation == EXPLAIN:
            response.body = explain.record(database, site_url, asked)
        elif asked.operation == SEARCH:
            response.body = elements(numberOfRecords=0)
        if refusal:
            return response
        try:
            who = callers.identify(is_soap=asked.is_soap)
            asked.check()
            if asked.operation == SEARCH:
                search.answer(database, who, site_url, response)
            elif asked.operation == SCAN:
                scan.answer(database, who, response)
            else:
                response.echo = explain.echo(asked)
        except Diagnostic as diagnostic:
            response.diagnostic = diagnostic
        except FondsError as error:
            response.diagnostic = diagnostics.for_error(error)
        return response

    def over_soap() -> HttpResponse:
        expected = soap.SOAP_12 if request.mimetype == soap.SOAP_12.media_type else soap.SOAP_11
        try:
            if len(message := _body()) > _LARGEST_BODY:
                raise soap.Fault(expected, f"the message is longer than {_LARGEST_BODY} bytes")
            version, asked = soap.read(message, expected)
        except soap.Fault as fault:
            return _send(fault.render(), fault.status, fault.soap.media_type)
        response = answer(asked)
        return _send(version.wrap(response.render()), response.status, version.media_type)

    @routes.route(PATH, methods=["GET", "POST"])
    def serve() -> HttpResponse:
        posted: list[tuple[str, str]] = []
        refusal = None
        if request.method == "POST":
            if request.mimetype.endswith("xml"):
                return over_soap()
            posted, refusal = _form()
        asked = Parameters([*request.args.items(multi=True), *posted])
        media_type = _media_type(asked)
        response = answer(asked, refusal)
        prolog = xml.DECLARATION
        if asked.stylesheet:
            prolog += (
                f"<?xml-stylesheet{xml.attributes(type='text/xsl', href=asked.stylesheet)}?>\n"
            )
        return _send(prolog + response.render(), response.status, media_type)

    return routes


def _body() -> bytes:
    """Read no further once it is known to be too large."""
    body = b""
    for chunk in bodies.chunks():
        body += chunk
        if len(body) > _LARGEST_BODY:
            break
    return body


def _form() -> tuple[list[tuple[str, str]], Diagnostic | None]:
    """SRU lets a form name its character set, which Werkzeug would not heed."""
    if request.mimetype not in (_FORM, ""):
        raise UnsupportedMediaType
    body, charset = _body(), request.mimetype_params.get("charset", "utf-8")
    cause = f"the form cannot be read as {charset}"
    refusal = Diagnostic(Code.UNSUPPORTED_PARAMETER_VALUE, cause=cause)
    if len(body) > _LARGEST_BODY:
        refusal = Diagnostic(Code.TOO_MANY_CHARACTERS_IN_QUERY, LONGEST_QUERY)
    elif _CHARSET.fullmatch(charset):
        with suppress(LookupError, ValueError):
            return parse_qsl(body.decode(charset), True, encoding=charset, errors="strict"), None
    # What can be read still tells the version and operation in which to refuse.
    return parse_qsl(body.decode(errors="replace"), True), refusal


def _media_type(asked: Parameters) -> str:
    if not asked.is_second:
        return "text/xml"
    # The + of a media type, typed into a URL, arrives as a space.
    named = asked.values.get("httpAccept", "").replace(" xml", "+xml")
    header = re.sub(r"(?i);\s*charset=[^;,]*", "", named or request.headers.get("Accept", ""))
    accepted = parse_accept_header(header, MIMEAccept)
    if best := accepted.best_match(_MEDIA_TYPES) if accepted else _MEDIA_TYPES[0]:
        return best
    raise NotAcceptable


def _send(document: str, status: int, media_type: str) -> HttpResponse:
    headers = _HEADERS | (CHALLENGE if status == 401 else {})
    return HttpResponse(document, status, headers, content_type=f"{media_type}; charset=UTF-8")

"""Pazpar2 over HTTP, at /pazpar2/search.pz2."""

from flask import Blueprint, Response, request

from gridstore.http.callers import Callers
from oai.federation.pazpar2.arguments import Code, Fault
from oai.federation.pazpar2.commands import Call
from oai.federation.services import Federation
from oai.federation.sessions import NoSession
from schemas import xml

_STATUS_OF_FAULTS = 417


def blueprint(federation: Federation, callers: Callers) -> Blueprint:
    routes = Blueprint("pazpar2", __name__)
    routes.register_error_handler(Fault, _explain)
    routes.register_error_handler(NoSession, lambda e: _explain(Fault(Code.NO_SESSION, str(e))))

    @routes.route("/pazpar2/search.pz2", methods=["GET", "POST"])
    def answer() -> Response:
        request.max_content_length = 65_536
        if request.mimetype == "text/xml" and request.content_length:
            raise Fault(Code.NOT_IMPLEMENTED, "only the site's settings can set up a service")
        return _reply(
            Call(federation, callers.identify(), request.values, request.url_root).answer()
        )

    return routes


def _explain(fault: Fault) -> Response:
    code, message = fault.code.value
    document = f"<error{xml.attributes(code=code, msg=message)}>{xml.text(str(fault))}</error>"
    return _reply(document, _STATUS_OF_FAULTS)


def _reply(document: str, status: int = 200) -> Response:
    headers = {"Cache-Control": "no-store"}
    return Response(
        xml.DECLARATION + document, status, headers, content_type="text/xml; charset=UTF-8"
    )

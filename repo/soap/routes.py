"""The four SOAP endpoints under /fedora/services."""

from flask import Blueprint, Response, request

from gridstore.batching import gather
from gridstore.errors import FondsError, NotFound, SignInRequired
from gridstore.http import bodies
from gridstore.http.callers import CHALLENGE, Callers
from repo import namespaces
from repo.repository import Description, Repository
from repo.rest import exchange
from repo.soap import access, endpoint, management, mtom
from repo.soap.endpoint import Endpoint
from repo.soap.operations import Call
from schemas import xml

_XML = "text/xml; charset=UTF-8"
# Enough for any call that an anonymous caller can make.
_ANONYMOUS_LIMIT = 1 << 20

# They hold no state, and spyne registers each application for the whole process.
_ENDPOINTS = {
    name + suffix: Endpoint(
        f"Fedora-API-{letter}{suffix and '-MTOM'}",
        operations,
        endpoint.MTOM_TYPES if suffix else namespaces.TYPES,
    )
    for name, letter, operations in (
        ("access", "A", access.OPERATIONS),
        ("management", "M", management.OPERATIONS),
    )
    for suffix in ("", "MTOM")
}


def blueprint(
    repository: Repository, callers: Callers, about: Description, limit: int
) -> Blueprint:
    routes = Blueprint("soap", __name__, url_prefix="/fedora")

    @routes.get("/services/<name>")
    @routes.get("/wsdl")
    def describe(name: str | None = None) -> Response:
        name = name or ("management" if request.args.get("api") == "API-M" else "access")
        return Response(
            _named(name).wsdl(f"{exchange.base_url()}/services/{name}"), content_type=_XML
        )

    @routes.post("/services/<name>")
    def answer(name: str) -> Response:
        chosen, who = _named(name), callers.identify(is_soap=True)
        if name.startswith("management"):
            who.require_signed_in("use the management API")
        body = gather(
            bodies.chunks(), _ANONYMOUS_LIMIT if who.is_anonymous else limit, "the SOAP request"
        )
        call = Call(who, repository, about, exchange.locations(), limit)
        reply = chosen.answer(call, mtom.unpack(body, request.content_type or ""))
        content, media_type = mtom.pack(reply) if chosen.is_mtom else (xml.serialize(reply), _XML)
        return Response(content, content_type=media_type)

    @routes.errorhandler(FondsError)
    def explain(error: FondsError) -> Response:
        if isinstance(error, SignInRequired):
            return Response(endpoint.fault(error), 401, CHALLENGE, content_type=_XML)
        return Response(endpoint.fault(error), 500, content_type=_XML)

    return routes


def _named(name: str) -> Endpoint:
    if name not in _ENDPOINTS:
        raise NotFound(f"there is no service {name!r}: use {', '.join(_ENDPOINTS)}")
    return _ENDPOINTS[name]

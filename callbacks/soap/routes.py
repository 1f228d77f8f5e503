"""/callbacks/callback on a repository-only site, and /callbacks/forward on a grid-only one."""

import hmac
from collections.abc import Callable
from functools import partial
from typing import Any

import msgspec
from flask import Blueprint, Response, request

from callbacks.remote import wire
from callbacks.remote.obeying import Obeying
from callbacks.remote.receiving import Receiving
from callbacks.soap import service
from callbacks.soap.service import Handlers
from gridstore.batching import gather
from gridstore.errors import FondsError, InvalidInput, SignInRequired, Unavailable
from gridstore.http import bodies, downloads
from gridstore.http.callers import CHALLENGE
from gridstore.http.statuses import as_plain_text
from repo.soap import endpoint, mtom
from schemas import xml

_XML = "text/xml; charset=UTF-8"
_ENDPOINTS = {
    "callback": service.endpoint("Callback", wire.CALLBACK),
    "forward": service.endpoint("Forward", wire.FORWARD),
}
_SETTINGS = {"callback": "grid_url", "forward": "repository_url"}


def blueprint(
    receiving: Receiving | None, obeying: Obeying | None, secret: str, limit: int
) -> Blueprint:
    """Every site gives both WSDLs. It answers the calls of the one that its role has."""
    routes = Blueprint("callbacks", __name__)
    served = {
        "callback": receiving and _callback_handlers(receiving),
        "forward": obeying and _forward_handlers(obeying),
    }

    @routes.get("/callbacks/<any(callback, forward):name>")
    def describe(name: str) -> Response:
        return Response(_ENDPOINTS[name].wsdl(request.base_url), content_type=_XML)

    @routes.post("/callbacks/<any(callback, forward):name>")
    def answer(name: str) -> Response:
        try:
            if not (handlers := served[name]):
                raise Unavailable(f"it takes no {name}s without the setting {_SETTINGS[name]}")
            _require_peer(secret)
            body = gather(bodies.chunks(), limit, "the SOAP request")
            reply = _ENDPOINTS[name].answer(handlers, mtom.unpack(body, request.content_type or ""))
        except FondsError as error:
            status, headers = (401, CHALLENGE) if isinstance(error, SignInRequired) else (500, {})
            return Response(
                endpoint.fault(error, with_code=True), status, headers, content_type=_XML
            )
        return Response(xml.serialize(reply), content_type=_XML)

    if obeying:
        _add_content_routes(routes, obeying, secret)
    return routes


def _add_content_routes(routes: Blueprint, obeying: Obeying, secret: str) -> None:
    """Bytes are streamed, which SOAP cannot do."""

    @routes.put("/callbacks/forward/content")
    def write() -> Response:
        try:
            _require_peer(secret)
            try:
                order = msgspec.convert(request.args.to_dict(), wire.Retyping, strict=False)
            except msgspec.ValidationError as error:
                raise InvalidInput(str(error)) from error
            obeying.write(request.args.get("origin", ""), order, bodies.chunks())
        except FondsError as error:
            return _explain(error)
        return Response(status=204)

    @routes.before_app_request
    def read() -> Response | None:
        if request.path != "/dav/" or request.method != "GET" or "file" not in request.args:
            return None
        try:
            _require_peer(secret)
            node, content = obeying.content(request.args["file"], request.args.get("sha256", ""))
            return downloads.send(
                downloads.Download(
                    node.name,
                    node.media_type,
                    node.size,
                    node.sha256,
                    node.modified,
                    content.chunks,
                )
            )
        except FondsError as error:
            return _explain(error)


def _callback_handlers(receiving: Receiving) -> Handlers:
    return {
        "ingestFDO": receiving.ingest_objects,
        "purgeFDO": receiving.purge_objects,
        "addDS": receiving.add_files,
        "purgeDS": receiving.purge_files,
        "addRS": partial(receiving.set_relations, are_present=True),
        "purgeRS": partial(receiving.set_relations, are_present=False),
        "getState": receiving.states,
        "listIDs": receiving.ids_after,
    }


def _forward_handlers(obeying: Obeying) -> Handlers:
    def each(act: Callable[[str, Any], wire.Done]) -> Callable[[str, Any], list[wire.Done]]:
        return lambda origin, orders: [act(origin, order) for order in orders]

    return {
        "purgeFDO": each(obeying.remove_object),
        "purgeDS": each(obeying.remove_versions),
        "modifyDS": each(obeying.write),
        "setRight": each(obeying.grant),
    }


def _require_peer(secret: str) -> None:
    basic, expected = request.authorization, f"{wire.PEER_USER}:{secret}".encode()
    sent = f"{basic.username}:{basic.password}" if basic and basic.type == "basic" else ""
    if not hmac.compare_digest(sent.encode(), expected):
        raise SignInRequired(f"sign in as {wire.PEER_USER}, with the setting peer_secret")


def _explain(error: FondsError) -> Response:
    response = as_plain_text(error)
    response.headers["Fonds-Error"] = error.code
    return response

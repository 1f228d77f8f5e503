"""The Handle REST API, and the reverse lookup that goes with it."""

from contextlib import suppress
from urllib.parse import unquote, unquote_plus

import msgspec
from flask import Blueprint, Response, request

from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.errors import (
    AlreadyExists,
    FondsError,
    InvalidInput,
    NotFound,
    PermissionDenied,
    SignInRequired,
)
from gridstore.http import bodies
from gridstore.http.callers import CHALLENGE, Callers
from gridstore.http.statuses import USUAL, status_of
from repo.handles import wire
from repo.handles.editing import Editing
from repo.handles.model import URL, NoSuchValues

_SUCCESS, _ERROR, _NO_VALUES = 1, 2, 200
_RESPONSE_CODES: dict[type[FondsError], int] = {
    NoSuchValues: _NO_VALUES,
    NotFound: 100,
    AlreadyExists: 101,
    InvalidInput: 202,
    # The code for a lack of rights is 401, which pyhandle does not know.
    PermissionDenied: 402,
    SignInRequired: 402,
}
_STATUSES = {**USUAL, NoSuchValues: 400}
_ROUTE = "/api/handles/<path:name>"


def blueprint(editing: Editing, callers: Callers, body_limit: int, page_size: int) -> Blueprint:
    routes = Blueprint("handles", __name__)
    routes.register_error_handler(FondsError, _explain)

    def caller() -> Identity:
        return callers.identify(user_of=user_of)

    def user_of(given: str) -> str:
        index, _, handle = unquote(given).partition(":")
        return (index.isdigit() and editing.user_named(handle)) or given

    @routes.get(_ROUTE)
    def read(name: str) -> Response:
        positions, types = _indexes(), request.args.getlist("type")
        values = [
            wire.entry_of(each, _base())
            for each in editing.resolve(name).values
            if not (positions or types) or each.position in positions or each.type in types
        ]
        response = _reply(200, _SUCCESS if values else _NO_VALUES, values=values)
        response.headers["Access-Control-Allow-Origin"] = "*"
        return response

    @routes.put(_ROUTE)
    def write(name: str) -> Response:
        who, own_url = caller(), None
        who.require_signed_in("write Handles")
        document = gather(bodies.chunks(), body_limit, "the record")
        with suppress(NotFound):
            own_url = editing.resolve(name).first(URL)
        values = wire.read(document, own_url, _base())
        if (positions := _indexes()) and positions != {each.position for each in values}:
            raise InvalidInput("the indexes in the address are not those of the values")
        overwrite = request.args.get("overwrite", "true").lower() != "false"
        is_new = editing.put(
            who, name, values, overwrite=overwrite, is_partial="index" in request.args
        )
        return _reply(201 if is_new else 200, _SUCCESS)

    @routes.delete(_ROUTE)
    def delete(name: str) -> Response:
        if "various" in request.args.getlist("index"):
            raise InvalidInput("name the indexes to delete")
        editing.delete(caller(), name, _indexes())
        return _reply(200, _SUCCESS)

    @routes.get("/hrls/handles")
    def search() -> Response:
        limit = request.args.get("limit", str(page_size))
        if not _is_number(limit):
            raise InvalidInput("the limit must be a whole number")
        found = editing.search(caller(), _patterns(), _base(), limit=min(int(limit), page_size))
        return Response(msgspec.json.encode([e.name for e in found]), mimetype="application/json")

    return routes


def _base() -> str:
    return request.url_root.rstrip("/")


def _patterns() -> dict[str, set[str]]:
    """pyhandle does not escape them, so a + or a %20 may be meant as it stands."""
    pairs = (each.partition("=") for each in request.query_string.decode().split("&") if each)
    return {
        unquote_plus(kind): {unquote_plus(text), unquote(text), text}
        for kind, _, text in pairs
        if kind != "limit"
    }


def _indexes() -> set[int]:
    given = [each for each in request.args.getlist("index") if each != "various"]
    if not all(map(_is_number, given)):
        raise InvalidInput("an index must be a whole number")
    return {*map(int, given)}


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= 10


def _reply(status: int, code: int, **more: object) -> Response:
    said = {"responseCode": code, "handle": (request.view_args or {}).get("name", ""), **more}
    headers = {"X-Content-Type-Options": "nosniff", **(CHALLENGE if status == 401 else {})}
    return Response(msgspec.json.encode(said), status, headers, "application/json")


def _explain(error: FondsError) -> Response:
    code = next((v for kind, v in _RESPONSE_CODES.items() if isinstance(error, kind)), _ERROR)
    return _reply(status_of(error, _STATUSES), code, message=str(error))

"""Everything under /iiif."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import msgspec
from flask import Blueprint, Response, request

from gridstore.access.model import Identity
from gridstore.errors import FondsError, PermissionDenied
from gridstore.http.callers import Callers
from gridstore.http.statuses import USUAL, as_plain_text
from oai.formats import sending
from oai.formats.publisher import Publisher
from oai.iiif import information, manifests, parameters
from oai.iiif.parameters import Limits, NotSupported
from repo.previews.originals import Original
from repo.previews.sending import send_picture
from repo.repository import Description, Repository

_STATUSES = {**USUAL, NotSupported: 501}
_IMAGE = "/<pid>/image/<identifier>"
_PROFILE_LINK = f'<{information.PROFILE}>;rel="profile"'
# An address that no policy has a reason to trust.
_NOWHERE = "0.0.0.0"

Found = TypeVar("Found")


def blueprint(
    repository: Repository, about: Description, callers: Callers, most_pixels: int
) -> Blueprint:
    routes = Blueprint("iiif", __name__, url_prefix="/iiif")
    routes.register_error_handler(FondsError, lambda error: as_plain_text(error, _STATUSES))
    routes.after_request(_open_to_viewers)
    pictures, books, limits = repository.pictures, repository.books, Limits(most_pixels)

    def find(pid: str, dsid: str) -> Original:
        return _also_from_afar(
            callers.identify(),
            lambda who: repository.originals.of_datastream(who, pid, dsid),
            lambda original: original.sha256,
        )

    @routes.get("/<pid>/manifest")
    def manifest(pid: str) -> Response:
        who = callers.identify()
        book = _also_from_afar(who, lambda who: books.of(who, pid), lambda book: book)
        measured = books.measure(who, book.record.pid, book.files)
        made = manifests.Manifest(Publisher(about, request.url_root), limits, book, measured)
        return sending.respond(sending.spool(made.pieces()), _json_type(manifests.CONTEXT))

    @routes.get(_IMAGE)
    def base(pid: str, identifier: str) -> Response:
        dsid, page = information.parse_identifier(identifier)
        find(pid, dsid)
        url = f"{information.service(request.url_root, pid, dsid, page)['id']}/info.json"
        return Response(f"{url}\n", 303, {"Location": url}, "text/plain")

    @routes.get(f"{_IMAGE}/info.json")
    def info(pid: str, identifier: str) -> Response:
        dsid, page = information.parse_identifier(identifier)
        original = find(pid, dsid)
        named = information.service(request.url_root, pid, dsid, page)
        described = information.document(named, pictures.size(original, page), limits)
        pictures.prepare_tiles(original, page)
        return Response(
            msgspec.json.encode(described),
            headers={"Link": _PROFILE_LINK},
            content_type=_json_type(information.CONTEXT),
        )

    @routes.get(f"{_IMAGE}/<region>/<size>/<rotation>/<file>")
    def image(
        pid: str, identifier: str, region: str, size: str, rotation: str, file: str
    ) -> Response:
        dsid, page = information.parse_identifier(identifier)
        original = find(pid, dsid)
        view = parameters.view(pictures.size(original, page), limits, region, size, rotation, file)
        response = send_picture(original, (page, view), lambda: pictures.view(original, page, view))
        response.headers["Link"] = _PROFILE_LINK
        return response

    return routes


def _open_to_viewers(response: Response) -> Response:
    """With `*`, a browser shows no other site an answer that a cookie or a password has opened."""
    response.headers["Access-Control-Allow-Origin"] = "*"
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers.setdefault("Cache-Control", "private, no-cache")
    response.vary.update(["Accept", "Origin"])
    if response.status_code == 503:
        response.headers["Retry-After"] = "2"
    if request.method == "OPTIONS":
        response.headers["Access-Control-Allow-Headers"] = "Accept, Authorization"
        response.headers["Access-Control-Max-Age"] = "86400"
    return response


def _also_from_afar(
    who: Identity, load: Callable[[Identity], Found], gist: Callable[[Found], object]
) -> Found:
    """A policy may open something to a reading room, but not to every page that is viewed there."""
    found = load(who)
    if request.origin not in (None, f"{request.scheme}://{request.host}"):
        afar = replace(who, origin=who.origin._replace(address=_NOWHERE))
        if gist(load(afar)) != gist(found):
            raise PermissionDenied(
                "this is open to your address, but not to a page of another site"
            )
    return found


def _json_type(context: str) -> str:
    asked = {name.partition(";")[0].strip().lower() for name, q in request.accept_mimetypes if q}
    if "application/json" in asked and "application/ld+json" not in asked:
        return "application/json"
    return f'application/ld+json;profile="{context}"'

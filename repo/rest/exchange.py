"""Reading Fedora's parameters and bodies, and answering in its manner."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from flask import Response, current_app, render_template, request

from gridstore import errors
from gridstore.fetching import Fetched
from gridstore.http import bodies, downloads, multipart
from gridstore.http.callers import CHALLENGE
from gridstore.http.statuses import Statuses, status_of
from gridstore.tree import media_types
from repo import dates
from repo.formats.locations import Locations
from repo.formats.parsing import InvalidDocument
from repo.objects.intake import MissingContent
from schemas import xml

log = logging.getLogger(__name__)

# The key, in the application's configuration, of the address of a grid on another server.
GRID_DAV_URL = "GRID_DAV_URL"


class BadParameter(errors.InvalidInput):
    pass


# Fedora answers 500 to most mistakes, and its clients read the message to tell them apart.
_STATUSES: Statuses = {
    errors.NotFound: 404,
    errors.SignInRequired: 401,
    errors.PermissionDenied: 401,
    errors.Refused: 403,
    errors.StaleRevision: 409,
    errors.IncompleteUpload: 400,
    errors.TooLarge: 413,
    errors.TooManyAttempts: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
    errors.QuotaExceeded: 507,
    dates.BadDate: 400,
    MissingContent: 400,
    InvalidDocument: 400,
    BadParameter: 400,
}
# What a client sends when it was told no type.
_NO_TYPE = ("", "application/x-www-form-urlencoded")


class Body(NamedTuple):
    media_type: str | None
    chunks: Iterator[bytes]


class Link(NamedTuple):
    text: str
    url: str


def explain(error: errors.FondsError) -> Response:
    status = status_of(error, _STATUSES)
    if isinstance(error, errors.DamagedContent | errors.Unavailable):
        log.error("%s %s: %s", request.method, request.path, error)
    # Flash uploaders cannot see the body of a 4xx answer, so they ask for 200.
    is_masked = status < 500 and request.args.get("flash") == "true"
    response = plain(str(error), 200 if is_masked else status)
    if status == 401:
        response.headers.update(CHALLENGE)
    return response


def flag(name: str) -> bool | None:
    value = request.args.get(name, "").lower()
    if value not in ("", "true", "false"):
        raise errors.InvalidInput(f"{name} must be true or false, not {value!r}")
    return value == "true" if value else None


def number(name: str, default: int) -> int:
    value = request.args.get(name) or str(default)
    if not (value.isascii() and value.isdigit() and len(value) < 19):
        raise errors.InvalidInput(f"{name} must be a whole number, not {value!r}")
    return int(value)


def date(name: str) -> int | None:
    value = request.args.get(name)
    return dates.parse(value) if value else None


def log_message() -> str:
    return request.args.get("logMessage", "")


def wants_xml(parameter: str = "format") -> bool:
    return request.args.get(parameter, "").lower() in ("xml", "text/xml") or bool(flag("xml"))


def base_url() -> str:
    return f"{request.url_root}fedora"


def locations() -> Locations:
    return Locations(request.url_root.removesuffix("/"), current_app.config.get(GRID_DAV_URL))


def body() -> Body | None:
    """The raw body, or the first file of a form. Only a form can carry an empty file."""
    if request.mimetype.startswith("multipart/"):
        part = multipart.first_file(bodies.chunks(), request.mimetype_params.get("boundary", ""))
        if part is None and request.content_length != 0:
            raise MissingContent("the form has no file: give the part a filename")
        return Body(part.media_type, part.chunks) if part else None
    chunks = bodies.chunks()
    if (first := next(chunks, None)) is None:
        return None
    return Body(
        None if request.mimetype in _NO_TYPE else request.content_type, chain([first], chunks)
    )


def plain(text: str, status: int = 200) -> Response:
    # No charset: eulfedora compares the header as a whole.
    return Response(text, status, {"X-Content-Type-Options": "nosniff"}, content_type="text/plain")


def document(content: str, status: int = 200) -> Response:
    return Response(xml.DECLARATION + content, status, content_type="text/xml; charset=UTF-8")


def relay(content: Fetched, file_name: str = "", as_attachment: bool = False) -> Response:
    """Content of someone else's making, which must not run or call out as a page of this site."""
    try:
        media_type = media_types.check(content.media_type or "")
    except errors.InvalidInput:
        media_type = media_types.UNKNOWN
    headers = downloads.content_headers(file_name, media_type, as_attachment)
    if not file_name:
        del headers["Content-Disposition"]
    if "Content-Security-Policy" in headers:
        headers["Content-Security-Policy"] += f"; default-src {request.host} data: 'unsafe-inline'"
    if content.size is not None:
        headers["Content-Length"] = str(content.size)
    return Response(downloads.started(content.chunks), 200, headers, direct_passthrough=True)


def page(
    title: str, heading: str, rows: Iterable[Sequence[object]], columns: Sequence[str] = ()
) -> Response:
    """What Fedora shows when XML was not asked for."""
    html = render_template(
        "fedora/table.html", title=title, heading=heading, rows=rows, columns=columns
    )
    return Response(html, content_type="text/html; charset=UTF-8")

"""WebDAV at /dav/<logical path>."""

import re
from collections.abc import Callable

from flask import Blueprint, Response, render_template, request
from werkzeug.wrappers import Request
from wsgidav.dav_error import DAVError

from gridstore import paths, timestamps
from gridstore.dav.model import ConditionFailed, Locked
from gridstore.dav.protocol import methods
from gridstore.dav.protocol.exchange import MOUNT, Elsewhere, Exchange
from gridstore.dav.services import Dav
from gridstore.errors import FondsError, InvalidInput, NotFound, SignInRequired
from gridstore.http import statuses
from gridstore.http.callers import Callers
from gridstore.http.files import send_file

_STATUSES = {**statuses.USUAL, ConditionFailed: 412, Locked: 423, Elsewhere: 502}
_ENTRIES_PER_PAGE = 1000
# These send a password only when challenged, so their user would see nothing but public data.
_WAITS_FOR_CHALLENGE = re.compile(
    r"MiniRedir|WebDAVFS|WebDAVLib|davfs2|gvfs|neon/|\bKIO\b|WinSCP|Cyberduck", re.IGNORECASE
)


def blueprint(dav: Dav, callers: Callers) -> Blueprint:
    routes = Blueprint("dav", __name__, template_folder="templates")
    routes.register_error_handler(FondsError, _explain)
    routes.register_error_handler(DAVError, _explain_wsgidav)

    @routes.before_app_request
    def answer_at_root() -> Response | None:
        """Windows asks at / whether this is WebDAV, and another route owns that address."""
        return _options() if request.method == "OPTIONS" and request.path == "/" else None

    @routes.route(MOUNT, methods=list(_METHODS))
    @routes.route(f"{MOUNT}/", methods=list(_METHODS))
    @routes.route(f"{MOUNT}/<path:path>", methods=list(_METHODS))
    def serve(path: str = "") -> Response:
        who = callers.identify()
        if (
            request.method in ("OPTIONS", "PROPFIND")
            and "Authorization" not in request.headers
            and _WAITS_FOR_CHALLENGE.search(request.user_agent.string)
        ):
            raise SignInRequired("sign in; for public data, as anonymous with any password")
        if "#" in request.environ.get("RAW_URI", ""):  # the server has cut the name short there
            raise InvalidInput("in a name, write # as %23")
        try:
            return _METHODS[request.method](
                Exchange(dav, who, Request(request.environ), f"/{path}")
            )
        except NotFound:
            # The same challenge for what is private and what is not there.
            who.require_signed_in(f"read /{path}")
            raise

    return routes


def _options(_exchange: Exchange | None = None) -> Response:
    """The same for every path, so that it tells of none."""
    return Response(headers={"DAV": "1, 2", "MS-Author-Via": "DAV", "Allow": ", ".join(_METHODS)})


def _get(exchange: Exchange) -> Response:
    browsing = exchange.dav.grid.browsing
    # One snapshot, so that the conditions hold for the very version that is sent.
    with browsing.catalog.read():
        node = browsing.find(exchange.who, exchange.path)
        exchange.check_conditions()
        if not node.is_collection:
            return send_file(browsing, exchange.who, exchange.path)
    after = request.args.get("after", "")
    entries = browsing.children(exchange.who, node.path, after=after, limit=_ENTRIES_PER_PAGE + 1)
    page = render_template(
        "dav/listing.html",
        path=node.path,
        parent=None if node.path == paths.ROOT else paths.split(node.path)[0],
        entries=entries[:_ENTRIES_PER_PAGE],
        has_more=len(entries) > _ENTRIES_PER_PAGE,
        href=exchange.href,
        time=timestamps.to_datetime,
    )
    policy = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
    return Response(page, headers={"Content-Security-Policy": policy, "Cache-Control": "no-store"})


_METHODS: dict[str, Callable[[Exchange], Response]] = {
    "OPTIONS": _options,
    "GET": _get,
    "HEAD": _get,
    "PROPFIND": methods.find_properties,
    "PUT": methods.put,
    "DELETE": methods.delete,
    **dict.fromkeys(("COPY", "MOVE"), methods.copy_or_move),
    **dict.fromkeys(("MKCOL", "PROPPATCH", "LOCK", "UNLOCK"), methods.through_wsgidav),
}


def _explain(error: FondsError) -> Response:
    return statuses.as_plain_text(error, _STATUSES)


def _explain_wsgidav(error: DAVError) -> Response:
    if error.err_condition:
        return Response(error.err_condition.as_string(), error.value, content_type=methods.XML_TYPE)
    response = Response(f"{error.get_user_info()}\n", error.value, mimetype="text/plain")
    if error.value == 405:
        response.allow.update(_METHODS.keys() - {request.method})
    return response

"""GET and HEAD of a file at /dav/<logical path>, the location that datastreams give."""

from flask import Blueprint, Response

from gridstore.access.model import Identity
from gridstore.errors import FondsError, NotFound
from gridstore.http import downloads
from gridstore.http.callers import Callers
from gridstore.http.statuses import as_plain_text
from gridstore.tree.browsing import Browsing


def send_file(browsing: Browsing, who: Identity, path: str, version: int | None = None) -> Response:
    node, content = browsing.open(who, path, version)
    return downloads.send(
        downloads.Download(
            node.name, node.media_type, node.size, node.sha256, node.modified, content.chunks
        )
    )


def blueprint(browsing: Browsing, callers: Callers) -> Blueprint:
    routes = Blueprint("dav", __name__, url_prefix="/dav")
    routes.register_error_handler(FondsError, as_plain_text)

    @routes.get("/<path:path>")
    def read(path: str) -> Response:
        who = callers.identify()
        try:
            return send_file(browsing, who, f"/{path}")
        except NotFound:
            # The same challenge for what is private and what is not there.
            who.require_signed_in(f"read /{path}")
            raise

    return routes

"""OAI-PMH over HTTP, at /oai."""

from flask import Blueprint, Response, request

from gridstore.errors import FondsError
from gridstore.http.callers import Callers
from gridstore.http.statuses import as_plain_text
from oai.formats import sending
from oai.pmh.provider import Provider


def blueprint(provider: Provider, callers: Callers) -> Blueprint:
    routes = Blueprint("oai", __name__)
    routes.register_error_handler(FondsError, as_plain_text)

    @routes.route("/oai", methods=["GET", "POST"])
    @routes.route("/fedora/oai", methods=["GET", "POST"])
    def answer() -> Response:
        request.max_content_length = 65_536
        given = request.values.to_dict(flat=False)
        reply = provider.answer(callers.identify(), request.url_root, request.base_url, given)
        return sending.respond(reply, "text/xml; charset=UTF-8")

    return routes

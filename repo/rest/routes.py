"""Everything under /fedora."""

from flask import Blueprint, Response

from gridstore.errors import FondsError
from gridstore.http.callers import Callers
from repo.repository import Description, Repository
from repo.rest import datastreams, exchange, objects, replies


def blueprint(repository: Repository, callers: Callers, about: Description) -> Blueprint:
    routes = Blueprint("fedora", __name__, url_prefix="/fedora", template_folder="templates")
    routes.register_error_handler(FondsError, exchange.explain)
    objects.add_routes(routes, repository, callers)
    datastreams.add_routes(routes, repository, callers)

    @routes.route("/", methods=["GET", "POST"])
    @routes.route("/describe", methods=["GET", "POST"])
    def describe() -> Response:
        callers.identify()  # clients call this to try their credentials
        namespace, base_url = repository.objects.namespace, exchange.base_url()
        if exchange.wants_xml():
            site_url = exchange.locations().base_url
            return exchange.document(replies.repository(about, namespace, base_url, site_url))
        rows = [
            ("Name", about.name),
            ("Base URL", base_url),
            ("Version", replies.FEDORA_VERSION),
            ("PID namespace", namespace),
            ("Administrator", about.admin_email),
        ]
        return exchange.page(
            "Repository Information HTML Presentation", "Repository Information View", rows
        )

    return routes

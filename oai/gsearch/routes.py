"""GSearch over HTTP, at /gsearch/rest."""

from flask import Blueprint, Response, render_template, request

from gridstore.errors import FondsError, InvalidInput, TooLarge
from gridstore.http.callers import CHALLENGE, Callers, refuse_cross_site
from gridstore.http.statuses import USUAL, status_of
from oai.gsearch.operations import Call, Limits
from repo.repository import Description, Repository
from schemas import xml

# GSearch answers every error with 200. Clients have to act on the others, so those keep theirs.
_STATUSES = {**USUAL, InvalidInput: 200, TooLarge: 200}


def blueprint(
    repository: Repository, callers: Callers, about: Description, limits: Limits
) -> Blueprint:
    routes = Blueprint("gsearch", __name__, template_folder="templates")
    routes.register_error_handler(FondsError, _explain)

    @routes.route("/fedoragsearch/rest", methods=["GET", "POST"])
    @routes.route("/gsearch/rest", methods=["GET", "POST"])
    def answer() -> Response:
        request.max_content_length = 65_536
        if request.values.get("action"):
            refuse_cross_site()  # it acts on a GET too
        who = callers.identify()
        return _reply(
            Call(repository, about, limits, who, request.values, request.url_root).answer()
        )

    return routes


def _explain(error: FondsError) -> Response:
    message = xml.element("message", error)
    return _reply(f"<resultPage><error>{message}</error></resultPage>", status_of(error, _STATUSES))


def _reply(document: str, status: int = 200) -> Response:
    """GSearch tells HTML from XML by the name of the stylesheet, and its defaults give HTML."""
    headers = CHALLENGE if status == 401 else {}
    stylesheet = request.values.get("restXslt") or "Html"
    if "Html" in stylesheet and request.values.get("resultPageXslt") != "copyXml":
        page = render_template("gsearch/page.html", result=xml.parse(document.encode()))
        return Response(page, status, headers, content_type="text/html; charset=UTF-8")
    return Response(
        xml.DECLARATION + document, status, headers, content_type="text/xml; charset=UTF-8"
    )

"""Everything under /fedora that is not SOAP."""

from flask import Blueprint, Response, request

from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.errors import FondsError
from gridstore.http.callers import Callers
from repo import namespaces
from repo.objects import field_query
from repo.objects.field_query import Condition
from repo.objects.intake import MissingContent
from repo.repository import Description, Repository
from repo.rest import datastreams, exchange, methods, objects, relationships, replies, risearch
from repo.rest.exchange import Link
from schemas import xml


def blueprint(repository: Repository, callers: Callers, about: Description) -> Blueprint:
    routes = Blueprint("fedora", __name__, url_prefix="/fedora", template_folder="templates")
    routes.register_error_handler(FondsError, exchange.explain)
    for module in (objects, datastreams, relationships, methods):
        module.add_routes(routes, repository, callers)

    def read_own_url(who: Identity, url: str) -> bytes:
        return gather(repository.urls.get_own(who, url).chunks, repository.reading.xml_limit, url)

    risearch.add_routes(routes, repository.resource_index, callers, read_own_url)

    @routes.route("/", methods=["GET", "POST"])
    @routes.route("/describe", methods=["GET", "POST"])
    def describe() -> Response:
        repository.objects.require_describable(callers.identify())
        namespace, base_url = repository.objects.namespace, exchange.base_url()
        if exchange.wants_xml():
            site_url = exchange.locations().base_url
            return exchange.document(replies.repository(about, namespace, base_url, site_url))
        rows = [
            ("Name", about.name),
            ("Base URL", base_url),
            ("Version", namespaces.FEDORA_VERSION),
            ("PID namespace", namespace),
            ("Administrator", about.admin_email),
        ]
        return exchange.page(
            "Repository Information HTML Presentation", "Repository Information View", rows
        )

    @routes.get("/objects")
    @routes.get("/search")
    def find_objects() -> Response:
        who, asked = callers.identify(), request.args
        is_xml = exchange.wants_xml("resultFormat")
        fields = [name for name in field_query.FIELDS if exchange.flag(name)]
        if token := asked.get("sessionToken"):
            found = repository.field_search.resume(who, token)
        else:
            terms = [Condition(field_query.ANY, "~", asked["terms"])] if asked.get("terms") else []
            conditions = terms or field_query.parse(asked.get("query", ""))
            found = repository.field_search.find(
                who, fields, conditions, exchange.number("maxResults", 25)
            )
        if is_xml:
            return exchange.document(replies.search_result(found))
        columns = [
            name for name in field_query.FIELDS if any(name in each for each in found.records)
        ]
        rows: list[list[object]] = [
            [", ".join(each.get(name, [])) for name in columns] for each in found.records
        ]
        if found.token:
            rows.append([Link("More results", f"?sessionToken={found.token}")])
        return exchange.page("Search Repository", "Find Objects", rows, columns)

    @routes.post("/upload")
    @routes.post("/management/upload")
    def upload() -> Response:
        who = callers.identify()
        who.require_signed_in("upload")
        if (body := exchange.body()) is None:
            raise MissingContent("send the content as a multipart part named 'file'")
        location = repository.uploads.add(who, body.chunks)
        return (
            exchange.plain(f"{location}\n", 201)
            if "/management/" in request.path
            else exchange.plain(location, 202)
        )

    @routes.get("/user")
    def user() -> Response:
        who = callers.identify()
        who.require_signed_in("see your account")
        roles = "".join(xml.element("value", role) for role in repository.objects.roles(who))
        return exchange.document(
            f"<user{xml.attributes(id=who.name)}><attribute "
            f'name="fedoraRole">{roles}</attribute></user>'
        )

    return routes

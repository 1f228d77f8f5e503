"""The routes for methods, and the older /get routes that exports and old objects point to."""

from flask import Blueprint, Response, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from gridstore.access.model import Identity
from gridstore.errors import FondsError, NotFound
from gridstore.http.callers import Callers
from repo import dates, identifiers
from repo.models.dissemination import Invocation
from repo.models.methods import BUILT_IN
from repo.models.tickets import Tickets, without_tickets
from repo.repository import Repository
from repo.rest import exchange, replies, views
from repo.rest.datastreams import send_content
from repo.rest.objects import send_profile


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    tickets = Tickets(callers.operator_secret)

    @routes.get("/objects/<pid>/methods")
    @routes.get("/objects/<pid>/methods/<definition>")
    @routes.get("/listMethods/<pid>")
    @routes.get("/listMethods/<pid>/<date>")
    def list_methods(pid: str, definition: str | None = None, date: str | None = None) -> Response:
        found, pid = repository.methods.all(callers.identify(), pid), identifiers.parse_pid(pid)
        if definition is not None:
            definition = identifiers.parse_pid(definition)
            if not (found := [each for each in found if each.definition == definition]):
                raise NotFound(f"{pid} has no service {definition}")
        if exchange.wants_xml():
            as_of = dates.parse(date) if date else exchange.date("asOfDateTime")
            return exchange.document(
                replies.method_list(pid, found, exchange.base_url(), definition, as_of)
            )
        return views.methods(pid, found)

    @routes.get("/objects/<pid>/methods/<definition>/<method>")
    def disseminate(pid: str, definition: str, method: str) -> AnyResponse:
        return call(callers.identify(), pid, definition, method, exchange.date("asOfDateTime"))

    @routes.get("/get/<pid>")
    @routes.get("/get/<pid>/<path:rest>")
    def legacy_get(pid: str, rest: str = "") -> AnyResponse:
        who, parts = callers.identify(), [part for part in rest.split("/") if part]
        as_of = dates.parse(parts.pop()) if parts and dates.looks_like_one(parts[-1]) else None
        match parts:
            case []:
                return send_profile(repository, who, pid, as_of)
            case [dsid]:
                opened = None
                if ticket := request.args.get("ticket"):
                    opened = repository.disseminations.open_for_service(
                        pid, dsid, as_of, ticket, tickets
                    )
                return send_content(
                    repository, who, opened or repository.reading.open(who, pid, dsid, as_of)
                )
            case [definition, method]:
                return call(who, pid, definition, method, as_of)
        raise NotFound(
            "a /get address is PID, PID/DSID or PID/SERVICE/METHOD, with an optional date"
        )

    def call(
        who: Identity, pid: str, definition: str, method: str, as_of: int | None
    ) -> AnyResponse:
        if identifiers.parse_pid(definition) == BUILT_IN:
            repository.disseminations.require_built_in(who, pid, method)
            return views.built_in(repository, who, pid, method, as_of)
        arguments = {name: value for name, value in request.args.items() if name != "asOfDateTime"}
        asked = Invocation(pid, definition, method, arguments, as_of)
        url, is_redirect = repository.disseminations.resolve(
            who, asked, exchange.locations(), tickets
        )
        if is_redirect:
            return redirect(url, 307)
        try:
            return exchange.relay(repository.urls.get(who, url))
        except FondsError as error:
            raise type(error)(without_tickets(str(error))) from error

"""The routes for whole objects."""

from flask import Blueprint, Response, request
from werkzeug.wsgi import FileWrapper

from gridstore.errors import InvalidInput
from gridstore.http.callers import Callers
from gridstore.resources.model import CHUNK_SIZE
from repo import dates, identifiers
from repo.objects.model import ACTIVE
from repo.repository import Repository
from repo.rest import exchange, replies
from repo.rest.exchange import Link


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    objects = repository.objects

    @routes.post("/objects/nextPID")
    def next_pids() -> Response:
        count, namespace = exchange.number("numPIDs", 1), request.args.get("namespace")
        pids = objects.next_pids(callers.identify(), count, namespace)
        if exchange.wants_xml():
            return exchange.document(replies.pid_list(pids))
        return exchange.page("Get Next PID", "Reserved PIDs", [[pid] for pid in pids])

    @routes.post("/objects/<pid>")
    def ingest(pid: str) -> Response:
        who = callers.identify()
        who.require_signed_in("create objects")
        if exchange.body() is not None:
            raise InvalidInput(
                "an object is created without a body; add its datastreams afterwards"
            )
        created = objects.create(
            who,
            pid=None if pid == "new" else pid,
            namespace=request.args.get("namespace"),
            label=request.args.get("label", ""),
            owner=request.args.get("ownerId"),
            state=request.args.get("state") or ACTIVE,
            message=exchange.log_message(),
        )
        response = exchange.plain(created.pid, 201)
        response.location = replies.object_url(exchange.base_url(), created.pid)
        return response

    @routes.get("/objects/<pid>")
    def profile(pid: str) -> Response:
        found, as_of = objects.profile(callers.identify(), pid), exchange.date("asOfDateTime")
        if exchange.wants_xml():
            return exchange.document(replies.object_profile(found, exchange.base_url(), as_of))
        obj = found.object
        url = replies.object_url(exchange.base_url(), obj.pid)
        rows = [
            ("PID", obj.pid),
            ("Label", obj.label),
            ("Owner", obj.owner),
            ("State", obj.state),
            ("Created", dates.long(obj.created)),
            ("Modified", dates.long(obj.modified)),
            *(("Content model", model) for model in found.models),
            (Link("Datastreams", f"{url}/datastreams"), Link("FOXML", f"{url}/objectXML")),
        ]
        return exchange.page("Object Profile HTML Presentation", "Object Profile View", rows)

    @routes.put("/objects/<pid>")
    def modify(pid: str) -> Response:
        modified = objects.modify(
            callers.identify(),
            pid,
            label=request.args.get("label"),
            owner=request.args.get("ownerId"),
            state=request.args.get("state"),
            message=exchange.log_message(),
            unmodified_since=exchange.date("lastModifiedDate"),
        )
        return exchange.plain(dates.short(modified))

    @routes.delete("/objects/<pid>")
    def purge(pid: str) -> Response:
        return exchange.plain(
            dates.short(objects.purge(callers.identify(), pid, exchange.log_message()))
        )

    @routes.get("/objects/<pid>/versions")
    def history(pid: str) -> Response:
        moments = objects.change_dates(callers.identify(), pid)
        if exchange.wants_xml():
            return exchange.document(replies.object_history(identifiers.parse_pid(pid), moments))
        rows = [[dates.long(moment)] for moment in moments]
        return exchange.page("Object History HTML Presentation", "Object History View", rows)

    @routes.get("/objects/<pid>/objectXML")
    def object_xml(pid: str) -> Response:
        spool = repository.documents.object_xml(callers.identify(), pid, exchange.locations())
        response = Response(FileWrapper(spool, CHUNK_SIZE), content_type="text/xml; charset=UTF-8")
        # It holds users' inline XML, which a browser would run if it were XHTML.
        response.headers["Content-Security-Policy"] = "sandbox"
        return response

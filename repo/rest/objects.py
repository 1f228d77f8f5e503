"""The routes for whole objects."""

from collections.abc import Iterator
from itertools import chain

from flask import Blueprint, Response, request

from gridstore.access.model import Identity
from gridstore.http.callers import Callers
from repo import dates, identifiers
from repo.formats.draft import Draft
from repo.objects.model import ACTIVE
from repo.repository import Repository
from repo.rest import exchange, replies, views


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    objects = repository.objects

    @routes.post("/objects/nextPID")
    @routes.route("/management/getNextPID", methods=["GET", "POST"])
    def next_pids() -> Response:
        count, namespace = exchange.number("numPIDs", 1), request.args.get("namespace")
        pids = objects.next_pids(callers.identify(), count, namespace)
        if exchange.wants_xml():
            return exchange.document(replies.pid_list(pids))
        return exchange.page("Get Next PID", "Reserved PIDs", [[pid] for pid in pids])

    @routes.post("/objects/<pid>")
    def ingest(pid: str) -> Response:
        created = _ingest(repository, callers.identify(), None if pid == "new" else pid)
        response = exchange.plain(created, 201)
        response.location = replies.object_url(exchange.base_url(), created)
        return response

    @routes.get("/objects/<pid>")
    def profile(pid: str) -> Response:
        return send_profile(repository, callers.identify(), pid, exchange.date("asOfDateTime"))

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
    @routes.get("/getObjectHistory/<pid>")
    def history(pid: str) -> Response:
        moments = objects.change_dates(callers.identify(), pid)
        if exchange.wants_xml():
            return exchange.document(replies.object_history(identifiers.parse_pid(pid), moments))
        rows = [[dates.long(moment)] for moment in moments]
        return exchange.page("Object History HTML Presentation", "Object History View", rows)

    @routes.get("/objects/<pid>/objectXML")
    def object_xml(pid: str) -> Response:
        return exchange.relay(
            repository.exports.object_xml(callers.identify(), pid, exchange.locations())
        )

    @routes.get("/objects/<pid>/export")
    def export(pid: str) -> Response:
        form, context = request.args.get("format"), request.args.get("context")
        return exchange.relay(
            repository.exports.export(callers.identify(), pid, form, context, exchange.locations())
        )

    @routes.get("/objects/<pid>/validate")
    def validate(pid: str) -> Response:
        as_of = exchange.date("asOfDateTime")
        result = repository.validator.validate(callers.identify(), pid, as_of)
        return exchange.document(replies.validation(result, as_of))


def send_profile(repository: Repository, who: Identity, pid: str, as_of: int | None) -> Response:
    found = repository.objects.profile(who, pid)
    if exchange.wants_xml():
        return exchange.document(replies.object_profile(found, exchange.base_url(), as_of))
    return views.object_profile(found)


def _ingest(repository: Repository, who: Identity, pid: str | None) -> str:
    who.require_signed_in("create objects")
    message, asked = exchange.log_message(), request.args
    if (document := _document()) is not None:
        # UTF-8 is the parameter's default, which many clients send whatever the document declares.
        encoding = None if asked.get("encoding", "").upper() in ("", "UTF-8") else asked["encoding"]
        return repository.ingest.from_document(
            who,
            document,
            pid=pid,
            format_name=asked.get("format"),
            encoding=encoding,
            message=message,
        )
    draft = Draft(
        pid, asked.get("label", ""), asked.get("ownerId", who.name), asked.get("state") or ACTIVE
    )
    return repository.ingest.from_draft(
        who, draft, namespace=asked.get("namespace"), message=message
    )


def _document() -> Iterator[bytes] | None:
    """Fedora ignores a body of another type. One that looks like a document is not lost to that."""
    if (body := exchange.body()) is None:
        return None
    first = next(body.chunks, b"")
    is_typed = (body.media_type or "").partition(";")[0].endswith(("xml", "zip"))
    if is_typed or exchange.flag("ignoreMime") or b"<" in first[:1000] or first.startswith(b"PK"):
        return chain([first], body.chunks)
    return None

"""The routes for datastreams."""

import json
import mimetypes
from dataclasses import replace

from flask import Blueprint, Response, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from gridstore.access.model import Identity
from gridstore.http import downloads
from gridstore.http.callers import Callers
from repo import dates, identifiers
from repo.objects.model import ACTIVE, INLINE, REDIRECT, Datastream, DatastreamChange
from repo.objects.reading import Opened
from repo.repository import Repository
from repo.rest import exchange, replies, views


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    reading, writing = repository.reading, repository.datastreams

    def described(who: Identity, pid: str, stream: Datastream, as_of: int | None) -> replies.Fields:
        is_valid = (
            reading.is_intact(who, pid, stream.dsid, as_of)[1]
            if exchange.flag("validateChecksum")
            else None
        )
        return replies.datastream_fields(pid, stream, exchange.locations(), is_valid)

    @routes.get("/objects/<pid>/datastreams")
    @routes.get("/listDatastreams/<pid>")
    @routes.get("/listDatastreams/<pid>/<date>")
    def list_datastreams(pid: str, date: str | None = None) -> Response:
        who, pid = callers.identify(), identifiers.parse_pid(pid)
        as_of = dates.parse(date) if date else exchange.date("asOfDateTime")
        if exchange.flag("profiles"):
            state = request.args.get("dsState")
            entries = [
                replies.profile_entry(pid, each.dsid, described(who, pid, each, as_of))
                for each in reading.all(who, pid, as_of, "getDatastreams")
                if not state or each.state == state
            ]
        elif exchange.wants_xml():
            entries = [replies.datastream_entry(each) for each in reading.all(who, pid, as_of)]
        else:
            return views.datastreams(
                "Object Datastreams HTML Presentation", pid, reading.all(who, pid, as_of)
            )
        return exchange.document(replies.datastream_list(pid, entries, exchange.base_url(), as_of))

    @routes.get("/objects/<pid>/datastreams/<dsid>")
    def describe_datastream(pid: str, dsid: str) -> Response:
        who, pid, as_of = (
            callers.identify(),
            identifiers.parse_pid(pid),
            exchange.date("asOfDateTime"),
        )
        stream = reading.one(who, pid, dsid, as_of)
        fields = described(who, pid, stream, as_of)
        if exchange.wants_xml():
            return exchange.document(replies.datastream_profile(pid, stream.dsid, fields, as_of))
        return exchange.page(
            "Datastream Profile HTML Presentation", "Datastream Profile View", fields
        )

    @routes.get("/objects/<pid>/datastreams/<dsid>/history")
    def datastream_history(pid: str, dsid: str) -> Response:
        streams = reading.history(callers.identify(), pid, dsid)
        pid = identifiers.parse_pid(pid)
        versions = [replies.datastream_fields(pid, each, exchange.locations()) for each in streams]
        if exchange.wants_xml():
            return exchange.document(replies.datastream_history(pid, streams[0].dsid, versions))
        rows = [field for fields in versions for field in fields]
        return exchange.page(
            "Datastream History HTML Presentation", "Datastream History View", rows
        )

    @routes.get("/objects/<pid>/datastreams/<dsid>/content")
    def content(pid: str, dsid: str) -> AnyResponse:
        with reading.catalog.read():  # one snapshot for the sign-in and the lookup
            who = callers.identify()
            opened = reading.open(who, pid, dsid, exchange.date("asOfDateTime"))
        return send_content(repository, who, opened)

    @routes.post("/objects/<pid>/datastreams/<dsid>")
    def add_datastream(pid: str, dsid: str) -> Response:
        who = callers.identify()
        change = _requested_change(who)
        change = replace(
            change, state=change.state or ACTIVE, is_versionable=change.is_versionable is not False
        )
        stream = writing.add(who, pid, dsid, request.args.get("controlGroup") or INLINE, change)
        response = _written(pid, stream, 201)
        response.location = replies.datastream_url(exchange.base_url(), pid, stream.dsid)
        return response

    @routes.put("/objects/<pid>/datastreams/<dsid>")
    def modify_datastream(pid: str, dsid: str) -> Response:
        who = callers.identify()
        return _written(pid, writing.modify(who, pid, dsid, _requested_change(who)), 200)

    @routes.delete("/objects/<pid>/datastreams/<dsid>")
    def purge_datastream(pid: str, dsid: str) -> Response:
        start, end = exchange.date("startDT"), exchange.date("endDT")
        purged = repository.purging.purge(
            callers.identify(), pid, dsid, start=start, end=end, message=exchange.log_message()
        )
        return Response(
            json.dumps([*map(dates.short, purged)], separators=(",", ":")),
            mimetype="application/json",
        )


def send_content(repository: Repository, who: Identity, opened: Opened) -> AnyResponse:
    obj, stream, read, file_name = opened
    version, file_name = stream.version, file_name or _file_name(stream)
    if stream.control_group == REDIRECT:
        return redirect(exchange.locations().of(obj.pid, stream), 307)
    if read is None:
        return exchange.relay(
            repository.reading.content(who, opened), file_name, bool(exchange.flag("download"))
        )
    etag = version.checksum or f"{stream.id:x}-{version.number:x}-{version.created:x}"
    download = downloads.Download(
        file_name, version.media_type, version.size, etag, version.created, read
    )
    return downloads.send(download, as_attachment=bool(exchange.flag("download")), quote_etag=False)


def _file_name(stream: Datastream) -> str:
    name = stream.version.label or stream.dsid
    if stream.node_id is not None or "." in name[-6:]:
        return name
    return name + (mimetypes.guess_extension(stream.version.media_type.partition(";")[0]) or "")


def _requested_change(who: Identity) -> DatastreamChange:
    who.require_signed_in("change datastreams")
    ignores_content = exchange.flag("ignoreContent")
    body = None if ignores_content else exchange.body()
    return DatastreamChange(
        content=body.chunks if body else None,
        location=None if ignores_content else request.args.get("dsLocation") or None,
        label=request.args.get("dsLabel"),
        media_type=request.args.get("mimeType") or (body.media_type if body else None),
        format_uri=request.args.get("formatURI"),
        alternate_ids=request.args.getlist("altIDs") if "altIDs" in request.args else None,
        state=request.args.get("dsState"),
        is_versionable=exchange.flag("versionable"),
        checksum_type=request.args.get("checksumType") or None,
        checksum=request.args.get("checksum"),
        message=exchange.log_message(),
        unmodified_since=exchange.date("lastModifiedDate"),
    )


def _written(pid: str, stream: Datastream, status: int) -> Response:
    pid = identifiers.parse_pid(pid)
    fields = replies.datastream_fields(pid, stream, exchange.locations())
    return exchange.document(replies.datastream_profile(pid, stream.dsid, fields), status)

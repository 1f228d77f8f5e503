"""The routes for datastreams."""

import mimetypes
from dataclasses import replace

from flask import Blueprint, Response, jsonify, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from gridstore.access.model import Identity
from gridstore.http import downloads
from gridstore.http.callers import Callers
from repo import dates, identifiers
from repo.objects.model import ACTIVE, INLINE, Datastream, DatastreamChange
from repo.objects.reading import Opened
from repo.repository import Repository
from repo.rest import exchange, replies
from repo.rest.exchange import Link


def add_routes(routes: Blueprint, repository: Repository, callers: Callers) -> None:
    reading, writing = repository.reading, repository.datastreams

    @routes.get("/objects/<pid>/datastreams")
    def list_datastreams(pid: str) -> Response:
        as_of, base_url = exchange.date("asOfDateTime"), exchange.base_url()
        streams = reading.all(callers.identify(), pid, as_of)
        pid = identifiers.parse_pid(pid)
        if exchange.wants_xml():
            entries = map(replies.datastream_entry, streams)
            return exchange.document(replies.datastream_list(pid, entries, base_url, as_of))
        rows = []
        for stream in streams:
            url = replies.datastream_url(base_url, pid, stream.dsid)
            content = Link(stream.version.media_type, f"{url}/content")
            rows.append((Link(stream.dsid, url), stream.version.label, content))
        columns = ("Datastream", "Label", "Content")
        return exchange.page(
            "Object Datastreams HTML Presentation", f"Datastreams of {pid}", rows, columns
        )

    @routes.get("/objects/<pid>/datastreams/<dsid>")
    def describe_datastream(pid: str, dsid: str) -> Response:
        as_of = exchange.date("asOfDateTime")
        stream = reading.one(callers.identify(), pid, dsid, as_of)
        pid = identifiers.parse_pid(pid)
        fields = replies.datastream_fields(pid, stream, exchange.locations())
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
            opened = reading.open(callers.identify(), pid, dsid, exchange.date("asOfDateTime"))
        return send_content(opened)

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
        purged = writing.purge(
            callers.identify(), pid, dsid, start=start, end=end, message=exchange.log_message()
        )
        return jsonify([dates.short(moment) for moment in purged])


def send_content(opened: Opened) -> AnyResponse:
    obj, stream, read = opened
    version = stream.version
    if read is None:
        return redirect(exchange.locations().of(obj.pid, stream), 307)
    etag = version.checksum or f"{stream.id:x}-{version.number:x}-{version.created:x}"
    download = downloads.Download(
        _file_name(stream), version.media_type, version.size, etag, version.created, read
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

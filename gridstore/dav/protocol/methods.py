"""Each method that reads properties or changes something.

wsgidav answers MKCOL, PROPPATCH, LOCK and UNLOCK. Its PUT makes the file before the bytes have
come, its DELETE, COPY and MOVE turn a service's refusal into a 500, and its PROPFIND builds the
whole answer in memory, so those call the services directly.
"""

import io
from collections.abc import Callable, Iterator
from functools import partial
from wsgiref.types import WSGIEnvironment

from flask import Response
from lxml import etree
from wsgidav.dav_error import (
    HTTP_FORBIDDEN,
    HTTP_MEDIATYPE_NOT_SUPPORTED,
    HTTP_METHOD_NOT_ALLOWED,
    DAVError,
    PRECONDITION_CODE_PropfindFiniteDepth,
)
from wsgidav.request_server import RequestServer

from gridstore.batching import gather
from gridstore.dav.model import Put
from gridstore.dav.protocol import propfind
from gridstore.dav.protocol.checksums import Checksums
from gridstore.dav.protocol.exchange import Exchange
from gridstore.dav.protocol.provider import Provider
from gridstore.errors import IncompleteUpload, InvalidInput
from gridstore.http import bodies
from schemas import xml

XML_TYPE = "application/xml; charset=utf-8"


def find_properties(exchange: Exchange) -> Response:
    depth = exchange.choice("Depth", "infinity", "0", "1")
    question = propfind.parse(_xml_body(exchange))
    entries = exchange.dav.properties.describe(
        exchange.who, exchange.path, members=depth == "1", with_avus=question.needs_avus
    )
    if depth == "infinity" and entries[0].node.is_collection:
        raise DAVError(HTTP_FORBIDDEN, err_condition=PRECONDITION_CODE_PropfindFiniteDepth)
    exchange.check_conditions()
    return Response(propfind.answer(exchange, question, entries), 207, content_type=XML_TYPE)


def put(exchange: Exchange) -> Response:
    exchange.dav.changes.admit(exchange.who, exchange.path)
    headers = exchange.request.headers
    if (there := exchange.find(exchange.path)) and there.is_collection:
        raise DAVError(HTTP_METHOD_NOT_ALLOWED, f"{exchange.path} is a collection, not a file")
    if headers.get("Content-Encoding", "identity").lower() != "identity":
        raise DAVError(HTTP_MEDIATYPE_NOT_SUPPORTED, "send the file without a Content-Encoding")
    chunks, checksums = bodies.chunks(), None
    if (expected := headers.get("X-Expected-Entity-Length")) is not None:
        chunks = _of_length(chunks, expected)
    if declared := headers.get("OC-Checksum"):
        sums = Checksums(declared)
        chunks, checksums = sums.verified(chunks), sums.as_xml
    upload = Put(
        exchange.path, chunks, headers.get("Content-Type"), exchange.check_conditions, checksums
    )
    file, is_new = exchange.dav.changes.put(exchange.writer, upload)
    return Response(status=201 if is_new else 204, headers={"ETag": f'"{file.sha256}"'})


def delete(exchange: Exchange) -> Response:
    exchange.dav.changes.admit(exchange.who, exchange.path)

    def work() -> Response:
        if exchange.dav.grid.browsing.find(exchange.who, exchange.path).is_collection:
            exchange.choice("Depth", "infinity")
        exchange.check_conditions()
        exchange.dav.changes.remove(exchange.writer, exchange.path)
        return Response(status=204)

    return _atomically(exchange, work)


def copy_or_move(exchange: Exchange) -> Response:
    changes, is_move = exchange.dav.changes, exchange.request.method == "MOVE"
    changes.admit(exchange.who, exchange.destination)
    overwrite = exchange.choice("Overwrite", "t", "f") == "t"

    def work() -> Response:
        source = exchange.dav.grid.browsing.find(exchange.who, exchange.path)
        depths = ["infinity"] if is_move and source.is_collection else ["infinity", "0"]
        deep = exchange.choice("Depth", *depths) == "infinity"
        exchange.check_conditions()
        change = changes.move if is_move else partial(changes.copy, deep=deep)
        is_new = change(exchange.writer, exchange.path, exchange.destination, overwrite=overwrite)
        return Response(status=201 if is_new else 204)

    return _atomically(exchange, work)


def through_wsgidav(exchange: Exchange) -> Response:
    exchange.dav.changes.admit(exchange.who, exchange.path)
    method = exchange.request.method
    if method in ("MKCOL", "UNLOCK") and next(bodies.chunks(), None):
        raise DAVError(HTTP_MEDIATYPE_NOT_SUPPORTED, f"{method} takes no body")
    # Read before the transaction, which must not wait for a client, and by our own parser.
    root = _xml_body(exchange)
    body = b"" if root is None else xml.serialize(root)
    environ = {
        **exchange.request.environ,
        "PATH_INFO": exchange.path,
        "CONTENT_LENGTH": str(len(body)),
        "wsgidav.auth.user_name": exchange.who.name,
        "wsgidav.config": {},
        "wsgidav.verbose": 0,
    }

    def work() -> Response:
        exchange.check_conditions()
        provider = Provider(exchange)
        unread = {**environ, "wsgi.input": io.BytesIO(body)}  # a transaction may run twice
        response = Response.from_app(_Server(provider), unread, buffered=True)
        if method == "PROPPATCH":
            exchange.dav.properties.change(exchange.who, exchange.path, provider.property_changes)
        if response.mimetype == "application/xml":
            return Response(response.data, response.status, response.headers)
        return Response(status=response.status_code)

    return _atomically(exchange, work)


class _Server(RequestServer):  # type: ignore[misc]
    def _evaluate_if_headers(self, _resource: object, _environ: WSGIEnvironment) -> None:
        """Done already, and also for a tagged list and an unmapped URL, which this would skip."""


def _atomically(exchange: Exchange, work: Callable[[], Response]) -> Response:
    """Conditions, locks and the change see one state, whatever other workers do."""
    return exchange.dav.grid.catalog.write(lambda _: work())


def _xml_body(exchange: Exchange) -> xml.Element | None:
    body = gather(bodies.chunks(), exchange.dav.options.request_bytes, "the request's XML")
    if not body.strip():
        return None
    try:
        root = xml.parse(body)
    except xml.MalformedXml as error:
        raise InvalidInput(str(error)) from error
    etree.strip_tags(root, etree.Comment, etree.ProcessingInstruction)
    return root


def _of_length(chunks: Iterator[bytes], expected: str) -> Iterator[bytes]:
    """Finder sends chunks and names their total. Some proxies pass such a body on as empty."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        yield chunk
    if str(size) != expected.strip():
        raise IncompleteUpload(f"{size} bytes came, but X-Expected-Entity-Length is {expected!r}")

"""Aggregations at /ore/<pid>, and their resource maps below them."""

from collections.abc import Generator

from flask import Blueprint, Response, request
from werkzeug.datastructures import MIMEAccept

from gridstore.errors import FondsError
from gridstore.http.callers import Callers
from gridstore.http.statuses import as_plain_text
from oai.formats import sending
from oai.formats.publisher import Publisher
from oai.ore import atom, rdf
from oai.ore.aggregation import MEDIA_TYPES, Aggregation
from repo.harvest.model import Detail
from repo.harvest.records import Harvest
from repo.repository import Description

_WRITERS = {"atom": atom.document, "rdf": rdf.rdf_xml, "ttl": rdf.turtle, "jsonld": rdf.json_ld}
_SUFFIXES = {media_type: suffix for suffix, media_type in MEDIA_TYPES.items()}
_GENERIC = {"application/xml": "rdf", "text/xml": "rdf", "application/json": "jsonld"}


def blueprint(harvest: Harvest, about: Description, callers: Callers) -> Blueprint:
    routes = Blueprint("ore", __name__, url_prefix="/ore")
    routes.register_error_handler(FondsError, as_plain_text)

    @routes.get("/<pid>")
    def aggregation(pid: str) -> Response:
        publisher = Publisher(about, request.url_root)
        with harvest.aggregation(callers.identify(), pid, Detail.HEADER) as record:
            maps = {suffix: publisher.resource_map(record.pid, suffix) for suffix in MEDIA_TYPES}
        links = (f'<{url}>; rel="resourcemap"; type="{MEDIA_TYPES[s]}"' for s, url in maps.items())
        headers = {"Vary": "Accept", "Link": ", ".join(links)}
        if (chosen := _negotiated()) is None:
            choices = "".join(f"{MEDIA_TYPES[suffix]} {url}\n" for suffix, url in maps.items())
            return Response(f"The resource maps are:\n{choices}", 406, headers, "text/plain")
        return Response(
            f"{maps[chosen]}\n", 303, headers | {"Location": maps[chosen]}, "text/plain"
        )

    @routes.get(f"/<pid>/map.<any({', '.join(MEDIA_TYPES)}):suffix>")
    def resource_map(pid: str, suffix: str) -> Response:
        def pieces() -> Generator[str, None, None]:
            with harvest.aggregation(callers.identify(), pid, Detail.CONTENTS) as record:
                yield from _WRITERS[suffix](Aggregation(Publisher(about, request.url_root), record))

        charset = "" if suffix == "jsonld" else "; charset=UTF-8"
        return sending.respond(sending.spool(pieces()), MEDIA_TYPES[suffix] + charset)

    return routes


def _negotiated() -> str | None:
    """Parameters such as a charset or a profile do not count, since there is one map of a type."""
    asked = [(name.partition(";")[0].strip().lower(), q) for name, q in request.accept_mimetypes]
    named = {name for name, _ in asked}
    offered = _SUFFIXES | {name: suffix for name, suffix in _GENERIC.items() if name in named}
    return offered.get(MIMEAccept(asked or [("*/*", 1)]).best_match(offered, ""))

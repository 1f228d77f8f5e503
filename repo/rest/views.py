"""The pages of the service that every object has, fedora-system:3."""

from collections.abc import Iterable
from urllib.parse import quote

from flask import Response

from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from repo import dates
from repo.metadata import dublin_core
from repo.models.methods import Method
from repo.objects.model import Datastream
from repo.objects.objects import Profile
from repo.repository import Repository
from repo.rest import exchange, replies
from repo.rest.exchange import Link

_PARTS = {"Datastreams": "datastreams", "Methods": "methods", "FOXML": "objectXML"}


def built_in(
    repository: Repository, who: Identity, pid: str, method: str, as_of: int | None
) -> Response:
    profile = repository.objects.profile(who, pid)
    pid = profile.object.pid
    match method:
        case "viewObjectProfile":
            return object_profile(profile)
        case "viewMethodIndex":
            return methods(pid, repository.methods.all(who, pid))
        case "viewItemIndex":
            return datastreams(
                "Object Items HTML Presentation", pid, repository.reading.all(who, pid, as_of)
            )
        case "viewDublinCore":
            rows = [(dublin_core.element_of(each), each.value) for each in profile.dublin_core]
            return exchange.page("Dublin Core View", f"Dublin Core of {pid}", rows)
    raise InvalidInput(f"the service has no method {method!r}")


def object_profile(profile: Profile) -> Response:
    obj = profile.object
    url = replies.object_url(exchange.base_url(), obj.pid)
    rows = [
        ("PID", obj.pid),
        ("Label", obj.label),
        ("Owner", obj.owner),
        ("State", obj.state),
        ("Created", dates.long(obj.created)),
        ("Modified", dates.long(obj.modified)),
        *(("Content model", model) for model in profile.models),
        *(("See", Link(text, f"{url}/{part}")) for text, part in _PARTS.items()),
    ]
    return exchange.page("Object Profile HTML Presentation", "Object Profile View", rows)


def datastreams(title: str, pid: str, streams: Iterable[Datastream]) -> Response:
    rows = []
    for stream in streams:
        url = replies.datastream_url(exchange.base_url(), pid, stream.dsid)
        rows.append(
            (
                Link(stream.dsid, url),
                stream.version.label,
                Link(stream.version.media_type, f"{url}/content"),
            )
        )
    return exchange.page(title, f"Datastreams of {pid}", rows, ("Datastream", "Label", "Content"))


def methods(pid: str, found: Iterable[Method]) -> Response:
    url = f"{replies.object_url(exchange.base_url(), pid)}/methods"
    rows = [
        (
            each.definition,
            Link(
                each.name, f"{url}/{quote(each.definition, safe=':')}/{quote(each.name, safe='')}"
            ),
            ", ".join(parameter.name for parameter in each.parameters),
        )
        for each in found
    ]
    return exchange.page(
        "Object Methods HTML Presentation",
        f"Methods of {pid}",
        rows,
        ("Service", "Method", "Parameters"),
    )

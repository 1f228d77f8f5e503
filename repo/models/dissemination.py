"""Running a method: finding its deployment, and filling in the URL of the service behind it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from sqlalchemy import select

from gridstore.access import acls
from gridstore.access.model import SYSTEM, Identity
from gridstore.catalog.database import Catalog, reads
from gridstore.catalog.transaction import Reader
from gridstore.errors import Conflict, InvalidInput, NotFound
from repo import dates, identifiers, namespaces
from repo.formats.locations import Locations
from repo.metadata.reserved import METHOD_MAP
from repo.models.methods import BUILT_IN, user_parameters
from repo.models.navigation import Navigator
from repo.models.tickets import Tickets
from repo.objects import lookup
from repo.objects.model import REDIRECT, Datastream, DigitalObject
from repo.objects.reading import DatastreamReading, Opened
from repo.policy.guard import Guard
from repo.tables import objects, triples
from schemas import xml

_WSDL, _HTTP = "{http://schemas.xmlsoap.org/wsdl/}", "{http://schemas.xmlsoap.org/wsdl/http/}"
_PLACEHOLDER = re.compile(r"\(([^()]+)\)")


class Invocation(NamedTuple):
    pid: str
    definition: str
    method: str
    arguments: Mapping[str, str]
    as_of: int | None = None


class ServiceCall(NamedTuple):
    url: str
    # True if the caller is to be sent there, and the server fetches nothing.
    is_redirect: bool


@dataclass
class Disseminations:
    catalog: Catalog
    reading: DatastreamReading
    guard: Guard

    @reads
    def require_built_in(self, db: Reader, who: Identity, pid: str, method: str) -> None:
        particulars = {"disseminator:method": method, "sdef:pid": BUILT_IN}
        self.guard.require(
            db, who, "getDissemination", lookup.find(db, who, pid), None, particulars
        )

    def open_for_service(
        self, pid: str, dsid: str, as_of: int | None, ticket: str, tickets: Tickets
    ) -> Opened | None:
        """The stored content that a ticket is for; None if it is for anything else."""
        with suppress(NotFound):
            opened = self.reading.open(SYSTEM, pid, dsid, as_of)
            if opened.read is not None and tickets.admits(ticket, opened.datastream):
                return opened
        return None

    @reads
    def resolve(
        self, db: Reader, who: Identity, asked: Invocation, locations: Locations, tickets: Tickets
    ) -> ServiceCall:
        obj, way = lookup.find(db, who, asked.pid), Navigator(db, who, self.reading)
        definition, deployment = _choose(way, obj, identifiers.parse_pid(asked.definition))
        particulars = {
            "disseminator:method": asked.method,
            "sdef:pid": definition.pid,
            "sdef:state": definition.state,
            "sdep:pid": deployment.pid,
            "sdep:state": deployment.state,
        }
        self.guard.require(db, who, "getDissemination", obj, None, particulars)
        method = _named(
            _needed(way, deployment, METHOD_MAP), "{*}Method", "operationName", asked.method
        )
        template, is_local = _template(_needed(way, deployment, "WSDL"), asked.method)
        values = _arguments(method, asked.arguments, obj)
        holders = {
            each.get("wsdlMsgPartName"): each.get("pid")
            for each in _needed(way, deployment, "DSINPUTSPEC").iter("{*}DSInput")
        }
        for dsid in (each.get("parmName", "") for each in method.iter("{*}DatastreamInputParm")):
            holder, stream, _, _ = self.reading.open(
                who, holders.get(dsid) or obj.pid, dsid, asked.as_of
            )
            values[dsid] = _location(db, holder, stream, locations, tickets)
            if template == f"({dsid})":
                return ServiceCall(values[dsid], is_local and stream.control_group == REDIRECT)
            if template.startswith(f"({dsid})"):
                template = values[dsid] + template.removeprefix(f"({dsid})")
        return ServiceCall(locations.expand(_fill(template, values)), False)


def _choose(way: Navigator, obj: DigitalObject, wanted: str) -> tuple[DigitalObject, DigitalObject]:
    models = [
        m.pid
        for m in way.objects(way.related(obj, "hasModel"))
        if wanted in way.related(m, "hasService")
    ]
    deploying = (
        select(objects.c.pid)
        .join_from(triples, objects)
        .where(
            triples.c.predicate == f"{namespaces.MODEL}isDeploymentOf",
            triples.c.value_start == namespaces.FEDORA_URI + wanted,
        )
        .order_by(objects.c.modified, objects.c.id)
    )
    candidates = way.objects(row.pid for row in way.db.rows(deploying))
    chosen = {
        next((c for c in candidates if model in way.related(c, "isContractorOf")), None)
        for model in models
    }
    deployments, definitions = [each for each in chosen if each], way.objects([wanted])
    if not deployments or not definitions:
        raise InvalidInput(f"no deployment of the service {wanted} was found for {obj.pid}")
    if len(deployments) > 1:
        raise Conflict(f"the content models of {obj.pid} have different deployments of {wanted}")
    return definitions[0], deployments[0]


def _needed(way: Navigator, deployment: DigitalObject, dsid: str) -> xml.Element:
    if (document := way.document(deployment, dsid)) is None:
        raise Conflict(f"the deployment {deployment.pid} has no {dsid}")
    return document


def _named(root: xml.Element, tag: str, attribute: str, name: str) -> xml.Element:
    for each in root.iterfind(f".//{tag}"):
        if each.get(attribute) == name:
            return each
    raise InvalidInput(f"the service has no method {name!r}")


def _template(wsdl: xml.Element, method: str) -> tuple[str, bool]:
    operation = _named(wsdl, f"{_WSDL}binding/{_WSDL}operation[{_HTTP}operation]", "name", method)
    location = next(operation.iterfind(f"{_HTTP}operation")).get("location", "")
    address = next((each.get("location", "") for each in wsdl.iter(f"{_HTTP}address")), "")
    return ("" if address == "LOCAL" else address) + location, address == "LOCAL"


def _arguments(method: xml.Element, given: Mapping[str, str], obj: DigitalObject) -> dict[str, str]:
    parameters = user_parameters(method)
    if unknown := given.keys() - {each.name for each in parameters}:
        raise InvalidInput(f"the method has no parameter {min(unknown)!r}")
    values = {}
    for each in parameters:
        value = given.get(each.name) or each.default
        if not value and each.is_required:
            raise InvalidInput(f"the parameter {each.name!r} is required")
        if value and each.choices and value not in each.choices:
            raise InvalidInput(
                f"the parameter {each.name!r} must be one of: {', '.join(each.choices)}"
            )
        values[each.name] = value
    own = {"$pid": obj.pid, "$objuri": namespaces.FEDORA_URI + obj.pid}
    for constant in method.iter("{*}DefaultInputParm"):
        value = constant.get("defaultValue", "")
        values[constant.get("parmName", "")] = own.get(value.lower(), value)
    return values


def _location(
    db: Reader, obj: DigitalObject, stream: Datastream, locations: Locations, tickets: Tickets
) -> str:
    if stream.version.url is not None:
        return locations.expand(stream.version.url)
    created = stream.version.created
    url = (
        f"{locations.base_url}/fedora/get/{quote(obj.pid, safe=':')}/"
        f"{quote(stream.dsid)}/{dates.long(created)}"
    )
    if acls.is_public(db, stream.acl_id or obj.acl_id) and not obj.is_policed:
        return url
    # A service has no credentials.
    return f"{url}?ticket={tickets.issue(stream)}"


def _fill(template: str, values: Mapping[str, str]) -> str:
    """Every value is escaped, so that no argument can send the call elsewhere."""
    start, mark, query = template.partition("?")
    # An optional parameter without a value is left out, with its name.
    kept = [
        pair
        for pair in query.split("&")
        if not (m := _PLACEHOLDER.search(pair)) or values.get(m.group(1), "x")
    ]
    return _PLACEHOLDER.sub(
        lambda found: (
            quote(values[found.group(1)], safe="") if found.group(1) in values else found.group()
        ),
        start + mark + "&".join(kept),
    )

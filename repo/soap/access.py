"""API-A."""

from typing import Any
from urllib.parse import quote, urlencode

from spyne import Integer, Unicode

from gridstore.errors import InvalidInput
from gridstore.fetching import Fetched
from repo import dates, namespaces
from repo.formats import names
from repo.models.methods import Parameter
from repo.objects import field_query
from repo.objects.field_query import Condition
from repo.objects.field_search import Found
from repo.rest import replies
from repo.soap import types
from repo.soap.operations import Call, Operations, moment
from repo.soap.types import many

OPERATIONS = Operations()

_OPERATORS = {"has": "~", "eq": "=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


@OPERATIONS.add("describeRepository", "repositoryInfo", types.RepositoryInfo)
def describe(call: Call) -> dict[str, Any]:
    call.repository.objects.require_describable(call.who)
    site_url, namespace = call.locations.base_url, call.repository.objects.namespace
    return {
        "repositoryName": call.about.name,
        "repositoryVersion": namespaces.FEDORA_VERSION,
        "repositoryBaseURL": f"{site_url}/fedora",
        "repositoryPIDNamespace": namespace,
        "defaultExportFormat": names.FOXML,
        "OAINamespace": call.about.oai_namespace,
        "adminEmailList": {"item": [call.about.admin_email]},
        "samplePID": f"{namespace}:1",
        "sampleOAIIdentifier": f"oai:{call.about.oai_namespace}:{namespace}:1",
        "sampleSearchURL": f"{site_url}/fedora/objects",
        "sampleAccessURL": f"{site_url}/fedora/objects/{namespace}:1",
        "sampleOAIURL": f"{site_url}/oai?verb=Identify",
        "retainPIDs": {"item": ["*"]},
    }


@OPERATIONS.add("getObjectProfile pid asOfDateTime", "objectProfile", types.ObjectProfile)
def profile(call: Call, pid: str, _as_of: str | None) -> dict[str, Any]:
    found = call.repository.objects.profile(call.who, pid)
    obj = found.object
    methods = replies.built_in_url(f"{call.locations.base_url}/fedora", obj.pid)
    return {
        "pid": obj.pid,
        "objLabel": obj.label,
        "objModels": {"model": found.models},
        "objCreateDate": dates.long(obj.created),
        "objLastModDate": dates.long(obj.modified),
        "objDissIndexViewURL": f"{methods}/viewMethodIndex",
        "objItemIndexViewURL": f"{methods}/viewItemIndex",
    }


@OPERATIONS.add("listMethods pid asOfDateTime", "objectMethod", many(types.ObjectMethod))
def list_methods(call: Call, pid: str, as_of: str | None) -> list[dict[str, Any]]:
    return [
        {
            "PID": pid,
            "serviceDefinitionPID": method.definition,
            "methodName": method.name,
            "methodParmDefs": {"methodParmDef": [*map(_parameter, method.parameters)]},
            "asOfDate": as_of,
        }
        for method in call.repository.methods.all(call.who, pid)
    ]


@OPERATIONS.add("listDatastreams pid asOfDateTime", "datastreamDef", many(types.DatastreamDef))
def list_datastreams(call: Call, pid: str, as_of: str | None) -> list[dict[str, Any]]:
    found = call.repository.reading.all(call.who, pid, moment(as_of))
    return [
        {"ID": each.dsid, "label": each.version.label, "MIMEType": each.version.media_type}
        for each in found
    ]


@OPERATIONS.add(
    "getDatastreamDissemination pid dsID asOfDateTime", "dissemination", types.TypedStream
)
def content(call: Call, pid: str, dsid: str, as_of: str | None) -> dict[str, Any]:
    reading = call.repository.reading
    return _stream(
        call, reading.content(call.who, reading.open(call.who, pid, dsid, moment(as_of)))
    )


@OPERATIONS.add(
    "getDissemination pid serviceDefinitionPid methodName parameters asOfDateTime",
    "dissemination",
    types.TypedStream,
    parameters=types.Parameters,
)
def disseminate(
    call: Call, pid: str, definition: str, method: str, parameters: Any, as_of: str | None
) -> dict[str, Any]:
    arguments = {
        each.name: each.value or "" for each in (parameters and parameters.parameter) or ()
    }
    route = "/".join(quote(part or "", safe="") for part in (pid, "methods", definition, method))
    query = urlencode({**arguments, "asOfDateTime": as_of or ""})
    # By the method's own address, so that the built-in pages are reached the same way.
    url = f"{namespaces.OWN_ADDRESS}/fedora/objects/{route}?{query}"
    return _stream(call, call.repository.urls.get(call.who, url))


@OPERATIONS.add(
    "findObjects resultFields maxResults query",
    "result",
    types.SearchResult,
    resultFields=types.Strings,
    maxResults=Integer,
    query=types.SearchQuery,
)
def find_objects(call: Call, fields: Any, limit: int | None, query: Any) -> dict[str, Any]:
    conditions = [Condition(field_query.ANY, "~", query.terms)] if query and query.terms else []
    for each in (query and query.conditions and query.conditions.condition) or ():
        if each.operator not in _OPERATORS:
            raise InvalidInput(f"{each.operator!r} is not an operator: use {', '.join(_OPERATORS)}")
        conditions.append(Condition(each.property, _OPERATORS[each.operator], each.value or ""))
    wanted = [str(name) for name in (fields and fields.item) or ()]
    return _result(call.repository.field_search.find(call.who, wanted, conditions, limit or 25))


@OPERATIONS.add("resumeFindObjects sessionToken", "result", types.SearchResult)
def resume(call: Call, token: str | None) -> dict[str, Any]:
    return _result(call.repository.field_search.resume(call.who, token or ""))


@OPERATIONS.add("getObjectHistory pid", "modifiedDate", many(Unicode))
def history(call: Call, pid: str) -> list[str]:
    return [dates.long(each) for each in call.repository.objects.change_dates(call.who, pid)]


def _parameter(parameter: Parameter) -> dict[str, Any]:
    return {
        "parmName": parameter.name,
        "parmType": "fedora:userInputType",
        "parmDefaultValue": parameter.default,
        "parmDomainValues": {"item": parameter.choices},
        "parmRequired": parameter.is_required,
        "parmLabel": parameter.label,
        "parmPassBy": "VALUE",
    }


def _stream(call: Call, fetched: Fetched) -> dict[str, Any]:
    return {"MIMEType": fetched.media_type, "stream": call.whole(fetched)}


def _result(found: Found) -> dict[str, Any]:
    single = (*field_query.PROPERTIES, *field_query.DATES)
    records = [
        {name: values[0] if name in single else values for name, values in each.items()}
        for each in found.records
    ]
    session = {
        "token": found.token,
        "cursor": found.cursor,
        "expirationDate": dates.long(found.expires),
    }
    return {
        "listSession": session if found.token else None,
        "resultList": {"objectFields": records},
    }

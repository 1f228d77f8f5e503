"""Fedora's XML replies. Some clients match them as text, so spelling and order matter."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from urllib.parse import quote

from repo import dates
from repo.formats.locations import Locations
from repo.models.methods import BUILT_IN, Method, Parameter
from repo.models.validation import Validation
from repo.namespaces import ACCESS, DEFINITIONS, FEDORA_VERSION, MANAGEMENT, TYPES
from repo.objects.field_search import Found
from repo.objects.model import INLINE, MANAGED, Datastream
from repo.objects.objects import Profile
from repo.repository import Description
from schemas import xml
from schemas.xml import element

Fields = Sequence[tuple[str, object]]


def object_url(base_url: str, pid: str) -> str:
    return f"{base_url}/objects/{quote(pid, safe='')}"


def datastream_url(base_url: str, pid: str, dsid: str) -> str:
    return f"{object_url(base_url, pid)}/datastreams/{quote(dsid)}"


def built_in_url(base_url: str, pid: str) -> str:
    return f"{object_url(base_url, pid)}/methods/{quote(BUILT_IN)}"


def root(name: str, namespace: str, schema: str, content: str, **attributes: object) -> str:
    return (
        f'<{name} xmlns="{namespace}" xmlns:xsi="{xml.XSI}" '
        f'xsi:schemaLocation="{namespace} {DEFINITIONS}{schema}.xsd"{xml.attributes(**attributes)}>'
        f"{content}</{name}>"
    )


def elements(fields: Iterable[tuple[str, object]]) -> str:
    return "".join(element(name, value) for name, value in fields)


def optional_date(moment: int | None) -> str | None:
    return None if moment is None else dates.long(moment)


def repository(about: Description, namespace: str, base_url: str, site_url: str) -> str:
    pid = [("PID-namespaceIdentifier", namespace), ("PID-delimiter", ":")]
    pid += [("PID-sample", f"{namespace}:1"), ("retainPID", "*")]
    oai = [("OAI-namespaceIdentifier", about.oai_namespace), ("OAI-delimiter", ":")]
    oai += [("OAI-sample", f"oai:{about.oai_namespace}:{namespace}:1")]
    content = (
        element("repositoryName", about.name)
        + element("repositoryBaseURL", base_url)
        + element("repositoryVersion", FEDORA_VERSION)
        + f"<repositoryPID>{elements(pid)}</repositoryPID>"
        + f"<repositoryOAI-identifier>{elements(oai)}</repositoryOAI-identifier>"
        + element("sampleSearch-URL", f"{base_url}/objects")
        + element("sampleAccess-URL", f"{base_url}/objects/{namespace}:1")
        + element("sampleOAI-URL", f"{site_url}/oai?verb=Identify")
        + element("adminEmail", about.admin_email)
    )
    return root("fedoraRepository", ACCESS, "fedoraRepository", content)


def pid_list(pids: Iterable[str]) -> str:
    return root("pidList", MANAGEMENT, "getNextPIDInfo", elements(("pid", pid) for pid in pids))


def object_profile(profile: Profile, base_url: str, as_of: int | None) -> str:
    obj = profile.object
    methods = built_in_url(base_url, obj.pid)
    content = (
        element("objLabel", obj.label)
        + element("objOwnerId", obj.owner)
        + f"<objModels>{elements(('model', model) for model in profile.models)}</objModels>"
        + element("objCreateDate", dates.long(obj.created))
        + element("objLastModDate", dates.long(obj.modified))
        + element("objDissIndexViewURL", f"{methods}/viewMethodIndex")
        + element("objItemIndexViewURL", f"{methods}/viewItemIndex")
        + element("objState", obj.state)
    )
    return root(
        "objectProfile",
        ACCESS,
        "objectProfile",
        content,
        pid=obj.pid,
        dateTime=optional_date(as_of),
    )


def object_history(pid: str, moments: Iterable[int]) -> str:
    content = elements(("objectChangeDate", dates.long(moment)) for moment in moments)
    return root("fedoraObjectHistory", ACCESS, "fedoraObjectHistory", content, pid=pid)


def datastream_list(pid: str, entries: Iterable[str], base_url: str, as_of: int | None) -> str:
    attributes = {"pid": pid, "asOfDateTime": optional_date(as_of), "baseURL": f"{base_url}/"}
    return root("objectDatastreams", ACCESS, "listDatastreams", "".join(entries), **attributes)


def datastream_entry(stream: Datastream) -> str:
    version = stream.version
    attributes = xml.attributes(dsid=stream.dsid, label=version.label, mimeType=version.media_type)
    return f"<datastream{attributes} />"


def datastream_fields(
    pid: str, stream: Datastream, locations: Locations, is_valid: bool | None = None
) -> Fields:
    version = stream.version
    location_type = {INLINE: "", MANAGED: "INTERNAL_ID"}.get(stream.control_group, "URL")
    return [
        ("dsLabel", version.label),
        ("dsVersionID", stream.version_id),
        ("dsCreateDate", dates.long(version.created)),
        ("dsState", stream.state),
        ("dsMIME", version.media_type),
        ("dsFormatURI", version.format_uri),
        ("dsControlGroup", stream.control_group),
        ("dsSize", version.size),
        ("dsVersionable", str(stream.is_versionable).lower()),
        ("dsInfoType", ""),
        ("dsLocation", locations.of(pid, stream)),
        ("dsLocationType", location_type),
        ("dsChecksumType", version.checksum_type or "DISABLED"),
        ("dsChecksum", version.checksum or "none"),
        *([] if is_valid is None else [("dsChecksumValid", str(is_valid).lower())]),
        *(("dsAltID", each) for each in version.alternate_ids.split()),
    ]


def datastream_profile(pid: str, dsid: str, fields: Fields, as_of: int | None = None) -> str:
    attributes = {"pid": pid, "dsID": dsid, "dateTime": optional_date(as_of)}
    return root(
        "datastreamProfile", MANAGEMENT, "datastreamProfile", elements(fields), **attributes
    )


def datastream_history(pid: str, dsid: str, versions: Iterable[Fields]) -> str:
    start = f"<datastreamProfile{xml.attributes(pid=pid, dsID=dsid)}>"
    content = "".join(f"{start}{elements(fields)}</datastreamProfile>" for fields in versions)
    return root("datastreamHistory", MANAGEMENT, "datastreamHistory", content, pid=pid, dsID=dsid)


def profile_entry(pid: str, dsid: str, fields: Fields) -> str:
    """For a list of profiles, whose fields are of another namespace than the list."""
    content = elements((f"apim:{name}", value) for name, value in fields)
    start = f'<datastreamProfile xmlns:apim="{MANAGEMENT}"{xml.attributes(pid=pid, dsID=dsid)}>'
    return f"{start}{content}</datastreamProfile>"


def search_result(found: Found) -> str:
    session = ""
    if found.token:
        fields = {
            "token": found.token,
            "cursor": found.cursor,
            "expirationDate": dates.long(found.expires),
        }
        session = f"<listSession>{elements(fields.items())}</listSession>"
    records = ""
    for record in found.records:
        pairs = ((name, value) for name, values in record.items() for value in values)
        records += f"<objectFields>{elements(pairs)}</objectFields>"
    return root("result", TYPES, "findObjects", f"{session}<resultList>{records}</resultList>")


def method_list(
    pid: str, methods: Iterable[Method], base_url: str, only: str | None, as_of: int | None
) -> str:
    content = ""
    for definition, group in groupby(methods, lambda method: method.definition):
        content += f'<sDef pid="{definition}" >'
        for method in group:
            parameters = "".join(map(_parameter, method.parameters))
            content += f"<method{xml.attributes(name=method.name)} >{parameters}</method>"
        content += "</sDef>"
    attributes = {
        "pid": pid,
        "sDef": only,
        "asOfDateTime": optional_date(as_of),
        "baseURL": f"{base_url}/",
    }
    return root("objectMethods", ACCESS, "listMethods", content, **attributes)


def _parameter(parameter: Parameter) -> str:
    attributes = xml.attributes(
        parmName=parameter.name,
        parmDefaultValue=parameter.default,
        parmRequired=str(parameter.is_required).lower(),
        parmLabel=parameter.label,
    )
    choices = elements(("methodParmValue", each) for each in parameter.choices)
    domain = f"<methodParmDomain>{choices}</methodParmDomain>" if choices else ""
    return f"<methodParm{attributes}>{domain}</methodParm>"


def validation(result: Validation, as_of: int | None) -> str:
    def problems(found: Iterable[str]) -> str:
        return elements(("problem", each) for each in found)

    by_datastream = "".join(
        f"<datastream{xml.attributes(datastreamID=dsid)}>{problems(found)}</datastream>"
        for dsid, found in result.datastream_problems.items()
    )
    content = (
        ("" if as_of is None else element("asOfDateTime", dates.long(as_of)))
        + f"<contentModels>{elements(('model', each) for each in result.models)}</contentModels>"
        + f"<problems>{problems(result.problems)}</problems>"
        + f"<datastreamProblems>{by_datastream}</datastreamProblems>"
    )
    return root(
        "validation",
        MANAGEMENT,
        "validation",
        content,
        pid=result.pid,
        valid=str(result.is_valid).lower(),
    )

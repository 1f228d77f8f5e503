"""The attributes of a request, under the names that Fedora's policies use."""

from collections.abc import Mapping, Sequence

from gridstore import timestamps
from gridstore.access.model import Identity
from repo import dates
from repo.objects.model import Datastream, DigitalObject
from repo.policy.xacml import Request

_FEDORA = "urn:fedora:names:fedora:2.1:"
_XACML = "urn:oasis:names:tc:xacml:1.0:"

ACCESS_OPERATIONS = frozenset(
    {
        "describeRepository",
        "findObjects",
        "getDatastreamDissemination",
        "getDissemination",
        "getObjectHistory",
        "getObjectProfile",
        "listDatastreams",
        "listMethods",
        "riFindObjects",
    }
)
_WITHOUT_API = ("oai", "upload")

# Resource attributes that only some operations have, such as {"datastream:newState": "D"}.
Particulars = Mapping[str, str | None]


def roles(who: Identity, groups: Sequence[str]) -> list[str]:
    return [*groups, *(["administrator"] if who.is_admin else [])]


def request_for(
    who: Identity,
    groups: Sequence[str],
    operation: str,
    obj: DigitalObject | None,
    stream: Datastream | None,
    particulars: Particulars,
) -> Request:
    api = "api-a" if operation in ACCESS_OPERATIONS else "api-m"
    action = f"{_FEDORA}action:id-{operation.replace('getNextPID', 'getNextPid')}"
    now = dates.long(timestamps.now())
    found: dict[tuple[str, str], Sequence[str]] = {}

    def add(category: str, prefix: str, values: Particulars) -> None:
        found.update(
            ((category, prefix + name), [value])
            for name, value in values.items()
            if value is not None
        )

    add(
        "Action",
        f"{_FEDORA}action:",
        {"id": action, "api": None if operation in _WITHOUT_API else f"{_FEDORA}action:{api}"},
    )
    add("Action", f"{_XACML}action:", {"action-id": action})
    add(
        "Environment",
        f"{_FEDORA}environment:",
        {"currentDateTime": now, "currentDate": now[:10], "currentTime": now[11:]},
    )
    add(
        "Environment",
        f"{_XACML}environment:",
        {"current-dateTime": now, "current-date": now[:10], "current-time": now[11:]},
    )
    add("Environment", f"{_FEDORA}environment:httpRequest:", _of_connection(who))
    if not who.is_anonymous:
        add(
            "Subject",
            "",
            {f"{_FEDORA}subject:loginId": who.name, f"{_XACML}subject:subject-id": who.name},
        )
        found["Subject", "fedoraRole"] = roles(who, groups)
        found["Subject", "group"] = groups
    if obj is not None:
        add("Resource", f"{_FEDORA}resource:object:", _of_object(obj))
        add("Resource", f"{_XACML}resource:", {"resource-id": obj.pid})
        found["Resource", f"{_FEDORA}resource:object:owner"] = [
            each.strip() for each in obj.owner.split(",")
        ]
    if stream is not None:
        add("Resource", f"{_FEDORA}resource:datastream:", _of_datastream(stream))
        found["Resource", f"{_FEDORA}resource:datastream:altIds"] = (
            stream.version.alternate_ids.split()
        )
    add("Resource", f"{_FEDORA}resource:", particulars)
    return lambda category, attribute: found.get((category, attribute), ())


def _of_connection(who: Identity) -> Particulars:
    origin, prefix = who.origin, f"{_FEDORA}environment:httpRequest:"
    return {
        "clientIpAddress": origin.address,
        "method": origin.method,
        "scheme": origin.scheme,
        "security": f"{prefix}security-{'secure' if origin.scheme == 'https' else 'insecure'}",
        "messageProtocol": f"{prefix}messageProtocol-{'soap' if origin.is_soap else 'rest'}",
    }


def _of_object(obj: DigitalObject) -> Particulars:
    return {
        "pid": obj.pid,
        "namespace": obj.pid.partition(":")[0],
        "state": obj.state,
        "createdDate": dates.long(obj.created),
        "lastModifiedDate": dates.long(obj.modified),
    }


def _of_datastream(stream: Datastream) -> Particulars:
    version = stream.version
    return {
        "id": stream.dsid,
        "state": stream.state,
        "controlGroup": stream.control_group,
        "mimeType": version.media_type,
        "formatUri": version.format_uri,
        "location": version.url,
        "contentLength": str(version.size),
        "createdDate": dates.long(version.created),
        "checksum": version.checksum,
        "checksumType": version.checksum_type,
    }

"""The types of Fedora's WSDLs, as spyne models."""

from typing import Any

from spyne import Boolean, ByteArray, ComplexModel, DateTime, Integer, Long, Unicode, XmlAttribute

from repo import namespaces
from repo.objects import field_query

# Spyne omits an empty member unless it is required; then it sends it as nil.
Text = Unicode(min_occurs=1)
Flag = Boolean(min_occurs=1)
Bytes = ByteArray(min_occurs=1)


def many(kind: Any) -> Any:
    return kind.customize(min_occurs=0, max_occurs="unbounded")


def _type(name: str, /, **members: Any) -> Any:
    declared = {
        "__namespace__": namespaces.TYPES,
        "__type_name__": name,
        "_type_info": list(members.items()),
    }
    return type(ComplexModel)(name, (ComplexModel,), declared).customize(min_occurs=1)


def _texts(names: str) -> dict[str, Any]:
    return dict.fromkeys(names.split(), Text)


Strings = _type("ArrayOfString", item=many(Unicode))
Models = _type("Models", model=many(Unicode))
Property = _type("Property", **_texts("name value"))
Parameters = _type("Parameters", parameter=many(Property))
TypedStream = _type(
    "MIMETypedStream", MIMEType=Text, stream=Bytes, header=_type("Header", property=many(Property))
)
RepositoryInfo = _type(
    "RepositoryInfo",
    **_texts("repositoryName repositoryVersion repositoryBaseURL repositoryPIDNamespace"),
    **_texts("defaultExportFormat OAINamespace"),
    adminEmailList=Strings,
    **_texts("samplePID sampleOAIIdentifier sampleSearchURL sampleAccessURL sampleOAIURL"),
    retainPIDs=Strings,
)
ObjectProfile = _type(
    "ObjectProfile",
    **_texts("pid objLabel"),
    objModels=Models,
    **_texts("objCreateDate objLastModDate objDissIndexViewURL objItemIndexViewURL"),
)
MethodParameter = _type(
    "MethodParmDef",
    **_texts("parmName parmType parmDefaultValue"),
    parmDomainValues=Strings,
    parmRequired=Flag,
    **_texts(
        "parmLabel parmPassBy PASS_BY_REF PASS_BY_VALUE DATASTREAM_INPUT USER_INPUT DEFAULT_INPUT"
    ),
)
ObjectMethod = _type(
    "ObjectMethodsDef",
    **_texts("PID serviceDefinitionPID methodName"),
    methodParmDefs=_type("MethodParmDefs", methodParmDef=many(MethodParameter)),
    asOfDate=Text,
)
DatastreamDef = _type("DatastreamDef", **_texts("ID label MIMEType"))
Datastream = _type(
    "Datastream",
    **_texts("controlGroup ID versionID"),
    altIDs=Strings,
    label=Text,
    versionable=Flag,
    **_texts("MIMEType formatURI createDate"),
    size=Long(min_occurs=1),
    **_texts("state location checksumType checksum"),
)
_Conditions = _type(
    "Conditions", condition=many(_type("Condition", **_texts("property operator value")))
)
SearchQuery = _type(
    "FieldSearchQuery", conditions=_Conditions.customize(min_occurs=0), terms=Unicode
)
_ObjectFields = _type(
    "ObjectFields",
    **dict.fromkeys((*field_query.PROPERTIES, *field_query.DATES), Unicode),
    **dict.fromkeys(field_query.FIELDS[7:], many(Unicode)),
)
_Session = _type(
    "ListSession", token=Text, cursor=Integer, completeListSize=Integer, expirationDate=Unicode
)
SearchResult = _type(
    "FieldSearchResult",
    listSession=_Session.customize(min_occurs=0),
    resultList=_type("ResultList", objectFields=many(_ObjectFields)),
)
Relationship = _type(
    "RelationshipTuple", **_texts("subject predicate object"), isLiteral=Flag, datatype=Text
)
_DatastreamProblem = _type("datastreamProblem", datastreamID=Text, problem=many(Unicode))
Validation = _type(
    "Validation",
    asOfDateTime=DateTime(min_occurs=1),
    objModels=Models,
    objProblems=_type("Problems", problem=many(Unicode)),
    datastreamProblems=_type("DatastreamProblems", datastream=many(_DatastreamProblem)),
    pid=XmlAttribute(Unicode),
    valid=XmlAttribute(Boolean),
)

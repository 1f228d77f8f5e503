"""The operation explain: the database described in a ZeeRex record."""

from urllib.parse import urlsplit

from oai.sru import records, responses
from oai.sru.cql import SERVER_CHOICE
from oai.sru.database import DEFAULT_RECORDS, DEFAULT_TERMS, MOST_TERMS, PATH, Database
from oai.sru.indexes import DEFAULT_SET, INDEXES, RELATIONS, SETS, Index
from oai.sru.markup import elements, group
from oai.sru.parameters import Parameters
from oai.sru.search import QUERY_TYPES
from schemas import xml

_ZEEREX = "http://explain.z3950.org/dtd/2.0/"


def record(database: Database, site_url: str, asked: Parameters) -> str:
    url = urlsplit(site_url + PATH)
    port = url.port or (443 if url.scheme == "https" else 80)
    server = elements(host=url.hostname, port=port, database=url.path.lstrip("/"))
    sets = (f"<set{xml.attributes(name=name, identifier=uri)}/>" for name, uri in SETS.items())
    schemas = (
        group("schema", elements(title=title), name=name, identifier=identifier, sort="true")
        for name, identifier, title, _, _ in records.SCHEMAS
    )
    data = group(
        "explain",
        group("serverInfo", server, protocol="SRU", version=asked.version, transport=url.scheme),
        group(
            "databaseInfo", elements(title=database.about.name, contact=database.about.admin_email)
        ),
        group("indexInfo", *sets, *map(_index, INDEXES)),
        group("schemaInfo", *schemas),
        _configuration(database, asked),
        xmlns=_ZEEREX,
        authoritative="true",
    )
    return responses.record(asked, _ZEEREX, data)


def echo(asked: Parameters) -> str:
    given = responses.echoed(asked, "recordXMLEscaping", "recordPacking", "stylesheet")
    return group("echoedExplainRequest", elements(version=asked.version), given)


def _index(index: Index) -> str:
    context_set, _, name = index.name.partition(".")
    return group(
        "index",
        elements(title=index.title),
        group("map", group("name", name, set=context_set)),
        group("configInfo", _typed("supports", "relation", *index.relations)),
        search="true",
        scan=str(index.can_scan).lower(),
        sort=str(bool(index.order)).lower(),
    )


def _configuration(database: Database, asked: Parameters) -> str:
    most = database.page_size
    return group(
        "configInfo",
        _typed("default", "numberOfRecords", min(DEFAULT_RECORDS, most)),
        _typed("default", "numberOfTerms", DEFAULT_TERMS),
        _typed("default", "contextSet", DEFAULT_SET),
        _typed("default", "index", SERVER_CHOICE),
        _typed("default", "relation", "="),
        _typed("default", "retrieveSchema", records.DEFAULT.name),
        _typed("setting", "maximumRecords", most),
        _typed("setting", "maximumTerms", MOST_TERMS),
        _typed("supports", "relation", *RELATIONS),
        _typed("supports", "relationModifier", "masked", "unmasked", "ignoreCase", "ignoreAccents"),
        _typed("supports", "maskingCharacter", "*"),
        _typed("supports", "queryType", *QUERY_TYPES) if asked.is_second else "",
        '<supports type="sort"/>',
    )


def _typed(name: str, kind: str, *values: object) -> str:
    return "".join(group(name, xml.text(str(value)), type=kind) for value in values)

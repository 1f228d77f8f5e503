"""Asking OAI-PMH, with every answer validated, and objects for it to answer with."""

from fonds.settings import OaiFormat
from repo.namespaces import RELATIONS
from tests.support.sites import ADMIN
from tests.support.validation import texts, valid, values

MODS_NAMESPACE = "http://www.loc.gov/mods/v3"
MODS = OaiFormat(
    "mods", "mods.xml", MODS_NAMESPACE, "http://www.loc.gov/standards/mods/v3/mods-3-8.xsd"
)
PREFIXES = ("oai_dc", "oai_datacite", "mets", "ore")


def ask(site, verb, auth=None, **arguments):
    response = site.web.get("/oai", query_string={"verb": verb, **arguments}, auth=auth)
    assert response.status_code == 200
    return valid(response.data, "OAI-PMH")


def pages(site, verb, **arguments):
    page = ask(site, verb, **arguments)
    yield page
    while any(tokens := texts(page, "resumptionToken")):
        yield (page := ask(site, verb, resumptionToken=tokens[0], auth=arguments.get("auth")))


def record(site, pid, prefix, **options):
    identifier = f"oai:fonds.invalid:{pid}"
    return ask(site, "GetRecord", identifier=identifier, metadataPrefix=prefix, **options)


def error(answer):
    return "".join(values(answer, "error", "code"))


def listed(site, prefix="oai_dc", verb="ListIdentifiers", **arguments):
    """The PIDs, sorted, with a minus before those that are deleted."""
    return sorted(
        ("-" if header.get("status") else "") + header[0].text.split(":", 2)[2]
        for page in pages(site, verb, metadataPrefix=prefix, **arguments)
        for header in page.iter("{*}header")
    )


def mods(title):
    return f'<mods xmlns="{MODS_NAMESPACE}"><titleInfo><title>{title}</title></titleInfo></mods>'


def make(site, pid, *collections, public=True, label="An object"):
    """Through Fedora's API."""
    site.fedora("POST", f"objects/{pid.replace('%', '%25')}", 201, ADMIN, label=label)
    for collection in collections:
        relate(site, pid, f"{RELATIONS}isMemberOfCollection", f"info:fedora/{collection}")
    if public:
        site.admin.grant(pid, "anonymous", "read")


def relate(site, pid, predicate, value, **more):
    route = f"objects/{pid.replace('%', '%25')}/relationships/new"
    site.fedora("POST", route, predicate=predicate, object=value, **more)


def describe(site, pid, elements):
    document = (
        '<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/" '
        f'xmlns="http://purl.org/dc/elements/1.1/">{elements}</o:dc>'
    )
    site.fedora("PUT", f"objects/{pid}/datastreams/DC", data=document.encode())

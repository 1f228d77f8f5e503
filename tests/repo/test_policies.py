import pytest

from fonds import InvalidInput, PermissionDenied
from repo.namespaces import TYPES
from tests.support.needs import ROOT, shared
from tests.support.objects import FEDORA, STRING, XACML, has, policy
from tests.support.sites import ADMIN, credentials

ADA, BEN = credentials("ada"), credentials("ben")
IS_BEN = has("Subject", "subject:loginId", "ben")
LISTS = [
    "/api/v1/search?q=marker",
    "/api/v1/changes",
    "/fedora/objects?terms=*&pid=true&title=true&resultFormat=xml",
    "/fedora/risearch?type=triples&lang=spo&query=*+*+*",
    "/sparql?query=CONSTRUCT+WHERE+{?s+?p+?o}",
    "/oai?verb=ListRecords&metadataPrefix=oai_dc",
    "/fedora/objects/t:1/datastreams?format=xml",
    "/fedora/objects/t:1/export?context=archive",
    "/fedora/get/t:1/HIDDEN",
]


@pytest.fixture
def shared_object(site):
    for name in ("ada", "ben"):
        site.user(name)
    site.fedora("POST", "objects/t:1", 201, ADA, label="marker TITLE")
    site.fedora("POST", "objects/t:1/datastreams/HIDDEN", 201, ADA, "<a>marker HIDDEN</a>")
    site.admin.grant("t:1", "public", "write")
    site.admin.wait()
    return site


def showing(site, auth, word):
    return [route for route in LISTS if word in site.web.get(route, auth=auth).text]


def test_an_objects_policy_hides_it_everywhere(shared_object):
    site = shared_object
    assert len(showing(site, BEN, "TITLE")) == 6
    site.fedora("POST", "objects/t:1/datastreams/POLICY", 401, BEN, policy(IS_BEN))
    site.fedora(
        "POST", "objects/t:1/datastreams/POLICY", 201, ADA, policy(IS_BEN), controlGroup="M"
    )
    assert (showing(site, BEN, "TITLE"), showing(site, BEN, "HIDDEN")) == ([], [])
    assert site.web.get(LISTS[0], auth=BEN).json["total"] == 0
    assert len(showing(site, ADA, "TITLE")) == 6
    site.fedora("PUT", "objects/t:1", 401, BEN, label="x")
    site.fedora("DELETE", "objects/t:1/datastreams/POLICY", auth=ADA)
    site.fedora("GET", "objects/t:1", auth=BEN)


def test_a_policy_hides_one_datastream(shared_object):
    site, condition = shared_object, IS_BEN + has("Resource", "resource:datastream:id", "HIDDEN")
    site.fedora(
        "PUT",
        "objects/t:1/datastreams/HIDDEN",
        auth=ADA,
        data="<a>marker CONTENT</a>",
        dsLabel="CONTENT",
        mimeType="text/CONTENT+xml",
    )
    site.admin.wait()
    site.fedora("POST", "objects/t:1/datastreams/POLICY", 201, ADA, policy(condition))
    assert (len(showing(site, ADA, "CONTENT")), showing(site, BEN, "CONTENT")) == (6, [])
    assert len(showing(site, BEN, "TITLE")) == 6


def test_a_permit_never_widens_the_acl(lite):
    lite.fedora("POST", "objects/t:1", 201)
    lite.admin.admin.put_policy("all", policy("", "Permit").encode())
    lite.fedora("GET", "objects/t:1", 401, auth=None)


def test_an_administrator_can_take_back_a_policy_that_denies_everyone(lite):
    lite.fedora("POST", "objects/t:1", 201)
    lite.fedora("POST", "objects/t:1/datastreams/POLICY", 201, data=policy(""))
    lite.fedora("GET", "objects/t:1", 401)
    lite.fedora("DELETE", "objects/t:1/datastreams/POLICY")
    lite.fedora("GET", "objects/t:1")


def test_fedoras_stock_policies_behave_as_there(shared_object):
    site = shared_object
    for file in shared("data/fedora3/xacml/default").glob("*.xml"):
        site.admin.admin.put_policy(file.stem, file.read_bytes())
    assert len(site.admin.admin.policies()) == 12
    site.fedora("GET", "get/t:1/HIDDEN", auth=ADA)
    for method, route in (
        ("PUT", "objects/t:1"),
        ("GET", "objects/t:1/objectXML"),
        ("POST", "objects/new"),
    ):
        site.fedora(method, route, 401, ADA)
    for address, status in (("192.0.2.1", 401), ("127.0.0.1", 200)):
        response = site.web.put(
            "/fedora/objects/t:1/datastreams/HIDDEN?dsState=I",
            auth=ADMIN,
            environ_base={"REMOTE_ADDR": address},
        )
        assert response.status_code == status
    site.fedora("GET", "get/t:1/HIDDEN", 401, ADA)
    site.fedora("GET", "get/t:1/HIDDEN")
    assert "TITLE" in site.web.get(LISTS[5], auth=ADA).text


def test_every_sample_policy_loads_but_the_broken_one(lite):
    refused = {}
    for file in (files := list(shared("data/fedora3/xacml").rglob("*.xml"))):
        try:
            lite.admin.admin.put_policy("sample", file.read_bytes())
        except InvalidInput as error:
            refused[file.name] = str(error)
    assert (len(files), list(refused)) == (46, ["schema-broken.xml"]), refused


def test_read_only_leaves_writing_to_the_grid(site):
    ada = site.user("ada")
    with pytest.raises(PermissionDenied):
        ada.admin.put_policy("mine", policy("").encode())
    site.admin.admin.put_policy("read-only", (ROOT / "fonds/read-only.xml").read_bytes())
    site.admin.write("/fonds/items/f", b"x")
    for method, route in (
        ("POST", "objects/new"),
        ("POST", "upload"),
        ("PUT", "objects/fonds:1"),
        ("DELETE", "objects/fonds:1"),
        ("POST", "objects/fonds:1/datastreams/X"),
        ("DELETE", "objects/fonds:1/datastreams/f"),
    ):
        assert (
            "policy"
            in site.fedora(method, route, 401, data=None if "new" in route else "<a/>").text
        )
    site.fedora("GET", "objects/fonds:1/export")
    site.admin.admin.remove_policy("read-only")
    site.fedora("PUT", "objects/fonds:1")


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("<Policy/>", "XACML 1.0"),
        (policy(f'<Apply FunctionId="{XACML}function:any-of"/>'), "any-of is not supported"),
        (policy(f'<AttributeSelector RequestContextPath="/" {STRING}/>'), "AttributeSelector"),
        (policy("").replace("</Policy>", "<Obligations/></Policy>"), "Obligations"),
        (policy("").replace("first-applicable", "only-one"), "algorithm"),
        (policy(f"<AttributeValue {STRING}>x</AttributeValue>"), "takes (boolean), not (string)"),
        (
            policy(has("Environment", "environment:httpRequest:clientFqdn", "x")),
            "clientFqdn is not supported",
        ),
    ],
    ids=lambda value: value[-20:],
)
def test_what_is_unsupported_is_refused_when_stored(lite, document, cause):
    lite.fedora("POST", "objects/t:1", 201)
    assert cause in lite.fedora("POST", "objects/t:1/datastreams/POLICY", 500, data=document).text
    lite.fedora("GET", "objects/t:1/datastreams/POLICY", 404)


def test_a_policy_is_asked_about_the_call_that_was_made(shared_object):
    site = shared_object
    site.fedora("POST", "objects/t:1/datastreams/M", 201, data=b"old", controlGroup="M")
    envelope = (
        '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
        f'<t:modifyDatastreamByValue xmlns:t="{TYPES}"><pid>t:1</pid><dsID>M</dsID>'
        "<dsContent>aGk=</dsContent></t:modifyDatastreamByValue></s:Body></s:Envelope>"
    )
    for action, method, route, data, refused in (
        ("getDissemination", "GET", "get/t:1/fedora-system:3/viewDublinCore", None, 401),
        ("modifyDatastreamByValue", "POST", "services/management", envelope, 500),
    ):
        site.fedora(method, route, auth=BEN, data=data)
        denial = policy(IS_BEN + has("Action", "action:id", f"{FEDORA}action:id-{action}"))
        site.fedora("POST", "objects/t:1/datastreams/POLICY", 201, data=denial)
        assert "a policy forbids" in site.fedora(method, route, refused, BEN, data).text


def test_a_purge_does_not_uncover_what_a_policy_hid(shared_object):
    shared_object.fedora("POST", "objects/t:1/datastreams/POLICY", 201, data=policy(IS_BEN))
    shared_object.fedora("DELETE", "objects/t:1")
    assert showing(shared_object, BEN, "HIDDEN") == []

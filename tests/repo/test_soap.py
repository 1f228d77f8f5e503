"""Every operation through zeep, built from Fedora's own WSDLs and from those that fonds serves."""

import hashlib

import pytest
import requests
import zeep
from lxml import etree
from zeep.plugins import HistoryPlugin

from tests.support.needs import ROOT, shared
from tests.support.processes import Command
from tests.support.sites import ADMIN
from tests.support.validation import texts

MTOM_TYPES = "http://fedora-commons.org/2011/07/definitions/types/"
NIL = zeep.xsd.Nil


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Command(tmp_path_factory.mktemp("soap") / "home").serving() as running:
        for file in (ROOT / "examples/document-model").glob("*.xml"):
            requests.post(
                f"{running.url}/fedora/objects/new", file.read_bytes(), auth=ADMIN
            ).raise_for_status()
        yield running


class Offline(zeep.Transport):
    def load(self, url):
        assert not url.startswith("http") or url.startswith("http://127.0.0.1:")
        return super().load(url)


class Api:
    """Remembers what was called, and checks each plain reply against Fedora's schema."""

    def __init__(self, server, letter, suffix, is_original, auth=ADMIN):
        address = (
            f"{server.url}/fedora/services/{'access' if letter == 'A' else 'management'}{suffix}"
        )
        wsdl, self._schema = f"{address}?wsdl", None
        if is_original:
            wsdl = str(
                shared(f"data/fedora3/schemas/wsdl/Fedora-API-{letter}{suffix and '-MTOM'}.wsdl")
            )
            if not suffix:
                self._schema = etree.XMLSchema(
                    file=str(shared("data/fedora3/schemas/wsdl/fedora-types.xsd"))
                )
        session, self._history = requests.Session(), HistoryPlugin()
        session.auth = auth
        client = zeep.Client(wsdl, transport=Offline(session=session), plugins=[self._history])
        [(name, binding)] = client.wsdl.bindings.items()
        self._service = client.create_service(name, address) if is_original else client.service
        self.untried = set(binding.all())

    def __getattr__(self, name):
        def call(*arguments):
            self.untried.discard(name)
            result = self._service[name](*(NIL if each is None else each for each in arguments))
            if self._schema is not None:
                self._schema.assertValid(self._history.last_received["envelope"].find("{*}Body")[0])
            return result

        return call


@pytest.mark.parametrize("suffix", ["", "MTOM"])
@pytest.mark.parametrize("is_original", [True, False], ids=["fedora's WSDL", "our WSDL"])
def test_every_operation(server, suffix, is_original):
    access, manage = (Api(server, letter, suffix, is_original) for letter in "AM")
    assert access.describeRepository().repositoryVersion == "3.8.1"
    [pid, _] = manage.getNextPID(2, "soap")
    document = (
        '<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" '
        f'PID="{pid}"><objectProperties/></digitalObject>'
    )
    assert manage.ingest(document.encode(), "info:fedora/fedora-system:FOXML-1.1", "why") == pid
    manage.modifyObject(pid, None, "Zoë <label>", None, "")
    assert access.getObjectProfile(pid, None).objLabel == "Zoë <label>"

    upload = requests.post(
        f"{server.url}/fedora/upload", files={"file": b"\x00\xff\r\n"}, auth=ADMIN
    ).text
    assert (
        manage.addDatastream(
            pid, None, {"item": ["a"]}, "L", True, "x/y", None, upload, "M", "A", "MD5", None, ""
        )
        == "DS1"
    )
    assert access.getDatastreamDissemination(pid, "DS1", None).stream == b"\x00\xff\r\n"
    manage.modifyDatastreamByReference(
        pid, "DS1", None, "relabelled", None, None, None, None, None, "", False
    )
    changed = manage.modifyDatastreamByValue(
        pid, "DS1", None, None, None, None, b"new", None, None, "", False
    )
    assert manage.compareDatastreamChecksum(pid, "DS1", None) == hashlib.md5(b"new").hexdigest()
    assert access.getDatastreamDissemination(pid, "DS1", None).stream == b"new"
    manage.setDatastreamState(pid, "DS1", "I", "")
    manage.setDatastreamVersionable(pid, "DS1", False, "")
    stream = manage.getDatastream(pid, "DS1", None)
    assert (stream.label, stream.state, stream.versionable, stream.size, stream.altIDs.item) == (
        "relabelled",
        "I",
        False,
        3,
        ["a"],
    )
    assert [each.ID for each in manage.getDatastreams(pid, None, "I")] == ["DS1"]
    assert [each.ID for each in access.listDatastreams(pid, None)] == ["DC", "DS1"]
    assert manage.purgeDatastream(pid, "DS1", changed, None, "", False) == [changed]
    assert [each.versionID for each in manage.getDatastreamHistory(pid, "DS1")] == [
        "DS1.1",
        "DS1.0",
    ]
    assert len(access.getObjectHistory(pid)) == 3

    relation = (
        pid,
        "info:fedora/fedora-system:def/model#hasModel",
        "info:fedora/example:Document",
        False,
        None,
    )
    assert manage.addRelationship(*relation) is True
    assert relation[2] in [each.object for each in manage.getRelationships(pid, None)]
    assert manage.validate(pid, None).datastreamProblems.datastream[0].datastreamID == "PDF"
    assert access.listMethods(pid, None)[0].methodParmDefs.methodParmDef[0].parmName == "page"
    assert (
        access.getDissemination(pid, "example:Views", "citation", {}, None).stream
        == f". {pid}".encode()
    )
    assert manage.purgeRelationship(*relation) is True

    condition = {"property": "pid", "operator": "has", "value": "example:*"}
    first = access.findObjects(
        {"item": ["pid", "title"]}, 2, {"conditions": {"condition": [condition]}}
    )
    assert [
        each.pid
        for each in access.resumeFindObjects(first.listSession.token).resultList.objectFields
    ] == ["example:Views"]
    assert texts(manage.getObjectXML(pid), "justification")[0] == "why"
    assert len(texts(manage.export(pid, "default", "archive"), "binaryContent")) == 2
    manage.purgeObject(pid, "", False)
    with pytest.raises(zeep.exceptions.Fault, match="Object not found") as fault:
        access.getObjectProfile(pid, None)
    assert fault.value.code.endswith("Client")
    assert access.untried == manage.untried == set()


def test_a_denial_is_a_fault_of_its_own_kind(server):
    with pytest.raises(zeep.exceptions.Fault) as fault:
        Api(server, "A", "", False, auth=None).getObjectProfile("example:Views", None)
    assert fault.value.code.endswith("Authz")


def test_an_attachment_is_taken_in(lite):
    envelope = (
        '<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>'
        f'<t:ingest xmlns:t="{MTOM_TYPES}" xmlns=""><objectXML>'
        '<Include xmlns="http://www.w3.org/2004/08/xop/include" '
        'href="cid:a%40b"/></objectXML></t:ingest></Body></Envelope>'
    )
    model = (ROOT / "examples/document-model/model.xml").read_text()
    body = (
        f"--b\r\nContent-ID: <root>\r\n\r\n{envelope}\r\n--b\r\nContent-ID: "
        f"<a@b>\r\n\r\n{model}\r\n--b--\r\n"
    )
    options = {"content_type": 'multipart/related; boundary=b; start="<root>"'}
    assert (
        "cut off"
        in lite.fedora("POST", "services/managementMTOM", 500, data=body[:-99], **options).text
    )
    assert (
        "<objectPID>example:Document<"
        in lite.fedora("POST", "services/managementMTOM", data=body, **options).text
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<t:getObjectProfile>", "not well-formed"),
        ("", "no SOAP 1.1 envelope"),
        ("<t:other/>", "other"),
        ("<t:getObjectProfile/>", "needs a pid"),
        ("<t:findObjects><maxResults>many</maxResults></t:findObjects>", "many"),
    ],
)
def test_a_bad_request_is_a_fault_that_names_the_cause(lite, content, cause):
    namespaces = 'xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:t="http://www.fedora.info/definitions/1/0/types/"'
    reply = lite.fedora(
        "POST",
        "services/access",
        500,
        data=f"<s:Envelope {namespaces}><s:Body>{content}</s:Body></s:Envelope>",
    )
    assert cause in texts(reply.data, "faultstring")[0]

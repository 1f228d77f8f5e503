"""Versions, bindings, the echo, explain and diagnostics."""

import shutil
from urllib.parse import urlencode

import pytest
import requests
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from tests.support.needs import shared
from tests.support.sites import Sandbox
from tests.support.sru import VERSIONS, ask, diagnostic, names, read, search, stock, total, valid
from tests.support.validation import texts, values

FORM = "application/x-www-form-urlencoded"
SOAP_11 = "http://schemas.xmlsoap.org/soap/envelope/"
SOAP_12 = "http://www.w3.org/2003/05/soap-envelope"
SRW = "http://www.loc.gov/zing/srw/"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("sru") / "home") as site:
        stock(site.admin)
        yield site


def post_soap(site, body, namespace=SOAP_11, header=""):
    message = f'<e:Envelope xmlns:e="{namespace}">{header}<e:Body>{body}</e:Body></e:Envelope>'
    media_type = "application/soap+xml" if namespace == SOAP_12 else "text/xml"
    response = site.web.post("/sru", data=message, content_type=media_type)
    assert response.mimetype == media_type
    return response.status_code, etree.XML(response.data).find("{*}Body")[0]


@pytest.mark.parametrize(
    ("query", "number"),
    [
        ("ink and", 10),
        ("iron ink", 10),
        ("dc.title = iron gall ink", 10),
        ("ink sortBy", 10),
        ("a" * 4001, 12),
        ("(ink", 13),
        ("ink)", 13),
        ("(" * 1500 + "ink" + ")" * 1500, 13),
        ('dc.title = "ink', 14),
        ("bath.author = x", 15),
        ('> dc = "urn:other" dc.title = x', 15),
        ('(> x = "info:srw/cql-context-set/1/dc-v1.1" x.title = a) or x.title = b', 15),
        ("dc.colour = red", 16),
        ("dc.title encloses x", 19),
        ("dc.title contains x", 19),
        ("dc.title dc.any x", 19),
        ("dc.title =/stem x", 20),
        ("dc.title =/respectCase x", 20),
        ("fonds.path =/ignoreCase x", 20),
        ("dc.title =/masked/unmasked x", 21),
        ("dc.title > x", 22),
        ("fonds.text == x", 22),
        (r"i\nk", 26),
        ("ink\\", 26),
        ('""', 27),
        ("i?k", 28),
        ("dc.date > 19*", 28),
        ("*", 29),
        ('"iron *"', 29),
        ("^ink", 31),
        ("dc.date > spring", 36),
        ("dc.date within 1905", 36),
        (" or ".join(["a"] * 102), 38),
        ("a" + " and a or a" * 40, 38),
        ("a" + " or > x a" * 100 + " prox a", 38),
        (f'dc.title any "{"a " * 300}"', 38),
        ("iron prox/distance=2 ink", 39),
        ("iron and/rel.combine=sum ink", 46),
        ("*nk", 49),
        ('"ir* gall"', 49),
        ("cql.resultSetId = 1", 50),
        ("ink sortBy title/locale=de", 82),
        ("ink sortBy title date", 84),
        ("ink sortBy creator", 88),
        ("ink sortBy title/ascending/descending", 90),
        ("ink sortBy title/sort.respectCase", 91),
        ("ink sortBy date/missingOmit", 92),
        ("ink sortBy date/missingHigh/descending", 92),
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_query_that_cannot_be_done(library, query, number):
    for version in VERSIONS:
        root = search(library, query, version)
        assert (diagnostic(root), total(root)) == (number, 0)


@pytest.mark.parametrize(
    ("parameters", "number", "details"),
    [
        ("operation=update&version=1.2", 4, "update"),
        ("query=a&version=1.0", 5, "2.0"),
        ("scanClause=a&version=new", 5, "2.0"),
        ("query=a&startRecord=0", 6, "startRecord"),
        ("query=a&maximumRecords=-1", 6, "maximumRecords"),
        ("query=a&resultSetTTL=%D9%A3", 6, "resultSetTTL"),
        ("query=a&startRecord=%C2%A01", 6, "startRecord"),
        ("query=a&query=b", 6, "query"),
        ("query=a&queryType=xquery", 6, "queryType"),
        ("query=a&recordPacking=string", 6, "recordPacking"),
        ("query=a&renderedBy=server", 6, "renderedBy"),
        ("query=a&facetLimit=many", 6, "facetLimit"),
        ("query=a&facetStart=401", 6, "facetStart"),
        ("query=a&facetSort=alphanumeric", 6, "facetSort"),
        ("scanClause=a&maximumTerms=0", 6, "maximumTerms"),
        ("query=a&version=1.2", 7, "operation"),
        ("query=", 7, "query"),
        ("operation=scan&version=1.1", 7, "scanClause"),
        ("query=a&colour=red", 8, "colour"),
        ("query=a&facetLimit=1&version=1.2&operation=searchRetrieve", 8, "facetLimit"),
        ("scanClause=a+or+b", 10, None),
        (f"queryType=searchTerms&query={'a' * 2000}", 12, None),
        ("query=a&facetLimit=1:dc.title", 16, "dc.title"),
        ("scanClause=rec.creationDate=2001", 16, "rec.creationDate"),
        ("scanClause=dc.date>2001", 19, ">"),
        ("scanClause=fonds.text==a", 22, "fonds.text =="),
        ("scanClause=a*", 28, "*"),
        ("query=a&recordSchema=marcxml", 66, "marcxml"),
        ("query=a&recordXMLEscaping=json", 71, "json"),
        ("operation=explain&version=1.1&recordPacking=json", 71, "json"),
        ("query=a&recordXPath=/dc&version=1.1&operation=searchRetrieve", 72, None),
        ("query=a&sortKeys=title+date", 84, "1"),
        ("query=a&sortKeys=title,marcxml", 87, "marcxml"),
        ("query=a&sortKeys=/record/245", 88, "/record/245"),
        ("query=a&sortKeys=title,,up", 90, "up"),
        ("query=a&sortKeys=title,,,1", 91, None),
        ("query=a&sortKeys=date,,,,omit", 92, None),
        ("query=a+sortBy+title&sortKeys=date", 96, None),
        ("query=a&stylesheet=%22?%3E%3Cscript%3E", 111, '"?><script>'),
        ("scanClause=a&responsePosition=22&version=1.2&operation=scan", 120, None),
        ("scanClause=a&responsePosition=-401", 120, None),
        ("scanClause=a&maximumTerms=401", 121, "400"),
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_request_that_cannot_be_done(library, parameters, number, details):
    root = read(library.web.get(f"/sru?{parameters}"))
    assert (diagnostic(root), root.findtext(".//{*}details")) == (number, details)


def test_wrong_credentials(library):
    response = library.web.get("/sru?query=ink", auth=("admin", "wrong"))
    assert diagnostic(read(response, 401)) == 3
    assert response.headers["WWW-Authenticate"].startswith("Basic")


def test_a_search_engine_that_is_down(lite):
    stock(lite.admin)
    shutil.rmtree(lite.home.path / "index")
    assert diagnostic(search(lite, "ink", status=503)) == 2
    assert diagnostic(ask(lite, "scan", scanClause="ink", status=503)) == 2
    assert diagnostic(ask(lite, "explain")) is None


@pytest.mark.parametrize(("asked", "agreed"), [("1.1", "1.1"), ("1.5", "1.2"), ("3.0", "2.0")])
def test_the_version_is_the_highest_that_both_speak(library, asked, agreed):
    root = search(library, "skin", asked, startRecord="", **{"x-unknown": "1"})
    assert (root.findtext("{*}version"), names(root)) == (agreed, ["vellum"])


def test_the_request_is_echoed_with_its_parse(library):
    query = '> x = "urn:y" dc.title any/stem a NOT b sortBy dc.date'
    first, second = (search(library, query, version, startRecord=2) for version in ("1.1", "2.0"))
    for root in (first, second):
        assert (texts(root, "query"), texts(root, "startRecord")) == ([query], ["2"])
    leaves = "x urn:y not dc.title any stem a cql.serverChoice = b"
    assert " ".join(first.find(".//{*}xQuery").itertext()) == leaves
    assert " ".join(second.find(".//{*}xQuery").itertext()) == f"{leaves} dc.date sort.ascending"


def test_each_published_query_gets_a_valid_response(library):
    queries = [case.read_text() for case in shared("data/cql").glob("*/*.cql")]
    outcomes = {diagnostic(search(library, each, v)) for each in queries for v in VERSIONS}
    assert {None, 10, 13, 15, 16, 20, 39} < outcomes


PIECES = st.sampled_from(
    [*'()=<>/"\\*?^ \x00%#:[', "ink", " and ", " not ", " sortBy ", "dc.date", " any ", "1905"]
)


@settings(deadline=None)
@given(st.lists(PIECES, max_size=10).map("".join), st.sampled_from(VERSIONS))
def test_no_text_gives_an_invalid_response(library, text, version):
    for root in (
        search(library, text, version),
        search(library, f'> x = "{text}" ink', version, sortKeys=text),
        ask(library, "scan", version, scanClause=text),
        ask(library, "explain", version, stylesheet=text),
    ):
        assert diagnostic(root) not in (1, 2)


@pytest.mark.parametrize("version", VERSIONS)
def test_all_that_explain_offers_works(library, version):
    root = ask(library, "explain", version)
    assert [each.text for each in root.find(".//{*}serverInfo")] == ["localhost", "80", "sru"]
    indexes = root.findall(".//{*}index")
    assert len(indexes) > 30
    for index in indexes:
        name = f"{values(index, 'name', 'set')[0]}.{texts(index, 'name')[0]}"
        for relation in texts(index, "supports"):
            term = '"1900 1910"' if relation == "within" else "1905"
            assert diagnostic(search(library, f"{name} {relation} {term}", version)) is None
        scan = ask(library, "scan", version, scanClause=f"{name} = 1", maximumTerms=1)
        sort = search(library, f"ink sortBy {name}", version)
        for ability, answer in (("scan", scan), ("sort", sort)):
            assert (index.get(ability) == "true") == (diagnostic(answer) is None)


def test_addresses_follow_the_base_url(make_site):
    site = make_site(base_url="https://archive.example/old")
    stock(site.admin)
    server = ask(site, "explain").find(".//{*}serverInfo")
    assert [each.text for each in server] == ["archive.example", "443", "old/sru"]
    assert texts(search(site, "skin"), "identifier")[0].startswith(
        "https://archive.example/old/dav"
    )


@pytest.mark.parametrize("version", VERSIONS)
def test_a_stylesheet_is_named_but_can_run_no_script(library, version):
    asked = {"version": version, "operation": "searchRetrieve", "query": "ink"}
    response = library.web.get("/sru", query_string={**asked, "stylesheet": "/a.xsl?b=1&c=2"})
    assert read(response).getprevious().text == 'type="text/xsl" href="/a.xsl?b=1&amp;c=2"'
    assert response.headers["Content-Security-Policy"].startswith("sandbox allow-same-origin;")


def test_media_types(library):
    def given_for(query, accept="*/*"):
        response = library.web.get(f"/sru?{query}", headers={"Accept": accept})
        return response.mimetype if response.status_code == 200 else response.status_code

    assert given_for("version=1.2") == given_for("httpAccept=text/xml") == "text/xml"
    assert given_for("") == given_for("httpAccept=application/sru+xml") == "application/sru+xml"
    assert given_for("", "text/html,application/xml;q=0.9,*/*;q=0.8") == "application/xml"
    assert given_for("", "text/xml; charset=UTF-8") == "text/xml"
    assert given_for("httpAccept=application/json") == 406


def test_a_posted_form(library):
    def post(body, parameter=""):
        return read(library.web.post("/sru", data=body, content_type=FORM + parameter))

    asked = {"query": "müller and gall"}
    latin = urlencode(asked, encoding="latin-1")
    assert names(post(urlencode(asked))) == names(post(latin, "; charset=iso-8859-1")) == ["ink"]
    assert diagnostic(post(latin)) == diagnostic(post(latin, "; charset=punycode")) == 6
    assert diagnostic(post("query=" + "a" * 3_000_000)) == 12
    assert library.web.post("/sru", json=asked).status_code == 415


@pytest.mark.parametrize("namespace", [SOAP_11, SOAP_12])
def test_soap(library, namespace):
    def call(operation, content=""):
        body = f'<{operation} xmlns="{SRW}"><version>1.2</version>{content}</{operation}>'
        status, answer = post_soap(library, body, namespace)
        assert status == 200
        return valid(answer)

    extra = '<!-- a remark --><extraRequestData><a xmlns="urn:x">b</a></extraRequestData>'
    assert names(call("searchRetrieveRequest", f"<query>skin</query>{extra}")) == ["vellum"]
    assert "okafor" in texts(call("scanRequest", "<scanClause>creator=o</scanClause>"), "value")
    assert texts(call("explainRequest"), "database") == ["sru"]
    assert diagnostic(call("explainRequest", "<stylesheet>a.xsl</stylesheet>")) == 110
    assert diagnostic(call("updateRequest")) == 4


def test_soap_faults(library):
    def fault(*arguments):
        status, answer = post_soap(library, *arguments)
        return status, next(answer.itertext())

    explain = f'<explainRequest xmlns="{SRW}"/>'
    header = '<e:Header><a xmlns="urn:x" e:mustUnderstand="1"/></e:Header>'
    assert fault("") == fault("<a>") == fault("<a/>") == fault("&b;") == (500, "soap:Client")
    assert fault(explain + " " * 2_000_000) == (500, "soap:Client")
    assert fault("", SOAP_12) == (400, "soap:Sender")
    assert fault(explain, "urn:other") == (500, "soap:VersionMismatch")
    assert fault(explain, SOAP_11, header) == (500, "soap:MustUnderstand")


def test_a_grid_refers_to_its_repository(pair):
    stock(pair.admin)
    pair.objects.admin.wait()
    response = requests.post(f"{pair.to_grid.url}/sru", {"query": "skin"})
    assert response.url == f"{pair.to_repository.url}/sru"
    url = texts(response.content, "identifier")[0]
    assert requests.get(url).text == "Skin takes gall well."

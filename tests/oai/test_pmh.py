import base64
import gzip

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridstore import timestamps
from gridstore.tree.model import Upload
from tests.support.harvesting import PREFIXES, ask, error, pages
from tests.support.sites import ADMIN, Sandbox
from tests.support.validation import texts, valid, values

DC = {"metadataPrefix": "oai_dc"}


@pytest.fixture
def site(tmp_path, new_database):
    with Sandbox(tmp_path / "home", database_url=new_database(), oai_page_size=2) as opened:
        yield opened


def harvest(site, **arguments):
    """The number of each record's PID, negative if it is deleted."""
    return [
        int(header[0].text.rpartition(":")[2]) * (-1 if header.get("status") else 1)
        for page in pages(site, "ListIdentifiers", **DC, **arguments)
        for header in page.iter("{*}header")
    ]


def test_the_verbs_describe_the_site_and_its_records(site):
    site.admin.write("/fonds/items/a <b> & c", b"x", public=True)
    assert texts(ask(site, "Identify"), "baseURL") == ["http://localhost/oai"]
    record = {"identifier": "oai:fonds.invalid:fonds:1"}
    assert texts(ask(site, "ListMetadataFormats", **record), "metadataPrefix") == [*PREFIXES]
    assert texts(ask(site, "GetRecord", **record, **DC), "title") == ["a <b> & c"]
    assert texts(
        site.web.post("/fedora/oai", data={"verb": "ListRecords", **DC}).data, "title"
    ) == ["a <b> & c"]


def test_paging_through_one_timestamp_while_it_changes(site):
    uploads = [Upload(f"/fonds/items/{number}", []) for number in range(5)]
    site.grid.uploads.put_many(site.identity("admin"), uploads, public=True)
    titles = []
    for number, page in enumerate(pages(site, "ListRecords", **DC)):
        titles += texts(page, "title")
        if number == 0:
            site.admin.write("/fonds/items/0", b"changed")
            site.admin.write("/fonds/items/3", b"changed")
    assert titles == ["0", "1", "2", "4", "0", "3"]
    assert texts(page, "resumptionToken") == [""]


def test_what_was_public_shows_as_deleted_and_the_rest_not_at_all(site):
    for name in ("stays", "withdrawn", "purged"):
        site.admin.write(f"/fonds/items/{name}", b"x", public=True)
    site.admin.write("/fonds/items/private", b"x")
    site.admin.grant("/fonds/items/withdrawn", "anonymous", "none")
    site.admin.purge(site.admin.remove("/fonds/items/purged").id)
    assert harvest(site) == [1, -2, -3]
    assert harvest(site, auth=ADMIN) == [1, 4, 2, -3]
    assert (
        texts(ask(site, "GetRecord", identifier="oai:fonds.invalid:fonds:2", **DC), "title") == []
    )
    purged = ask(site, "ListMetadataFormats", identifier="oai:fonds.invalid:fonds:3")
    assert error(purged) == "noMetadataFormats"
    private = ask(site, "GetRecord", identifier="oai:fonds.invalid:fonds:4", **DC)
    assert values(private, "error", "code") == ["idDoesNotExist"]


def test_publishing_later_shows_in_an_incremental_harvest(site, monkeypatch):
    site.admin.write("/fonds/items/late", b"x")
    site.admin.write("/fonds/items/early", b"x", public=True)
    monkeypatch.setattr(timestamps, "now", lambda: 4_102_444_800_500)
    site.admin.grant("/fonds/items/late", "anonymous", "read")
    for moment in ("2100-01-01", "2100-01-01T00:00:00Z"):
        assert harvest(site, **{"from": moment, "until": moment}) == [1]
    assert harvest(site, until="2099-12-31") == [2]


def test_directories_are_nested_sets(site):
    for path in ("a/b/c", "d"):
        site.admin.mkdir(f"/fonds/collections/{path}", public=True)
    site.admin.mkdir("/fonds/collections/a/private")
    specs = [spec for page in pages(site, "ListSets") for spec in texts(page, "setSpec")]
    assert specs == ["fonds_1", "fonds_1:fonds_2", "fonds_1:fonds_2:fonds_3", "fonds_4"]
    assert [sorted(harvest(site, set=spec)) for spec in specs] == [[1, 2, 3], [2, 3], [3], [4]]


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("", "badVerb"),
        ("verb=Identify&verb=Identify", "badVerb"),
        ("verb=Identify&%00=1", "badArgument"),
        ("verb=ListRecords", "badArgument"),
        ("verb=ListRecords&metadataPrefix=oai_dc&from=2020-13-01", "badArgument"),
        (
            "verb=ListRecords&metadataPrefix=oai_dc&from=2020-01-01&until=2021-01-01T00:00:00Z",
            "badArgument",
        ),
        ("verb=ListRecords&metadataPrefix=oai_dc&from=2021-01-01&until=2020-01-01", "badArgument"),
        ("verb=ListRecords&metadataPrefix=oai_dc&resumptionToken=x", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=a%22b", "badArgument"),
        ("verb=ListRecords&resumptionToken=%C3%A9junk", "badResumptionToken"),
        ("verb=ListRecords&metadataPrefix=marc", "cannotDisseminateFormat"),
        ("verb=ListMetadataFormats&identifier=oai:x:y", "idDoesNotExist"),
        ("verb=ListRecords&metadataPrefix=oai_dc", "noRecordsMatch"),
        ("verb=ListRecords&metadataPrefix=oai_dc&set=none", "noRecordsMatch"),
        ("verb=ListSets", "noSetHierarchy"),
        ("verb=ListSets&resumptionToken=", "badResumptionToken"),
        ("verb=Identify&resumptionToken=x", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=:::", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=http://a:b/", "badArgument"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=http://a/b", "idDoesNotExist"),
        ("verb=GetRecord&metadataPrefix=oai_dc&identifier=invalid", "idDoesNotExist"),
    ],
)
def test_errors(lite, query, code):
    assert values(valid(lite.web.get(f"/oai?{query}").data, "OAI-PMH"), "error", "code") == [code]
    form = {"data": query, "content_type": "application/x-www-form-urlencoded"}
    answer = valid(lite.web.post("/oai", **form).data, "OAI-PMH")
    assert error(answer) == code
    assert bool(answer[1].attrib) == (code not in ("badVerb", "badArgument"))


@pytest.mark.parametrize(
    "fields",
    [
        '"ListRecords","oai_dc","",null,null,0,0,-1',
        '"ListRecords","oai_dc","",null,null,0,0,true',
        '"ListRecords","oai_dc","",null,null,99999999999999999999,0,1',
        '"ListRecords","gone","",null,null,0,0,1',
        '"ListIdentifiers","oai_dc","",null,null,0,0,1',
    ],
)
def test_a_token_that_was_never_given(lite, fields):
    lite.admin.write("/fonds/items/a", b"x", public=True)
    token = base64.urlsafe_b64encode(f"[{fields}]".encode()).decode().rstrip("=")
    assert error(ask(lite, "ListRecords", resumptionToken=token)) == "badResumptionToken"


@settings(max_examples=200, deadline=None, suppress_health_check=list(HealthCheck))
@given(identifier=st.text("a1:/?@%&.-[# é\0", max_size=8))
def test_any_identifier_gets_a_valid_answer(lite, identifier):
    answer = ask(lite, "GetRecord", identifier=identifier, **DC)
    assert error(answer) in ("badArgument", "idDoesNotExist")


def test_a_token_can_be_used_again_and_after_a_restart(make_site):
    site = make_site(oai_page_size=1)
    for name in "abc":
        site.admin.write(f"/fonds/items/{name}", b"x", public=True)
    (token,) = texts(ask(site, "ListRecords", **DC), "resumptionToken")
    for each in (site, site, make_site(oai_page_size=1)):
        page = ask(each, "ListRecords", resumptionToken=token)
        assert (texts(page, "title"), values(page, "resumptionToken", "cursor")) == (["b"], ["1"])


@pytest.mark.parametrize(
    ("accepted", "encoding"),
    [
        ("gzip, identity", "gzip"),
        ("*", "gzip"),
        ("gzip;q=0, identity", None),
        ("gzip;q=0.5, identity", None),
        ("br", None),
    ],
)
def test_gzip(lite, accepted, encoding):
    reply = lite.web.get("/oai?verb=Identify", headers={"Accept-Encoding": accepted})
    assert (reply.content_encoding, reply.headers["Vary"]) == (encoding, "Accept-Encoding")
    answer = valid(gzip.decompress(reply.data) if encoding else reply.data, "OAI-PMH")
    assert texts(answer, "compression") == ["gzip"]


def test_an_argument_that_is_not_utf8_gets_an_error_of_the_protocol(lite):
    reply = lite.web.get("/oai?verb=ListRecords&metadataPrefix=%ff")
    assert valid(reply.data, "OAI-PMH").find("{*}error").get("code") == "badArgument"

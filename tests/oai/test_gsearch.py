import pytest
from lxml import etree, html

from fonds import Avu
from tests.support.sites import ADMIN, credentials

ROUTE = "/gsearch/rest"
DOMES, FLEAS, BARE = "fonds:1", "fonds:2", "demo:bare"


def fill(site):
    ada = site.user("ada")
    for folder, described, files in (
        (
            "domes",
            {"title": "Domes of London", "creator": "Wren", "date": "1675"},
            {"a.txt": b"brick vault", "b.txt": b"brick <b>&</b> lantern", "c.txt": b"brick"},
        ),
        ("fleas", {"title": "Fleas", "creator": "Hooke", "date": "1665"}, {"d.txt": b"brick lens"}),
    ):
        for name, content in files.items():
            ada.write(f"/fonds/collections/{folder}/{name}", content, public=True)
        inner = "".join(f"<{name}>{value}</{name}>" for name, value in described.items())
        record = f'<dc xmlns="http://purl.org/dc/elements/1.1/">{inner}</dc>'
        pid = ada.info(f"/fonds/collections/{folder}").pid
        site.fedora("PUT", f"objects/{pid}/datastreams/DC", data=record, content_type="text/xml")
    ada.write("/fonds/collections/domes/private.txt", b"brick zebra")
    ada.write("/fonds/home/ada/loose.txt", b"brick")
    site.fedora("POST", f"objects/{BARE}", 201, credentials("ada"), label="Bare brick")
    site.fedora("PUT", f"objects/{BARE}", state="I")
    ada.wait()
    site.ada = ada
    return site


@pytest.fixture
def filled(searched):
    return fill(searched)


def call(site, operation, auth=None, status=200, headers=None, **parameters):
    query = {"operation": operation, "restXslt": "copyXml", **parameters}
    response = site.web.get(ROUTE, query_string=query, auth=auth, headers=headers)
    assert (response.status_code, response.mimetype) == (status, "text/xml"), response.text
    return etree.fromstring(response.data)


def pids(site, query, auth=ADMIN, **parameters):
    page = call(site, "gfindObjects", auth, query=query, **parameters)
    assert page.find("gfindObjects") is not None, etree.tostring(page)
    return page.xpath("gfindObjects/objects/object/field[@name='PID']/text()")


def terms(site, auth=None, **parameters):
    page = call(site, "browseIndex", auth, **parameters)
    return [(term.text, term.get("fieldtermhittotal")) for term in page.iter("term")]


def test_a_hit_is_an_object_with_its_fields_and_a_snippet_of_its_file(filled):
    page = call(filled, "gfindObjects", query="lantern", fieldMaxLength=24)
    [found] = page
    assert (page.tag, page.get("indexName")) == ("resultPage", "FgsIndex")
    names = ("query", "hitPageStart", "hitPageSize", "hitTotal")
    assert [found.get(name) for name in names] == ["lantern", "1", "10", "1"]
    [hit] = found.find("objects")
    assert hit.get("no") == "1"
    assert float(hit.get("score")) > 0
    shown = {field.get("name"): "".join(field.itertext()) for field in hit}
    assert shown.items() >= {
        ("PID", DOMES),
        ("REPOSBASEURL", "http://localhost/fedora"),
        ("fgs.state", "Active"),
        ("fgs.ownerId", "ada"),
        ("dc.title", "Domes of London"),
        ("foxml.all.text", "brick <b>&</b> lantern"),
    }
    assert hit.xpath("field[@snippet='yes']/span[@class='highlight']/text()") == ["lantern"]
    cut = call(filled, "gfindObjects", query="lantern", fieldMaxLength=5, snippetsMax=0)
    assert cut.xpath("//field[@name='PID' or @name='dc.title' or @snippet]/text()") == [
        *(DOMES, "Domes ... ")
    ]
    raw = call(filled, "gfindObjects", query="lantern", resultPageXslt="copyXml")
    assert raw.xpath("/lucenesearch[@hitTotal=1]/hit/field[@name='PID']/text()") == [DOMES]


def test_queries_hold_for_an_object_as_a_whole(filled):
    expected = {
        "brick": {DOMES, FLEAS, BARE},
        "vault lantern": {DOMES},
        '"vault lantern"': set(),
        "dc.creator:wren AND vault": {DOMES},
        "dc.creator:hooke AND vault": set(),
        "brick AND NOT vault": {FLEAS, BARE},
        "-vault": {FLEAS, BARE},
        "brick -dc.creator:wren": {FLEAS, BARE},
        "(vault OR lens) AND dc.date:[1660 TO 1670]": {FLEAS},
        "lens OR fgs.label:bare": {FLEAS, BARE},
        "foxml.all.text:lant*": {DOMES},
        "+brick +fgs.state:Active": {DOMES, FLEAS},
        "fgs.state:inactive": {BARE},
        "fgs.state:I": {BARE},
        "fgs.ownerId:ada AND dc.title:fleas": {FLEAS},
        f'PID:"{DOMES}"': {DOMES},
        r"PID:demo\:bare": {BARE},
        "PID:fonds*": {DOMES, FLEAS},
        "*:*": {DOMES, FLEAS, BARE},
        "fgs.createdDate:[2000-01-01T00:00:00.000Z TO *]": {DOMES, FLEAS, BARE},
        "fgs.lastModifiedDate:[* TO 2000-01-01T00:00:00.000Z]": set(),
        '(vault: "lantern': {DOMES},
    }
    found = {query: sorted(pids(filled, query)) for query in expected}
    assert found == {query: sorted(each) for query, each in expected.items()}


@pytest.mark.parametrize("query", ["brick", "*:*"])
def test_sorting_and_paging(filled, query):
    for order, expected in {
        "dc.title,STRING": [BARE, DOMES, FLEAS],
        "TITLE_UNTOK,en-GB,reverse": [FLEAS, DOMES, BARE],
        "fgs.createdDate,LONG,true;PID": [BARE, FLEAS, DOMES],
        "dc.date,STRING": [FLEAS, DOMES, BARE],
        "dc.date,STRING,true": [DOMES, FLEAS, BARE],
    }.items():
        assert pids(filled, query, sortFields=order) == expected, order
    pages = [pids(filled, query, hitPageStart=start, hitPageSize=2) for start in (1, 3, 5)]
    assert [len(page) for page in pages] == [2, 1, 0]
    assert pages[0] + pages[1] == pids(filled, query, hitPageSize="many")
    page = call(filled, "gfindObjects", ADMIN, query=query, hitPageStart=3)
    assert page.xpath("*/@hitTotal | //object/@no") == ["3", "3"]


def test_more_objects_than_one_query_can_name(searched, tmp_path):
    (folder := tmp_path / "many").mkdir()
    for number in range(420):
        (folder / f"{number}.txt").write_text("brick lens" if number % 3 else "brick")
    assert not [each for each in searched.admin.put(folder, to="/fonds/items") if each.error]
    searched.admin.wait()
    for query, count in {"brick": 420, "brick lens": 280, "brick -lens": 140}.items():
        found = pids(searched, query, hitPageSize=1000, snippetsMax=0)
        assert len(found) == len(set(found)) == count


def test_a_count_that_is_cut_short_says_so(make_site):
    site = fill(make_site(max_search_depth=2))
    assert call(site, "gfindObjects", query="brick")[0].get("hitTotalIsExact") == "false"
    assert call(site, "gfindObjects", query="lens")[0].get("hitTotalIsExact") is None
    assert pids(site, "vault AND NOT brick") == []


def test_what_is_private_gives_no_hit_count_or_term(filled):
    assert pids(filled, "zebra", credentials("ada")) == [DOMES]
    assert pids(filled, "zebra", None) == []
    assert pids(filled, "vault -zebra", None) == [DOMES]
    assert call(filled, "gfindObjects", query="brick")[0].get("hitTotal") == "2"
    browse = {"fieldName": "foxml.all.text", "startTerm": "z"}
    assert terms(filled, credentials("ada"), **browse) == [("zebra", "1")]
    assert terms(filled, **browse) == []

    filled.ada.grant("/fonds/collections/fleas", "anonymous", "none")
    assert filled.anonymous.search("lens").total == 1
    assert call(filled, "gfindObjects", query="lens")[0].get("hitTotal") == "0"


def test_browsing(filled):
    assert terms(filled, fieldName="dc.creator") == [("hooke", "1"), ("wren", "1")]
    assert terms(filled, fieldName="dc.creator", startTerm="hooke!") == [("wren", "1")]
    assert terms(filled, ADMIN, fieldName="fgs.state") == [("Active", "2"), ("Inactive", "1")]
    assert terms(filled, ADMIN, fieldName="fgs.state", startTerm="Active!") == [("Inactive", "1")]
    assert [term for term, _ in terms(filled, fieldName="PID")] == [DOMES, FLEAS]
    page = call(filled, "browseIndex", fieldName="dc.creator", termPageSize=1)
    assert page.xpath("*/@termTotal | //term/@no") == ["2", "1"]
    for name in call(filled, "browseIndex").xpath("//fields/field/text()"):
        assert call(filled, "browseIndex", fieldName=name).find("browseIndex/terms") is not None


def test_descriptions(lite):
    about = call(lite, "getRepositoryInfo").find("repositoryInfo")
    assert about.findtext("RepositoryContact") == "admin@fonds.invalid"
    index = call(lite, "getIndexInfo", indexName="Legacy").find("indexInfo")
    assert index.findtext("IndexShortName") == "Legacy"
    assert "tantivy" in index.findtext("EngineShortName").lower()
    form = {"operation": "getIndexInfo", "restXslt": "copyXml"}
    assert "<indexInfo>" in lite.web.post("/fedoragsearch/rest", data=form).text


@pytest.mark.parametrize(
    ("action", "updated"),
    [("", 0), ("optimize", 0), ("createEmpty", 3), ("fromFoxmlFiles", 3), ("deletePid", 1)],
)
def test_no_update_loses_anything(filled, action, updated):
    update = {"action": action, "value": DOMES}
    call(filled, "updateIndex", None, 401, **update)
    call(filled, "updateIndex", credentials("ada"), 403, **update)
    counts = call(filled, "updateIndex", ADMIN, **update)
    assert (counts.get("docCount"), counts.get("updateTotal")) == ("3", str(updated))
    assert pids(filled, "vault") == [DOMES]
    assert filled.findings() == []
    assert pids(filled, "vault") == [DOMES]


def test_an_update_queues_work_unless_another_site_asks(filled):
    update = {"action": "fromPid", "value": DOMES}
    call(filled, "updateIndex", ADMIN, 403, {"Sec-Fetch-Site": "cross-site"}, **update)
    call(filled, "updateIndex", ADMIN, 404, action="fromPid", value="no:such")
    assert not filled.grid.outbox.has_untried()
    call(filled, "updateIndex", ADMIN, **update)
    assert filled.grid.outbox.has_untried()


@pytest.mark.parametrize(
    ("operation", "parameters", "complaint"),
    [
        ("dance]]>\x01", {}, "operation dance]]>\ufffd is unknown"),
        ("gfindObjects", {"query": "a", "sortFields": "colour,STRING"}, "'colour' is not one of"),
        ("browseIndex", {"fieldName": "colour"}, "'colour' is not one of"),
        ("updateIndex", {"action": "drop"}, "'drop' is not one of"),
        ("updateIndex", {"action": "fromPid"}, "PID"),
    ],
)
def test_errors_are_result_pages(lite, operation, parameters, complaint):
    assert complaint in call(lite, operation, ADMIN, **parameters).findtext("error/message")


def test_without_a_stylesheet_there_are_pages_in_which_text_stays_text(filled):
    filled.ada.change_avus("/fonds/collections/domes", add=[Avu("subject", "<i>a")])
    filled.ada.wait()

    def page(query):
        response = filled.web.get(ROUTE + query)
        assert (response.status_code, response.mimetype) == (200, "text/html")
        return html.fromstring(response.text)

    found = page("?operation=gfindObjects&query=lantern+%22><b>")
    assert found.xpath("//b | //i") == []
    assert found.xpath("//input[@name='query']/@value") == ['lantern "><b>']
    found = page("?operation=gfindObjects&query=lantern")
    assert (found.xpath("//b | //i"), found.xpath("//mark/text()")) == ([], ["lantern"])
    first = page("?operation=gfindObjects&query=brick&hitPageSize=1")
    second = page(first.xpath("//a[@rel='next']/@href")[0])
    assert {*first.xpath("//h2/a/text()"), *second.xpath("//h2/a/text()")} == {DOMES, FLEAS}
    assert second.xpath("//a[@rel='next']") == []
    first = page("?operation=browseIndex&fieldName=dc.creator&termPageSize=1")
    second = page(first.xpath("//a[@rel='next']/@href")[0])
    assert page(second.xpath("//li/a/@href")[0]).xpath("//h2/a/text()") == [DOMES]
    assert "admin@fonds.invalid" in page("?operation=getRepositoryInfo").text_content()
    assert page("?operation=x").xpath("//*[@role='alert']/text()") == [
        "ERROR: operation x is unknown!"
    ]


@pytest.mark.parametrize("route", [ROUTE, "/fedoragsearch/rest", "/pazpar2/search.pz2"])
def test_a_grid_sends_callers_to_its_repository(make_site, origin, route):
    grid = make_site(repository_url=origin.url, peer_secret="s" * 16)
    response = grid.web.get(f"{route}?a=b")
    assert (response.status_code, response.location) == (307, f"{origin.url}{route}?a=b")

import io
import json
import tracemalloc
import zipfile

import bagit
import pytest
import rispy
import signposting
from lxml import etree
from pybtex.database import parse_string

from fonds.web.readers import sitemap
from gridstore.bulk.zipping import Member, zipped
from tests.support.needs import EXAMPLES, shared
from tests.support.objects import has, policy
from tests.support.sites import ADMIN, replicas, spoil
from tests.support.web import Visitor

BOX = "/fonds/collections/letters"
LICENCE = "https://creativecommons.org/licenses/by/4.0/"


def describe(site, pid, **elements):
    statements = [
        {"predicate": element, "value": value}
        for element, values in elements.items()
        for value in ([values] if isinstance(values, str) else values)
    ]
    route = f"/api/v1/statements?pid={pid}&part=description"
    assert site.web.put(route, json={"statements": statements}, auth=ADMIN).status_code == 200


def relate(site, pid, name, other):
    predicate = f"info:fedora/fedora-system:def/relations-external#{name}"
    route = f"objects/{pid}/relationships/new"
    site.fedora("POST", route, predicate=predicate, object=f"info:fedora/{other}")


def unzipped(response):
    with zipfile.ZipFile(io.BytesIO(response.data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def letters(site):
    for name in ("März 1.txt", "b.txt", "drafts/c.txt"):
        site.admin.write(f"{BOX}/{name}", f"harbour {name}".encode(), public=True)
    site.admin.write(f"{BOX}/secret.txt", b"harbour secret")
    site.admin.write(f"{BOX}/secret/d.txt", b"harbour secret")
    describe(
        site,
        "fonds:1",
        title="Tides & {currents}, 100% of_them",
        creator=["Darwin, George", "Harbour and Light Board"],
        date="March 1905",
        type="Dataset",
        subject="tides",
        description="Two\nlines",
        identifier="doi:10.1234/ab_c",
        rights=LICENCE,
    )
    site.admin.wait()
    return site


def test_the_home_page_has_what_the_visitor_may_read(letters):
    letters.admin.mkdir("/fonds/collections/secret")
    for pid in ("t:set", "t:member"):
        letters.fedora("POST", f"objects/{pid}", 201, label=f"Label of {pid}")
        letters.admin.grant(pid, "anonymous", "read")
    relate(letters, "t:member", "isMemberOf", "t:set")
    letters.admin.wait()
    page = Visitor(letters).open("/")
    title = "Tides & {currents}, 100% of_them"
    assert page.all("//ul[contains(@class, 'cards')]//h3") == [title, "Label of t:set"]
    assert page.all("//ol//h3")[:2] == ["Label of t:member", "Label of t:set"]
    assert "secret" not in page.text
    assert "secret" in Visitor(letters, "admin").open("/").text


def test_each_empty_page_says_what_to_do(lite):
    lite.user("ada")
    ada = Visitor(lite, "ada")
    assert "Sign in to see" in Visitor(lite).open("/").text
    for route, advice in {
        "/": "drop a folder on it",
        "/search?q=x": "Use fewer words",
        "/browse/fonds/home/ada": "Drop files",
        "/trash": "What you delete",
        "/packages": "drop its folder",
    }.items():
        assert advice in ada.open(route).all("//*[@class='empty']")[0]


def test_facets_narrow_a_search_level_by_level_and_can_be_taken_back(searched):
    for name in ("a/x/1.txt", "a/y/2.csv", "b/3.txt"):
        searched.admin.write(f"/fonds/collections/{name}", b"harbour", public=True)
    searched.admin.wait()

    def offered(page):
        return page.all("//details//a")

    page = Visitor(searched).open("/search?q=harbour")
    assert (page.all("//mark"), offered(page)) == (
        ["harbour"] * 3,
        ["a 2", "b 1", "Text 2", "CSV table 1"],
    )
    page = page.follow("a 2")
    assert offered(page)[:3] == ["a 2", "x 1", "y 1"]
    page = page.follow("y 1")
    assert page.all("//ol//h2") == ["2.csv"]
    assert "3 hits" in page.follow("y 1").text
    assert page.follow("2.csv").all("//h1") == ["2.csv"]


def test_a_bad_query_stays_in_its_field(lite):
    page = Visitor(lite).open("/search?q=tides&sort=soon", 400)
    assert page.all("//main//input[@name='q']/@value") == ["tides"]
    assert "soon" in page.message


def test_a_landing_page_lists_and_zips_only_what_is_open(letters):
    visitor = Visitor(letters)
    page = visitor.open("/objects/fonds:1")
    assert page.all("//*[@id='files']//tbody//th") == ["März 1.txt", "b.txt"]
    assert page.all("//*[@id='members']//h3") == ["drafts"]
    assert "secret" not in page.response.text
    assert unzipped(visitor.download(page.link("Everything, as zip"))) == {
        "letters/": b"",
        "letters/März 1.txt": "harbour März 1.txt".encode(),
        "letters/b.txt": b"harbour b.txt",
        "letters/drafts/": b"",
        "letters/drafts/c.txt": b"harbour drafts/c.txt",
    }
    for route in ("/objects/fonds:1/files.zip", "/api/v1/zip?pid=fonds:1"):
        assert sorted(unzipped(visitor.download(route))) == ["März 1.txt", "b.txt"]
    for name, root in {"FOXML": "digitalObject", "METS": "mets", "ORE": "RDF"}.items():
        assert (
            etree.QName(etree.fromstring(visitor.download(page.link(name)).data)).localname == root
        )


def test_the_bag_is_valid(letters, tmp_path):
    visitor = Visitor(letters)
    bag = visitor.download(visitor.open("/objects/fonds:1").link("BagIt bag"))
    zipfile.ZipFile(io.BytesIO(bag.data)).extractall(tmp_path / "out")
    assert bagit.Bag(str(tmp_path / "out/fonds_1")).is_valid()


def test_a_zip_streams_and_breaks_off_at_damage(lite):
    for name in ("a", "b", "back\\slash"):
        lite.admin.write(f"{BOX}/{name}", name.encode() * 3_000_000, public=True)
    route = f"/api/v1/zip?path={BOX}/a&path={BOX}/back%5Cslash"
    assert sorted(unzipped(lite.web.get(route))) == ["a", "back%5Cslash"]
    response = lite.web.get(f"/download{BOX}")
    # Found only now, so it had not been read when the answer began.
    spoil(replicas(lite.admin, f"{BOX}/b")["local"])
    pieces = []
    with pytest.raises(Exception, match="damaged"):
        pieces.extend(response.response)
    assert max(map(len, pieces)) < 1_100_000
    assert not zipfile.is_zipfile(io.BytesIO(b"".join(pieces)))


def test_the_memory_for_a_zip_does_not_grow_with_its_files(tmp_path):
    def peak(count):
        tracemalloc.start()
        with (tmp_path / "many.zip").open("wb") as file:
            file.writelines(zipped(Member(f"{n:01000}", 1, [b"x"]) for n in range(count)))
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(12_000) < 1.2 * peak(6000)
    with zipfile.ZipFile(tmp_path / "many.zip") as archive:
        assert (len(archive.namelist()), archive.testzip()) == (6000, None)


def test_citations_are_read_by_reference_managers(letters):
    visitor = Visitor(letters)
    page = visitor.open("/objects/fonds:1")
    assert page.all("//*[@id='citation']") == [
        "Darwin, George; Harbour and Light Board (1905). Tides & {currents}, 100% of_them. fonds. "
        "https://doi.org/10.1234/ab_c"
    ]
    entry = parse_string(visitor.download(page.link("BibTeX")).text, "bibtex").entries["fonds:1"]
    assert [*map(str, entry.persons["author"])] == ["Darwin, George", "{Harbour and Light Board}"]
    assert [entry.fields[name] for name in ("title", "year", "doi")] == [
        r"{Tides \& \textbraceleft{}currents\textbraceright{}, 100\% of\_them}",
        "1905",
        "10.1234/ab_c",
    ]
    [record] = rispy.loads(
        visitor.download("/api/v1/citation?pid=fonds:1&format=ris").text.replace("\r", "")
    )
    assert [record[k] for k in ("type_of_reference", "authors", "abstract", "urls")] == [
        "DATA",
        ["Darwin, George", "Harbour and Light Board"],
        "Two lines",
        ["http://localhost/objects/fonds:1"],
    ]


def test_programs_find_their_way_from_a_landing_page(letters):
    visitor, address = Visitor(letters), "http://localhost/objects/fonds:1"
    page = visitor.open("/objects/fonds:1")
    signs = signposting.find_signposting_http_link([page.response.headers["Link"]], address)
    assert (signs.citeAs.target, signs.license.target) == ("https://doi.org/10.1234/ab_c", LICENCE)
    assert {e.target for e in signs.types} == {
        f"https://schema.org/{e}" for e in ("AboutPage", "Dataset")
    }
    assert (len(signs.items), len(signs.describedBy)) == (2, 4)
    for each in signs.items | signs.describedBy | signs.linksets:
        assert visitor.download(each.target).mimetype == each.type
    items = sorted(each.target for each in signs.items)
    assert f'<{address}>; rel="collection"' in visitor.download(items[0]).headers["Link"]
    own, *_ = visitor.download("/objects/fonds:1/linkset.json").json["linkset"]
    assert (own["anchor"], [each["href"] for each in own["item"]]) == (address, items)
    described = json.loads(page.tree.findtext(".//script[@type='application/ld+json']"))
    assert [described[k] for k in ("@type", "datePublished", "license")] == [
        "Dataset",
        "1905",
        [LICENCE],
    ]
    assert [each["contentUrl"] for each in described["distribution"]] == items


def test_long_lists_are_paged_and_the_header_stays_short(site, tmp_path):
    for number in range(105):
        (tmp_path / "many" / f"m{number:03}").mkdir(parents=True)
        (tmp_path / "many" / f"f{number:03}.bin").write_bytes(b"\0")
    site.admin.put(tmp_path / "many", public=True)
    visitor = Visitor(site)

    def walk(route, entries, following):
        page = visitor.open(route)
        found = page.all(entries)
        while following in page.all("//a"):
            found += (page := page.follow(following)).all(entries)
        return found

    files, folders = (
        [f"{e}{n:03}{end}" for n in range(105)] for e, end in (("f", ".bin"), ("m", ""))
    )
    assert walk("/objects/fonds:1", "//*[@id='files']//tbody//th", "More files") == files
    assert sorted(walk("/objects/fonds:1", "//*[@id='members']//h3", "More")) == folders
    assert walk("/browse/fonds/collections/many", "//tbody//th", "Next page") == files + folders
    assert (
        visitor.open("/browse/fonds/collections/many?from=m100").all("//tbody//th") == folders[100:]
    )
    assert len(visitor.open("/objects/fonds:1").response.headers["Link"]) <= 2000
    assert len(visitor.download("/objects/fonds:1/linkset.json").json["linkset"][0]["item"]) == 105


def test_relations_are_drawn_both_ways_without_what_is_closed(letters):
    for pid, label in (("t:open", "An index"), ("t:closed", "secret")):
        letters.fedora("POST", f"objects/{pid}", 201, label=label)
        relate(letters, pid, "isDescriptionOf", "fonds:1")
        relate(letters, "fonds:1", "isPartOf", pid)
    letters.admin.grant("t:open", "anonymous", "read")
    page = Visitor(letters).open("/objects/fonds:1")
    assert page.all("//svg[@class='neighbours']//text") == [
        *("this is part of", "An index", "this is part of", "t:closed"),
        "Tides & {currents}, 100% of_them",
        *("drafts", "is a member of this", "An index", "is description of this"),
    ]


def test_a_policy_holds_on_the_landing_page_and_all_its_downloads(letters):
    closed = policy(has("Resource", "resource:datastream:id", "b.txt"))
    letters.fedora("POST", "objects/fonds:1/datastreams/POLICY", 201, data=closed)
    visitor = Visitor(letters)
    page = visitor.open("/objects/fonds:1?file=b.txt")
    assert page.all("//*[@id='files']//tbody//th") == ["März 1.txt"]
    assert "harbour b.txt" not in page.text
    assert list(unzipped(visitor.download(page.link("All files, as zip")))) == ["März 1.txt"]
    for route in ("/objects/fonds:1/files/b.txt", "/objects/fonds:1/files/b.txt/content"):
        visitor.open(route, 403)


def test_the_address_outlasts_a_move_and_a_withdrawn_object_says_so(letters):
    letters.admin.move(BOX, "/fonds/collections/post/briefe")
    visitor = Visitor(letters)
    assert visitor.download("/objects/fonds:1/files/b.txt/content").data == b"harbour b.txt"
    letters.fedora("PUT", "objects/fonds:1", state="I")
    page = visitor.open("/objects/fonds:1")
    assert ("withdrawn" in page.text, page.all("//meta[@name='robots']/@content")) == (
        True,
        ["noindex"],
    )
    assert "There is no object fonds:99." in visitor.open("/objects/fonds:99", 404).text


def test_the_sitemap_has_each_public_page_once_whoever_asks(letters, monkeypatch):
    def listed(route):
        return etree.fromstring(Visitor(letters, "admin").download(route).data).xpath(
            "//*[local-name()='loc']/text()"
        )

    pages = [f"http://localhost/objects/fonds:{number}" for number in (1, 2)]
    assert listed("/sitemap.xml") == ["http://localhost/", *pages]
    monkeypatch.setattr(sitemap, "PAGES_IN_ONE", 1)
    assert [listed(each) for each in listed("/sitemap.xml")] == [[each] for each in pages]
    assert "Sitemap: http://localhost/sitemap.xml" in letters.web.get("/robots.txt").text


@pytest.mark.parametrize(
    ("name", "xpath", "shown"),
    [
        ("pdflatex-multicolumn.pdf", "//nav[@class='pager']/span", "Page 1 of 3"),
        ("table-squares.csv", "//*[contains(@class, 'sheet')]//td", "225"),
        ("excel-squares.xlsx", "//*[contains(@class, 'sheet')]//td", "225"),
        ("html-utf16le.html", "//pre", "<html"),
    ],
)
def test_real_documents_have_a_preview(lite, name, xpath, shown):
    lite.admin.put(shared(f"data/documents/{name}"), to="/fonds/items", public=True)
    for route in ("/objects/fonds:1", f"/browse/fonds/items/{name}"):
        assert shown in " ".join(Visitor(lite).open(route).all(xpath))


def test_a_file_that_cannot_be_shown_costs_only_the_preview(lite):
    lite.admin.write(
        "/fonds/items/cut.pdf", (EXAMPLES / "digital/fixity.pdf").read_bytes()[:40], public=True
    )
    page = Visitor(lite).open("/objects/fonds:1")
    assert "No preview cut.pdf" in page.text
    assert page.link("Download the file") == "/objects/fonds:1/files/cut.pdf/content?save=1"


def test_a_theme_changes_name_logo_colours_and_templates(make_site, tmp_path, caplog):
    files = {
        "static/theme.css": ":root { --accent: maroon }",
        "static/logo.svg": "<svg/>",
        "templates/readers/home.html": '{% extends "fonds/readers/home.html" %}'
        "{% block introduction %}<p>Café open on Tuesdays</p>{% endblock %}",
        "templates/sign_in.html": "{{ missing }}",
        "templates/readers/search.html": "{% if %}",
        "templates/problem.html": "{{ missing }}",
    }
    for name, text in files.items():
        (file := tmp_path / "home/theme" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "cp1252")
    visitor = Visitor(make_site(repository_name="Harbour Archive"))
    page = visitor.open("/")
    assert page.text.startswith("Harbour Archive Café open on Tuesdays")
    own = page.all("//link[@rel='stylesheet'][last()]/@href | //header//img/@src")
    assert [visitor.download(each).text for each in own] == [*files.values()][:2]
    assert "its log has the details" in visitor.open("/sign-in", 500).text
    assert "Nothing was found" in visitor.open("/search").text
    assert "search.html is not used: line 1" in caplog.text


def test_a_damaged_file_says_so_at_once(lite):
    lite.admin.write("/fonds/items/a.txt", b"precious")
    spoil(replicas(lite.admin, "/fonds/items/a.txt")["local"])
    visitor = Visitor(lite, "admin")
    page = visitor.open("/browse/fonds/items/a.txt")
    assert ("local Damaged" in page.text, "Download the file" in page.text) == (True, False)
    assert page.follow("Download", 500).all("//h1") == ["This file is damaged"]


def test_an_earlier_version_of_a_reference_leads_to_its_own_address(lite):
    lite.fedora("POST", "objects/t:1", 201)
    for method, status, name in (("POST", 201, "old"), ("PUT", 200, "new")):
        place = {"controlGroup": "R", "dsLocation": f"https://archive.example/{name}"}
        lite.fedora(method, "objects/t:1/datastreams/R", status, **place)
    visitor = Visitor(lite, "admin")
    link = visitor.open("/objects/t:1/files/R?version=0").link("Open")
    assert visitor.web.get(link).location == "https://archive.example/old"

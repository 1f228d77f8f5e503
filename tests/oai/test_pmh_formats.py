import json
import tracemalloc

import pytest

from fonds import InvalidInput, settings
from fonds.home import Home
from gridstore.tree.model import Upload
from oai.pmh import verbs
from repo.namespaces import XLINK
from tests.support.harvesting import (
    MODS,
    MODS_NAMESPACE,
    PREFIXES,
    ask,
    describe,
    error,
    listed,
    make,
    mods,
    pages,
    record,
    relate,
)
from tests.support.objects import has, policy
from tests.support.packages import digest
from tests.support.sites import ADMIN, Sandbox
from tests.support.validation import texts, values

BOX = "/fonds/collections/box"
HREF = f"{{{XLINK}}}href"


@pytest.fixture
def site(tmp_path, new_database):
    with Sandbox(tmp_path / "home", database_url=new_database(), oai_formats=(MODS,)) as opened:
        yield opened


def test_mets_leads_to_the_files_and_the_members(site):
    site.admin.write(f"{BOX}/Bär & <co>.txt", b"bear", public=True)
    site.admin.write(f"{BOX}/inner/other.txt", b"other", public=True)
    mets = record(site, "fonds:1", "mets")
    (file,) = mets.iter("{*}file")
    assert (file.get("SIZE"), file.get("CHECKSUM")) == ("4", digest("sha256", b"bear"))
    assert site.web.get(file[0].get(HREF)).data == b"bear"
    assert values(mets, "div", "LABEL") == ["box", "Bär & <co>.txt", "inner"]
    assert values(site.web.get(*values(mets, "mptr", HREF)).data, "mets", "OBJID") == ["fonds:2"]
    assert listed(site, "mets", "ListRecords") == ["fonds:1", "fonds:2"]


def test_mets_keeps_the_order_and_the_groups_of_a_package(lite):
    listing = "".join(
        f'<fileGrp USE="{name} scans"><file ID="{name}">'
        f'<FLocat x:href="{name}.txt"/></file></fileGrp>'
        for name in "ab"
    )
    order = '<div ORDER="1"><fptr FILEID="b"/></div><div ORDER="2"><fptr FILEID="a"/></div>'
    document = (
        f'<mets xmlns="http://www.loc.gov/METS/" xmlns:x="{XLINK}"><fileSec>{listing}</fileSec>'
        f"<structMap><div>{order}</div></structMap></mets>"
    )
    for name, content in {"a.txt": "a", "b.txt": "b", "mets.xml": document}.items():
        lite.admin.write(f"/fonds/packages/p/{name}", content.encode(), public=True)
    lite.admin.wait()
    mets = record(lite, "fonds:1", "mets")
    assert values(mets, "file", "USE") == ["a scans", "b scans", None]
    assert values(mets, "div", "ORDER") == [None, "2", "1", None]


def test_datacite_from_a_full_record(lite):
    make(lite, "t:1")
    describe(
        lite,
        "t:1",
        '<title xml:lang="en_GB">Tides</title><creator>Ada</creator><creator>Ben</creator>'
        "<subject>sea</subject><description>On tides</description><publisher>Press</publisher>"
        "<contributor>Cy</contributor><date>circa 1871</date><date>1872-03</date>"
        "<type>http://purl.org/dc/dcmitype/StillImage</type><format>image/png</format>"
        "<identifier>https://doi.org/10.5072/a%3Cb</identifier><source>urn:x:y</source>"
        "<language>Old Norse</language><language>en</language><relation>see the box</relation>"
        "<relation>doi:10.5072/other</relation><coverage>Wales</coverage><rights>CC0</rights>",
    )
    found = record(lite, "t:1", "oai_datacite").find(".//{*}resource")
    expected = {
        "identifier": ["10.5072/a<b"],
        "alternateIdentifier": ["t:1", "http://localhost/ore/t:1"],
        "creatorName": ["Ada", "Ben"],
        "publisher": ["Press"],
        "publicationYear": ["1871"],
        "subject": ["sea", "Wales"],
        "contributorName": ["Cy"],
        "date": ["1872-03"],
        "language": ["en"],
        "relatedIdentifier": ["urn:x:y", "10.5072/other"],
        "format": ["image/png"],
        "rights": ["CC0"],
        "description": ["On tides"],
    }
    assert {name: texts(found, name) for name in expected} == expected
    assert values(found, "resourceType", "resourceTypeGeneral") == ["Image"]
    assert list(found.find(".//{*}title").attrib.values()) == ["en-GB"]


def test_every_format_is_valid_for_a_bare_or_an_odd_object(site):
    make(site, "t:bare%2F", label="")
    make(site, "t:odd", "t:bare%2F")
    describe(site, "t:odd", '<title xml:lang="not a tag">]]&gt; &amp; &#13;"</title>')
    for prefix in PREFIXES:
        assert listed(site, prefix, "ListRecords") == ["t:bare%2F", "t:odd"]
        assert ']]> & \r"' in texts(record(site, "t:odd", prefix), "title")
    bare = record(site, "t:bare%2F", "oai_datacite").find(".//{*}resource")
    assert texts(bare, "creatorName") == ["(:unav)"]
    assert site.web.get(*texts(bare, "identifier")).status_code == 303


def test_a_restricted_file_shows_in_no_format(site):
    for name in ("open.txt", "secret-by-policy.txt"):
        site.admin.write(f"{BOX}/{name}", b"x", public=True)
    site.admin.write(f"{BOX}/secret.txt", b"x")
    site.admin.write(f"{BOX}/mods.xml", mods("secret").encode())
    site.admin.mkdir(f"{BOX}/secret-folder")
    own = "info:fedora/fonds:1"
    relate(site, "fonds:1", "urn:x:cover", f"{own}/secret.txt")
    relate(site, "fonds:1", "urn:x:note", "secret", subject=f"{own}/secret.txt", isLiteral="true")
    relate(site, "fonds:1", "urn:x:from", f"{own}/secret.txt", subject=f"{own}/open.txt")
    hide = policy(has("Resource", "resource:datastream:id", "secret-by-policy.txt"))
    site.fedora("POST", "objects/fonds:1/datastreams/POLICY", 201, data=hide)
    routes = [f"/oai?verb=ListRecords&metadataPrefix={each}" for each in ("mets", "ore", "mods")]
    routes += [f"/ore/fonds:1/map.{suffix}" for suffix in ("atom", "rdf", "ttl", "jsonld")]
    for route in routes:
        assert "secret" in site.web.get(route, auth=ADMIN).text
        assert "secret" not in site.web.get(route).text
        assert "by-policy" not in site.web.get(route, auth=ADMIN).text
    assert listed(site, "mods") == []


def test_a_datastream_as_a_format(site):
    latin = f'<?xml version="1.0" encoding="ISO-8859-1"?>{mods("Café")}'.encode("latin-1")
    contents = [latin, mods("Wide").encode("utf-16"), b"<mods", b'<other xmlns="urn:x"/>']
    for number, content in enumerate(contents):
        site.admin.write(f"{BOX}{number}/mods.xml", content, public=True)
    for pid, group in (("t:inline", "X"), ("t:managed", "M")):
        make(site, pid)
        options = {"data": mods(group), "controlGroup": group, "mimeType": "text/xml"}
        site.fedora("POST", f"objects/{pid}/datastreams/mods.xml", 201, **options)
    make(site, "t:without")
    expected = ["-fonds:3", "-fonds:4", "fonds:1", "fonds:2", "t:inline", "t:managed"]
    assert listed(site, "mods") == listed(site, "mods", "ListRecords") == expected
    page = ask(site, "ListRecords", metadataPrefix="mods")
    assert texts(page, "title") == ["Café", "Wide", "X", "M"]
    assert page.find(".//{*}mods").values() == [f"{MODS.namespace} {MODS.schema}"]
    assert error(record(site, "t:without", "mods")) == "cannotDisseminateFormat"
    for pid, has_it in (("t:inline", True), ("t:without", False), ("fonds:3", False)):
        offered = ask(site, "ListMetadataFormats", identifier=f"oai:fonds.invalid:{pid}")
        assert texts(offered, "metadataPrefix") == [*PREFIXES] + ["mods"] * has_it
    site.fedora("DELETE", "objects/t:inline/datastreams/mods.xml")
    site.fedora("DELETE", "objects/t:managed")
    assert listed(site, "mods")[2:4] == ["-t:inline", "-t:managed"]


def test_a_damaged_record_is_left_out_and_not_called_deleted(make_site):
    site = make_site(oai_formats=(MODS,), oai_page_size=1)
    for name in "abc":
        site.admin.write(f"{BOX}-{name}/mods.xml", mods(name).encode(), public=True)
    for file in site.vault_files():
        if file.read_bytes() in (mods("a").encode(), mods("b").encode()):
            file.unlink()
    assert listed(site, "mods", "ListRecords") == ["fonds:3"]


def test_elements_in_no_namespace_stay_there(make_site):
    site = make_site(oai_formats=(MODS,))
    document = f'<m:mods xmlns:m="{MODS_NAMESPACE}"><m:extension><own/></m:extension></m:mods>'
    site.admin.write(f"{BOX}/mods.xml", document.encode(), public=True)
    assert record(site, "fonds:1", "mods").find(".//{*}extension")[0].tag == "own"


def test_the_setting(tmp_path, monkeypatch):
    def load(*formats):
        monkeypatch.setenv("FONDS_OAI_FORMATS", json.dumps(formats))
        return settings.load(Home(tmp_path)).oai_formats

    given = {name: getattr(MODS, name) for name in MODS.__struct_fields__}
    assert load(given) == (MODS,)
    for wrong in ({"prefix": "oai_dc"}, {"datastream": "RELS-INT"}, {"schema": "mods 3.xsd"}):
        with pytest.raises(InvalidInput, match=next(iter(wrong))):
            load(given | wrong)
    with pytest.raises(InvalidInput, match="same prefix"):
        load(given, given)


@pytest.mark.parametrize("prefix", [*PREFIXES, "mods"])
def test_queries_do_not_grow_with_the_page(make_site, prefix):
    site, statements = make_site(oai_formats=(MODS,)), []

    def queries(start, stop):
        uploads = [Upload(f"{BOX}/{n}/mods.xml", [mods(n).encode()]) for n in range(start, stop)]
        site.grid.uploads.put_many(site.identity("admin"), uploads, public=True)
        with site.catalog.read() as db:
            driver = db.connection.connection.driver_connection
            driver.set_trace_callback(statements.append)
            assert len(listed(site, prefix, "ListRecords")) >= stop
            driver.set_trace_callback(None)
        return len(statements)

    few = queries(0, 3)
    assert 0 < queries(3, 40) - few <= few


def test_pages_of_large_records_are_cut_and_never_held_whole(make_site, monkeypatch):
    site = make_site()
    monkeypatch.setattr(verbs, "PAGE_CHARACTERS", 10 << 20)
    for number in range(30):
        make(site, f"t:{number}")
        describe(site, f"t:{number}", f"<description>{'x' * 700_000}</description>")
    sizes = [
        len(page.findall(".//{*}record"))
        for page in pages(site, "ListRecords", metadataPrefix="mets")
    ]
    assert sizes == [15, 15]
    tracemalloc.start()
    try:
        sent = sum(map(len, site.web.get("/oai?verb=ListRecords&metadataPrefix=mets").response))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < sent

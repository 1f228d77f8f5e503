"""One site's resource maps, put into the package mapping of another."""

import pytest
import requests

from tests.support.harvesting import describe, relate
from tests.support.needs import EXAMPLES
from tests.support.packages import bag_files

BOX, COPY = "/fonds/collections/box", "/fonds/packages/copy"
ORIGIN = "http://origin.invalid"
FILES = {"notes.txt": b"notes", "Bär #1 100%25.csv": b"a,b\n"}
RECORD = (
    '<title xml:lang="de">Bären &amp; "Bienen"</title><title>Bears</title>'
    '<creator xml:lang="ru">Зоя</creator><creator>Ada</creator>'
    "<subject>b</subject><subject>a</subject>"
    '<description xml:lang="en">One</description><description>Two</description>'
    "<publisher>Press</publisher><contributor>Cy</contributor><date>1871</date><type>Text</type>"
    "<format>paper</format><source>A shelf</source><language>de</language>"
    "<relation>https://example.org/x</relation><coverage>Bern</coverage><rights>CC0</rights>"
)
each_syntax = pytest.mark.parametrize("name", ["map.atom", "map.rdf", "map.ttl", "map.jsonld"])


@pytest.fixture
def first(make_site):
    site = make_site("first", base_url=ORIGIN, pid_namespace="old")
    for name, content in FILES.items():
        site.admin.write(f"{BOX}/{name}", content, public=True)
    site.admin.mkdir(f"{BOX}/inner", public=True)
    describe(site, "old:1", RECORD)
    relate(site, "old:1", "http://www.openarchives.org/ore/terms/isAggregatedBy", "info:fedora/t:1")
    return site


def ingest(site, files):
    for name, content in files.items():
        site.admin.write(f"{COPY}/{name}", content, public=True)
        site.admin.wait()
    (package,) = site.admin.packages()
    assert package.state == "complete"
    return package


def description(site, pid):
    stated = site.repository.objects.profile(site.identity("admin"), pid).dublin_core
    return [(each.predicate.rpartition("/")[2], each.value, each.language) for each in stated]


def datastreams(site, pid):
    every = site.repository.reading.all(site.identity("admin"), pid)
    return {each.version.label: each for each in every if each.dsid not in ("DC", "RELS-EXT")}


@each_syntax
def test_a_map_alone_gives_the_description_and_references(first, lite, name):
    package = ingest(lite, {name: first.web.get(f"/ore/old:1/{name}").data})
    assert not package.warnings
    added = [("identifier", value, None) for value in (package.pid, f"{ORIGIN}/ore/old:1")]
    copied = description(lite, package.pid)
    assert [each for each in copied if each not in added] == description(first, "old:1")
    held, originals = datastreams(lite, package.pid), datastreams(first, "old:1")
    assert sorted(held) == sorted([*FILES, "inner", name])
    assert held["inner"].version.url == f"{ORIGIN}/ore/old:2"
    for label, content in FILES.items():
        assert held[label].dsid == originals[label].dsid
        assert held[label].version.media_type == originals[label].version.media_type
        assert first.web.get(held[label].version.url).data == content


@each_syntax
def test_files_beside_the_map_are_taken_if_they_have_the_same_bytes(first, lite, name):
    files = {name: first.web.get(f"/ore/old:1/{name}").data} | FILES | {"notes.txt": b"other"}
    package = ingest(lite, files)
    (warning,) = package.warnings
    assert "notes.txt differs" in warning
    assert datastreams(lite, package.pid)["notes.txt"].path is None
    package = ingest(lite, FILES)
    held = datastreams(lite, package.pid)
    assert sorted(held) == sorted([*FILES, "inner", name])
    assert [held[label].path for label in FILES] == [f"{COPY}/{label}" for label in FILES]
    assert (list(package.warnings), lite.findings()) == ([], [])


def test_a_bag_goes_round_with_its_folders(first, lite):
    bag = bag_files({"scans/1.txt": "one"}, {"Title": "A bag"})
    pid = ingest(first, bag).pid
    fetched = {"data/scans/1.txt": b"one"}
    package = ingest(lite, fetched | {"map.ttl": first.web.get(f"/ore/{pid}/map.ttl").data})
    assert datastreams(lite, package.pid)["1.txt"].path == f"{COPY}/data/scans/1.txt"


def test_a_harvested_mets_record_is_ingested_too(first, lite):
    route = "/oai?verb=GetRecord&metadataPrefix=mets&identifier=oai:fonds.invalid:old:1"
    package = ingest(lite, {"mets.xml": first.web.get(route).data})
    assert set(description(first, "old:1")) < set(description(lite, package.pid))
    urls = filter(None, (each.version.url for each in datastreams(lite, package.pid).values()))
    assert {first.web.get(url).data for url in urls} == set(FILES.values())


def test_an_object_that_is_fetched_with_its_map_and_put_back(fonds, tmp_path):
    with fonds.serving() as server:
        fonds("put", EXAMPLES / "digital", "--public")
        fonds("get", "fonds:1", "--to", "copy")
        (tmp_path / "copy/map.ttl").write_bytes(
            requests.get(f"{server.url}/ore/fonds:1/map.ttl").content
        )
        fonds("put", "copy", "--to", "/fonds/packages")
        pid = fonds.json("info", "/fonds/packages/copy/map.ttl")["pid"]
        assert fonds.json("info", "/fonds/packages/copy/fixity.pdf")["pid"] == pid is not None

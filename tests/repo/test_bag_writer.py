import io
import tracemalloc
import zipfile

import bagit as reference
import pytest
from lxml import etree

from callbacks.descriptions import bagit
from gridstore.access.model import SYSTEM
from gridstore.errors import DamagedContent, NotFound, PermissionDenied
from repo.formats.bag_writer import BagWriter, folder_name
from tests.support.objects import has, policy
from tests.support.packages import ROOT, LocalFiles, bag_files, state

TREE = "/fonds/collections"
DC = """<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"
  xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:title>Bücher
Payload-Oxum: 1.1</dc:title><dc:creator>Ada</dc:creator><dc:creator>Grace</dc:creator>
<dc:date>1843</dc:date></oai_dc:dc>"""


def export(site, pid, who=SYSTEM):
    repository = site.repository
    return BagWriter(site.grid.catalog, repository.reading, repository.guard).zip(who, pid)


def add(site, pid, dsid, content=None, group="M", **query):
    route = f"objects/{pid}/datastreams/{dsid}"
    query.setdefault("mimeType", "text/plain")
    site.fedora("POST", route, 201, data=content, controlGroup=group, **query)


@pytest.fixture
def unpacked(tmp_path_factory):
    """The files of an exported bag, once two validators have accepted it."""

    def unpack(site, pid, who=SYSTEM, *, by_reference=True):
        folder, top = tmp_path_factory.mktemp("export"), folder_name(pid)
        with zipfile.ZipFile(io.BytesIO(b"".join(export(site, pid, who)))) as archive:
            names = archive.namelist()
            assert len(set(names)) == len(names)
            assert {name.partition("/")[0] for name in names} == {top}
            archive.extractall(folder)
            files = {name.partition("/")[2]: archive.read(name) for name in names}
        if by_reference:
            reference.Bag(str(folder / top)).validate()
        unpack.found = bagit.examine(LocalFiles(folder), f"{ROOT}/{top}")
        assert (state(unpack.found), unpack.found.warnings) == ("complete", [])
        return files

    return unpack


def payload(files):
    return {name[5:]: content for name, content in files.items() if name.startswith("data/")}


def gather(site, folder, files):
    """A package's object, with the files at every depth as its datastreams."""
    for name, content in files.items():
        site.admin.write(f"{folder}/{name}", content)
    return next(site.admin.packages(folder)).pid


def test_an_object_made_through_the_repository(site, unpacked, origin):
    site.fedora("POST", "objects/demo:1", 201)
    site.fedora("PUT", "objects/demo:1/datastreams/DC", data=DC, mimeType="text/xml")
    add(site, "demo:1", "NOTES", b"old")
    site.fedora("PUT", "objects/demo:1/datastreams/NOTES", data=b"new", mimeType="text/plain")
    add(site, "demo:1", "INLINE", b"<a/>", "X", mimeType="text/xml")
    for group in "ER":
        add(site, "demo:1", f"FAR{group}", None, group, dsLocation=f"{origin.url}/far")

    files = unpacked(site, "demo:1")
    assert sorted(payload(files)) == ["DC.xml", "INLINE.xml", "NOTES.txt"]
    assert (files["data/NOTES.txt"], files["data/INLINE.xml"]) == (b"new", b"<a/>")
    assert origin.requested == []
    assert files["bagit.txt"].startswith(b"BagIt-Version: 1.0\n")
    assert b"External-Identifier: demo:1\n" in files["bag-info.txt"]
    assert etree.fromstring(files["foxml.xml"]).get("PID") == "demo:1"
    assert f"{origin.url}/far".encode() in files["foxml.xml"]
    assert [term[:2] for term in unpacked.found.record] == [
        ("title", "Bücher Payload-Oxum: 1.1"),
        ("creator", "Ada"),
        ("creator", "Grace"),
        ("date", "1843"),
        ("identifier", "demo:1"),
    ]


def test_grid_files_keep_their_names_and_others_give_way(site, unpacked):
    given = {"dc.xml": b"1", "Grüße 100%.txt": b"2", "empty": b"", "twin": b"", "..\\a ": b"3"}
    for name, content in given.items():
        site.admin.write(f"{TREE}/box/{name}", content)
    site.admin.write(f"{TREE}/box/.._a_", b"4")
    files = payload(unpacked(site, site.admin.info(f"{TREE}/box").pid))
    assert b"oai_dc" in files.pop("DC~2.xml")
    files.pop("RELS-EXT.xml", None)
    given[".._a_~2"] = given.pop("..\\a ")
    assert files == given | {".._a_": b"4"}


def test_a_percent_sign_that_looks_like_an_escape_is_escaped(lite, unpacked):
    lite.admin.write("/fonds/items/a%0Ab%25.txt", b"x")
    files = unpacked(lite, lite.admin.info("/fonds/items/a%0Ab%25.txt").pid, by_reference=False)
    assert files["data/a%0Ab%25.txt"] == b"x"
    assert b"  data/a%250Ab%2525.txt\n" in files["manifest-sha256.txt"]


def test_files_keep_their_paths_and_no_file_takes_the_name_of_a_folder(lite, unpacked):
    files = {"top": b"1", "DC.xml/a": b"2", "scans/1/a": b"3"}
    listed = ", ".join(f"<{name}>" for name in files)
    aggregation = f"<#it> <http://www.openarchives.org/ore/terms/aggregates> {listed} ."
    pid = gather(lite, f"{ROOT}/book", files | {"map.ttl": aggregation.encode()})
    assert {"top", "DC.xml/a", "scans/1/a", "DC~2.xml"} <= payload(unpacked(lite, pid)).keys()


def test_a_bag_goes_out_with_the_payload_that_it_came_with(site, unpacked):
    given = {"a.txt": b"a", "deep/er/%7Eb": b"b", "bagit.txt": b"only payload"}
    before = bag_files(given, algorithms=["md5"], tags={"notes/why.txt": b"because"})
    files = unpacked(site, gather(site, f"{ROOT}/bag", before))
    assert payload(files) == given
    for name in before.keys() - {f"data/{name}" for name in given}:
        assert files[f"original-tags/{name}"] == before[name]
    assert b"  datastreams/DC.xml\n" in files["tagmanifest-sha256.txt"]


def test_rights_are_checked_before_anything_is_sent(site, unpacked):
    site.user("ada")
    ada = site.identity("ada")
    for name in ("open", "secret"):
        site.admin.write(f"{TREE}/box/{name}", name.encode())
    pid = site.admin.info(f"{TREE}/box").pid
    with pytest.raises(PermissionDenied):
        export(site, pid, ada)
    with pytest.raises(NotFound):
        export(site, "demo:none")

    for path in (f"{TREE}/box", f"{TREE}/box/open"):
        site.admin.grant(path, "ada", "read")
    files = unpacked(site, pid, ada)
    assert files["data/open"] == b"open"
    assert not any(b"secret" in name.encode() + content for name, content in files.items())

    rule = policy(has("Action", "action:id", "urn:fedora:names:fedora:2.1:action:id-export"))
    add(site, pid, "POLICY", rule, "X", mimeType="text/xml")
    with pytest.raises(PermissionDenied, match="a policy forbids it"):
        export(site, pid, ada)


def test_what_a_policy_hides_is_left_out_even_if_that_is_everything(lite, unpacked):
    lite.fedora("POST", "objects/demo:1", 201, label="Hidden title")
    action = "urn:fedora:names:fedora:2.1:action:id-getDatastreamDissemination"
    add(lite, "demo:1", "POLICY", policy(has("Action", "action:id", action)), "X")
    lite.user("ada")
    lite.admin.grant("demo:1", "ada", "read")
    files = unpacked(lite, "demo:1", lite.identity("ada"))
    assert payload(files) == {"": b""}
    assert b"Hidden title" not in files["bag-info.txt"]


def test_the_bag_is_of_one_moment_and_holds_no_snapshot(site):
    site.admin.write("/fonds/items/a", b"before")
    pid = site.admin.info("/fonds/items/a").pid
    chunks = export(site, pid)
    first = next(chunks)
    site.admin.write("/fonds/items/a", b"after it")
    assert site.admin.info("/fonds/items/a").size == 8
    with zipfile.ZipFile(io.BytesIO(first + b"".join(chunks))) as archive:
        assert archive.read(f"{folder_name(pid)}/data/a") == b"before"


def test_damaged_content_never_gives_a_whole_zip_file(lite):
    lite.admin.write("/fonds/items/a", b"right")
    next(path for path in lite.vault_files() if path.read_bytes() == b"right").write_bytes(b"wrong")
    sent = io.BytesIO()
    with pytest.raises(DamagedContent, match="SHA-256"):
        sent.writelines(export(lite, lite.admin.info("/fonds/items/a").pid))
    assert not zipfile.is_zipfile(sent)


def test_large_content_is_streamed_and_gets_64_bit_sizes(lite, tmp_path, monkeypatch):
    size = 40 << 20
    lite.admin.write("/fonds/items/big", bytes(size))
    pid = lite.admin.info("/fonds/items/big").pid
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", size // 2)
    tracemalloc.start()
    with (tmp_path / "bag.zip").open("wb") as file:
        file.writelines(export(lite, pid))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < size // 4
    with zipfile.ZipFile(tmp_path / "bag.zip") as archive:
        info = archive.getinfo(f"{folder_name(pid)}/data/big")
        assert (info.file_size, info.extract_version, archive.testzip()) == (size, 45, None)

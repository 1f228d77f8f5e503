import pytest

from fonds import NotFound, PermissionDenied
from tests.support.holdings import content, parents, streams
from tests.support.sites import credentials, names, read
from tests.support.validation import texts

TREE = "/fonds/collections"


def link(site, path):
    info = site.admin.info(path)
    shown = {avu.attribute: avu.value for avu in info.avus}
    assert (shown.get("PID"), shown.get("dsId")) == (info.pid, info.dsid)
    return info.pid, info.dsid


def test_what_each_place_becomes(site):
    for path in (f"{TREE}/a/b/f", f"{TREE}/loose", "/fonds/items/d/g", "/fonds/home/admin/h"):
        site.admin.write(path, b"x")
    assert link(site, f"{TREE}/a/b/f") == ("fonds:2", "f")
    assert (parents(site, "fonds:1"), parents(site, "fonds:2")) == ([], ["fonds:1"])
    assert link(site, f"{TREE}/loose") == ("fonds:3", "loose")
    assert link(site, "/fonds/items/d/g") == ("fonds:4", "g")
    for unmapped in (TREE, "/fonds/items/d", "/fonds/home/admin/h"):
        assert link(site, unmapped) == (None, None)
    assert site.admin.info("fonds:4").dublin_core == {"title": ["g"], "identifier": ["fonds:4"]}


def test_both_halves_have_one_history(site):
    for data in (b"one", b"two"):
        entry = site.admin.write(f"{TREE}/a/f", data)
    history = site.fedora("GET", f"objects/{entry.pid}/datastreams/f/history", format="xml").data
    assert texts(history, "dsVersionID") == ["f.1", "f.0"]
    dates = texts(history, "dsCreateDate")
    assert [content(site, entry.pid, "f", asOfDateTime=date) for date in dates] == [b"two", b"one"]


def test_a_rename_keeps_the_ids_and_frees_no_id_for_another_file(site):
    site.admin.write(f"{TREE}/a/old.txt", b"first")
    site.admin.move(f"{TREE}/a/old.txt", f"{TREE}/a/new.txt")
    site.admin.move(f"{TREE}/a", f"{TREE}/b")
    second = site.admin.write(f"{TREE}/b/old.txt", b"second")
    assert streams(site, "fonds:1") == {"old.txt": "new.txt", second.dsid: "old.txt"}
    assert content(site, "fonds:1", "old.txt") == b"first"
    assert site.admin.info("fonds:1").dublin_core["title"] == ["b"]
    profile = site.fedora("GET", "objects/fonds:1/datastreams/old.txt", format="xml").data
    assert texts(profile, "dsLocation") == [f"http://localhost/dav{TREE}/b/new.txt"]


def test_a_move_keeps_what_a_curator_wrote(site):
    site.admin.mkdir(f"{TREE}/a/child")
    dc = '<dc xmlns="http://purl.org/dc/elements/1.1/"><title>Proper title</title></dc>'
    rels = (
        '<RDF xmlns="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<Description r:about="info:fedora/fonds:2">'
        '<note xmlns="urn:x:">kept</note></Description></RDF>'
    )
    site.fedora("PUT", "objects/fonds:2/datastreams/DC", data=dc)
    site.fedora("PUT", "objects/fonds:2/datastreams/RELS-EXT", data=rels)
    site.fedora("PUT", "objects/fonds:2", label="Proper label")
    assert parents(site, "fonds:2") == ["fonds:1"]
    site.admin.move(f"{TREE}/a/child", f"{TREE}/b/renamed")
    assert parents(site, "fonds:2") == ["fonds:3"]
    assert texts(content(site, "fonds:2", "RELS-EXT"), "note") == ["kept"]
    assert site.admin.info("fonds:2").dublin_core["title"] == ["Proper title"]
    assert texts(site.fedora("GET", "objects/fonds:2", format="xml").data, "objLabel") == [
        "Proper label"
    ]
    assert site.findings() == []


def test_a_file_travels_between_mappings_with_its_history(site):
    site.admin.write("/fonds/items/f", b"0")
    site.admin.move("/fonds/items/f", f"{TREE}/a/f")
    site.fedora("GET", "objects/fonds:1", 404)
    assert link(site, f"{TREE}/a/f") == ("fonds:2", "f")
    site.admin.move(f"{TREE}/a/f", "/fonds/home/admin/f")
    site.admin.write("/fonds/home/admin/f", b"1")
    assert (link(site, "/fonds/home/admin/f"), streams(site, "fonds:2")) == ((None, None), {})
    site.admin.move("/fonds/home/admin/f", "/fonds/items/f")
    assert (link(site, "/fonds/items/f"), content(site, "fonds:1", "f")) == (("fonds:1", "f"), b"1")
    assert site.findings() == []


def test_a_copy_is_a_new_object(site):
    site.admin.write(f"{TREE}/a/b/f", b"x")
    site.admin.copy(f"{TREE}/a", f"{TREE}/c")
    assert link(site, f"{TREE}/c/b/f") == ("fonds:4", "f")
    assert parents(site, "fonds:4") == ["fonds:3"]


def test_restoring_brings_back_the_pid_and_managed_content(site):
    site.admin.write(f"{TREE}/a/f", b"file")
    site.fedora("POST", "objects/fonds:1/datastreams/NOTE", 201, data=b"note", controlGroup="M")
    entry = site.admin.remove(f"{TREE}/a", recursive=True)
    site.fedora("GET", "objects/fonds:1/datastreams/NOTE/content", 404)
    assert site.findings() == []
    site.admin.restore(entry.id)
    assert (content(site, "fonds:1", "NOTE"), content(site, "fonds:1", "f")) == (b"note", b"file")
    site.admin.purge(site.admin.remove(f"{TREE}/a", recursive=True).id)
    assert (site.findings(), site.vault_files()) == ([], [])
    site.admin.mkdir(f"{TREE}/a")
    assert link(site, f"{TREE}/a") == ("fonds:2", None)


def test_files_never_become_system_datastreams_and_litter_none_at_all(site):
    reserved = ["DC", "RELS-EXT", "RELS-INT", "AUDIT", "POLICY"]
    for name in (*reserved, ".DS_Store", "._f", "thumbs.db", "~$report.docx"):
        site.admin.write(f"{TREE}/a/{name}", b"not xml")
    found = streams(site, "fonds:1")
    assert sorted(found.values()) == sorted(reserved)
    assert not found.keys() & set(reserved)
    assert len(names(site.admin, f"{TREE}/a")) == 9


def test_a_failing_callback_undoes_the_grids_half(site):
    def fail(*_):
        raise PermissionDenied("refused")

    site.grid.events.subscribers.append(fail)
    with pytest.raises(PermissionDenied):
        site.admin.write(f"{TREE}/a/f", b"x")
    site.fedora("GET", "objects/fonds:1", 404)
    assert (names(site.admin, TREE), site.vault_files()) == ([], [])


def test_a_purge_is_forwarded_to_the_trash_with_the_callers_rights(site):
    ada, _ = site.user("ada"), site.user("ben")
    for name in ("f", "g"):
        ada.write(f"{TREE}/a/{name}", b"x", public=True)
    ada.grant(f"{TREE}/a", "ben", "write")
    site.fedora("DELETE", "objects/fonds:1/datastreams/f", 401, auth=credentials("ben"))
    site.fedora("DELETE", "objects/fonds:1", 401, auth=credentials("ben"))
    assert (
        len(site.fedora("DELETE", "objects/fonds:1/datastreams/f", auth=credentials("ada")).json)
        == 1
    )
    assert names(ada, f"{TREE}/a") == ["g"]
    site.fedora("DELETE", "objects/fonds:1", auth=credentials("ada"))
    with pytest.raises(NotFound):
        read(ada, f"{TREE}/a/g")
    for entry in list(ada.trash()):
        ada.restore(entry.id)
    assert streams(site, "fonds:1") == {"f": "f", "g": "g"}

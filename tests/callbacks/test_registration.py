"""Mappings, applying them to what is there, and mending drift."""

import signal
import sys

import pytest

from fonds import (
    AlreadyExists,
    InvalidInput,
    Mapping,
    NotFound,
    PermissionDenied,
    connect,
    wissgrid,
)
from gridstore.tables import avus
from repo.tables import datastream_versions, datastreams, objects, triples
from tests.support.holdings import audit_trail, contents, parents, pids, streams
from tests.support.needs import ROOT
from tests.support.packages import bag_files, write_files
from tests.support.processes import Command

OLD = "/fonds/home/admin/old"
TREE = "/fonds/collections"


def problems(site):
    return [finding for finding in site.findings() if finding.problem]


def test_a_registration_maps_what_is_there_and_is_safe_to_repeat(coupled):
    client = coupled.admin
    for data in (b"one", b"two"):
        client.write(f"{OLD}/a/b/f", data)
    for name, data in bag_files({"x": "x"}).items():
        client.write(f"{OLD}/bags/bag/{name}", data)
    client.admin.add_mappings(Mapping(OLD, "recursive"), Mapping(f"{OLD}/bags", "multi"))
    assert pids(coupled) == []
    assert {finding.subject for finding in problems(coupled)} >= {
        f"{OLD}/a/b/f",
        f"{OLD}/bags/bag/bagit.txt",
    }
    client.register(OLD)
    assert coupled.findings() == []
    inner = client.info(f"{OLD}/a/b").pid
    assert parents(coupled, inner) == [client.info(f"{OLD}/a").pid]
    assert contents(coupled, inner, "f") == [b"one", b"two"]
    assert [each.state for each in client.packages(OLD)] == ["complete"]

    def documents():
        return [coupled.fedora("GET", f"objects/{pid}/objectXML").data for pid in pids(coupled)]

    before = documents()
    client.register("/fonds")
    client.wait()
    assert (len(before), documents(), client.registrations()) == (3, before, [])


def test_a_write_before_the_registration_brings_its_directories_along(coupled):
    coupled.admin.write(f"{OLD}/a/b/old", b"x")
    coupled.admin.admin.add_mappings(Mapping(OLD, "recursive"))
    coupled.admin.write(f"{OLD}/a/b/new", b"x")
    assert [finding.subject for finding in problems(coupled)] == [f"{OLD}/a/b/old"]


def test_a_removed_mapping_hides_its_objects_and_a_new_one_brings_their_pids_back(coupled):
    client = coupled.admin
    client.write(f"{TREE}/a/f", b"x")
    client.wait()
    client.admin.remove_mapping(TREE)
    client.register(TREE)
    assert (coupled.findings(), pids(coupled), client.info(f"{TREE}/a/f").pid) == ([], [], None)
    client.admin.add_mappings(Mapping(TREE, "recursive"))
    client.register(TREE)
    assert (coupled.findings(), streams(coupled, "fonds:1")) == ([], {"f": "f"})


def test_the_longest_mapping_holds(lite):
    lite.admin.admin.add_mappings(
        Mapping(f"{TREE}/a/raw", "none"), Mapping(f"{TREE}/a/s", "single")
    )
    raw, single = (lite.admin.write(f"{TREE}/a/{name}/f", b"x") for name in ("raw", "s"))
    assert (raw.pid, streams(lite, single.pid), parents(lite, single.pid)) == (None, {"f": "f"}, [])
    assert (lite.findings(), pids(lite)) == ([], ["fonds:1", "fonds:2"])


def test_mappings_that_cannot_be(lite):
    add = lite.admin.admin.add_mappings
    lite.admin.write(OLD, b"x")
    for path in ("/", "/fonds", "/fonds/repository/objects", "relative"):
        with pytest.raises(InvalidInput):
            add(Mapping(path, "single"))
    with pytest.raises(InvalidInput, match="at least 1"):
        add(Mapping("/fonds/x", "single", keep_versions=0))
    for path in (TREE, OLD):
        with pytest.raises(AlreadyExists):
            add(Mapping("/fonds/new", "single"), Mapping(path, "single"))
    with pytest.raises(NotFound):
        lite.admin.admin.remove_mapping("/fonds/new")
    ada = lite.user("ada")
    with pytest.raises(PermissionDenied):
        ada.admin.add_mappings(Mapping("/fonds/home/ada", "single"))
    with pytest.raises(PermissionDenied):
        ada.register(TREE)


def test_a_registration_survives_a_kill_and_can_be_cancelled(fonds, tmp_path):
    files = {f"{folder}/{n}": "x" for folder in ("a", "a b", "a/c") for n in range(800)}
    fonds("put", write_files(tmp_path / "old", files), "--to", "/fonds/home/admin")
    assert "fonds register" in fonds("admin", "mapping", "add", OLD, "recursive").stdout
    job = fonds.json("register", OLD)["id"]
    step = ["callbacks.callback:Callback.realign", "after", "2"]
    dying = Command(fonds.home, [sys.executable, "-P", ROOT / "tests/support/dying.py", *step])
    dying("wait", status=-signal.SIGKILL)
    assert [(each["id"], each["done"]) for each in fonds.json("jobs")["registrations"]] == [
        (job, 1001)
    ]
    fonds("jobs", "cancel", str(job))
    assert "should be" in fonds("check", "--quick", status=1).stdout
    assert "no registration" in fonds("jobs", "cancel", str(job), status=1).stderr
    fonds("register", OLD)
    dying("wait", status=-signal.SIGKILL)
    fonds("check", "--quick")
    with connect(home=fonds.home) as client:
        added = [each for each in client.changes() if each.operation == "addDatastream"]
    assert len(added) == len(files)


TAMPERINGS = [
    (
        datastreams.update().where(datastreams.c.dsid == "f").values(object_id=None),
        "should be a datastream",
    ),
    (objects.update().filter_by(pid="fonds:2").values(presence="withdrawn"), "should be an object"),
    (objects.update().values(member_of=None), "wrong collection"),
    (objects.update().values(label="other"), "differs from its stored FOXML"),
    (triples.delete().where(triples.c.source == "RELS-EXT"), "not related to its parent"),
    (triples.delete().where(triples.c.source == "DC"), "out of date in the search index"),
    (datastream_versions.update().values(checksum="0"), "other versions"),
    (datastream_versions.update().filter_by(xml=None).values(file_version=7), "other versions"),
    (datastream_versions.delete().filter_by(xml=None), "should be a datastream"),
    (datastreams.update().filter_by(dsid="f").values(source_path="/x"), "another path"),
]


@pytest.mark.parametrize(
    ("tampering", "message"), TAMPERINGS, ids=[message for _, message in TAMPERINGS]
)
@pytest.mark.parametrize("setup", ["lite", "pair"])
def test_drift_is_noticed_and_mended(request, setup, tampering, message):
    site = request.getfixturevalue(setup)
    halves = [site] if setup == "lite" else [site.files, site.objects]
    site.admin.write(f"{TREE}/a/b/f", b"x")
    assert site.findings() == []
    halves[-1].catalog.write(lambda tx: tx.execute(tampering))
    assert any(message in finding.message for finding in problems(site))
    for half in halves:
        steps = list(half.admin.admin.check(repair=True))
        assert not any(step.finding.problem for step in steps if step.finding)
        half.admin.wait()
    assert (site.findings(), contents(site, "fonds:2", "f")) == ([], [b"x"])
    assert parents(site, "fonds:2") == ["fonds:1"]


def test_lost_links_are_mended_without_touching_the_objects(lite):
    lite.admin.write(f"{TREE}/a/f", b"x")
    trail = audit_trail(lite, "fonds:1")
    lite.catalog.write(lambda tx: tx.execute(avus.delete()))
    assert len(problems(lite)) == 2
    list(lite.admin.admin.check(repair=True))
    assert (lite.findings(), lite.admin.info(f"{TREE}/a/f").dsid) == ([], "f")
    assert audit_trail(lite, "fonds:1") == trail


PROPERTIES = """\
# Zuordnung der Verzeichnisse
RECURSIVE_OBJECT_DIRS = /tempZone/home/rods/bücher/;\\
    /tempZone/home/rods/akten;
SINGLE_OBJECT_DIRS: /tempZone/home/rods/einzeln
MULTI_OBJECT_DIRS=/tempZone/pakete
METS_DESCRIPTION_FILE=_m.xml
IRODS_PASSWORD=hunter2
IRODS_VERSIONING=TRUE
VERSIONSUBPATH=/_alt_/
VERSION_MARK=._v
FEDORASHEMA=wissgrid
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_a_properties_file_is_read_in_any_usual_encoding(encoding):
    found = wissgrid.translate(PROPERTIES.replace("\n", "\r\n").encode(encoding), "fonds")
    assert [(each.path, each.type, each.delete) for each in found.mappings] == [
        ("/fonds/home/rods/bücher", "recursive", "previous-version"),
        ("/fonds/home/rods/akten", "recursive", "previous-version"),
        ("/fonds/home/rods/einzeln", "single", "previous-version"),
        ("/fonds/pakete", "multi", "previous-version"),
    ]
    assert found.settings.pop("mets_names")[-1] == "*_m.xml"
    assert found.settings == {"version_folder": "_alt_", "pid_namespace": "wissgrid"}
    assert found.unused == ["IRODS_PASSWORD"]


def test_importing_properties_sets_the_site_up(fonds, tmp_path):
    (file := tmp_path / "wissgridservices.properties").write_text(PROPERTIES)
    fonds("admin", "import-properties", file, "--dry-run")
    assert len(fonds.json("admin", "mapping", "ls")) == 3
    for _ in range(2):
        assert "hunter2" not in fonds("admin", "import-properties", file).stdout
    assert len(fonds.json("admin", "mapping", "ls")) == 7
    fonds("admin", "user", "add", "rods", "--password", "a long password")
    fonds("put", file, "--to", "/fonds/home/rods/einzeln")
    assert fonds.json("info", "wissgrid:1")["name"] == file.name
    assert fonds("cat", f"/fonds/home/rods/einzeln/_alt_/{file.name}._v0").stdout == PROPERTIES
    file.write_text("SINGLE_OBJECT_DIRS=/z/a\nMULTI_OBJECT_DIRS=/z/a/\n")
    assert "two types" in fonds("admin", "import-properties", file, status=1).stderr

"""Packages in the grid, from their first file to their object."""

import io
import random
import shutil
import tarfile
import zipfile

import bagit
import pytest

from fonds import NotFound
from tests.support.holdings import audit_trail, content, contents, pids, profile, streams
from tests.support.needs import shared
from tests.support.packages import ROOT, bag_files, digest, write_bag, write_files
from tests.support.sites import credentials, names, read

BAG = f"{ROOT}/bag"
PAYLOAD = {"a.txt": "alpha", "sub/a.txt": "beta"}


def put(client, files, folder=BAG, **options):
    for name, data in files.items():
        client.write(
            f"{folder}/{name}", data.encode() if isinstance(data, str) else data, **options
        )


def only(client, *where):
    [package] = client.packages(*where)
    return package


def mets(*hrefs, title="A book", order=None):
    files = "".join(
        f'<file ID="f{n}"><FLocat LOCTYPE="URL" xlink:href="{href}"/></file>'
        for n, href in enumerate(hrefs)
    )
    pages = "".join(f'<div><fptr FILEID="f{n}"/></div>' for n in order or range(len(hrefs)))
    return (
        '<mets xmlns="http://www.loc.gov/METS/" xmlns:xlink="http://www.w3.org/1999/xlink">'
        '<dmdSec ID="d"><mdWrap MDTYPE="DC"><xmlData>'
        f'<title xmlns="http://purl.org/dc/elements/1.1/">{title}</title></xmlData></mdWrap></dmdSec>'
        f'<fileSec><fileGrp USE="MASTER">{files}</fileGrp></fileSec>'
        f'<structMap TYPE="PHYSICAL"><div DMDID="d">{pages}</div></structMap></mets>'
    )


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


@pytest.mark.parametrize("seed", range(4))
def test_a_bag_is_an_object_exactly_when_its_last_file_is_there(lite, seed):
    files = bag_files(PAYLOAD, {"Title": "Letters"}, algorithms=("md5", "sha512"))
    files = [pair for pair in files.items() if not pair[0].startswith("tag")]
    # Nothing says that a second manifest or bag-info.txt is to come, so those go first.
    early = [pair for pair in files if pair[0] in ("bag-info.txt", "manifest-md5.txt")]
    rest = [pair for pair in files if pair not in early and "sha512" not in pair[0]]
    random.Random(seed).shuffle(rest)
    put(lite.admin, dict(early))
    for index, (name, data) in enumerate(rest):
        package = only(lite.admin)
        assert (package.state, pids(lite)) == ("waiting", [])
        assert sorted(package.missing) == sorted(each for each, _ in rest[index:])
        put(lite.admin, {name: data})
    assert only(lite.admin).pid == lite.admin.info(BAG).pid == "fonds:1"
    put(lite.admin, dict(files))
    assert (only(lite.admin).state, len(streams(lite, "fonds:1"))) == ("complete", len(files))
    assert lite.admin.info("fonds:1").dublin_core["title"] == ["Letters"]
    assert lite.findings() == []


def test_an_invalid_bag_keeps_its_files_and_makes_no_object_until_it_is_mended(coupled):
    files = bag_files(PAYLOAD, algorithms=("md5",))
    put(coupled.admin, files | {"data/a.txt": "ALPHA"})
    package = only(coupled.admin)
    assert (package.state, [*package.damaged], pids(coupled)) == ("invalid", ["data/a.txt"], [])
    assert (read(coupled.admin, f"{BAG}/data/a.txt"), coupled.findings()) == (b"ALPHA", [])
    put(coupled.admin, files)
    assert only(coupled.admin).state == "complete"
    assert coupled.findings() == []
    dsids = [coupled.admin.info(f"{BAG}/data/{name}").dsid for name in PAYLOAD]
    assert [contents(coupled, "fonds:1", dsid) for dsid in dsids] == [
        [b"ALPHA", b"alpha"],
        [b"beta"],
    ]


def test_overwriting_the_description_updates_the_object(coupled):
    client, far = coupled.admin, "https://example.org/p%201.jpg"
    put(client, {"a": "a", "b": "b", "c": "c", "mets.xml": mets("a", "b", far, order=(2, 1, 0))})
    client.wait()
    assert [*streams(coupled, "fonds:1").values()] == ["mets.xml", "p 1.jpg", "b", "a"]
    assert profile(coupled, "fonds:1", "a", "dsAltID") == ["fileGrp:MASTER"]
    reference = [*streams(coupled, "fonds:1")][1]
    assert profile(coupled, "fonds:1", reference, "dsLocation") == [far]
    put(client, {"mets.xml": "<mets"})
    assert (only(client).state, len(streams(coupled, "fonds:1"))) == ("invalid", 4)
    put(client, {"mets.xml": mets("b", "c", title="Second edition")})
    client.wait()
    assert [*streams(coupled, "fonds:1")] == ["mets.xml", "b", "c"]
    assert b"Second edition" in content(coupled, "fonds:1", "DC")
    assert "<objLabel>Second edition" in coupled.fedora("GET", "objects/fonds:1", format="xml").text
    assert (client.info(f"{BAG}/a").pid, pids(coupled), coupled.findings()) == (
        None,
        ["fonds:1"],
        [],
    )


def test_a_curators_dc_stands_until_the_description_says_something_new(lite):
    put(lite.admin, {"a": "a", "b": "b", "mets.xml": mets("a")})
    lite.admin.wait()
    dc = '<dc xmlns="http://purl.org/dc/elements/1.1/"><title>Curated</title></dc>'
    lite.fedora("PUT", "objects/fonds:1/datastreams/DC", data=dc)
    put(lite.admin, {"mets.xml": mets("a", "b")})
    assert (only(lite.admin).files, lite.admin.info("fonds:1").dublin_core["title"]) == (
        3,
        ["Curated"],
    )
    trail = audit_trail(lite, "fonds:1")
    assert only(lite.admin, BAG) == next(lite.admin.packages(retry=True))
    assert audit_trail(lite, "fonds:1") == trail


def test_a_package_keeps_its_pid_through_moves_and_the_trash(coupled):
    client = coupled.admin
    put(client, {"scans/a": "a", "mets.xml": mets("scans/a")})
    client.wait()
    client.move(BAG, f"{ROOT}/shelf/book")
    assert (only(client).path, only(client).pid) == (f"{ROOT}/shelf/book/mets.xml", "fonds:1")
    removed = client.remove(f"{ROOT}/shelf/book/mets.xml")
    assert (pids(coupled), client.info(f"{ROOT}/shelf/book/scans/a").pid) == ([], None)
    assert (coupled.findings(), list(client.packages())) == ([], [])
    client.restore(removed.id)
    assert content(coupled, "fonds:1", "a") == b"a"
    coupled.fedora("DELETE", "objects/fonds:1/datastreams/a")
    assert (only(client).missing, [*streams(coupled, "fonds:1")]) == (("scans/a",), ["mets.xml"])
    client.restore(next(client.trash()).id)
    coupled.fedora("DELETE", "objects/fonds:1")
    [entry] = client.trash()
    assert entry.original_path == f"{ROOT}/shelf/book"
    client.purge(entry.id)
    assert (pids(coupled), coupled.findings()) == ([], [])


def test_purging_a_package_leaves_its_neighbours(lite):
    put(lite.admin, {"a": "a", "b": "b", "a.mets": mets("a"), "b.mets": mets("b", "a")})
    first, second = lite.admin.packages()
    shared_file = lite.admin.info(f"{BAG}/a").pid
    assert (shared_file, first.references, len(first.warnings)) == (second.pid, 0, 1)
    assert content(lite, first.pid, "a") == b"a"
    lite.fedora("DELETE", f"objects/{first.pid}")
    assert (names(lite.admin, BAG), lite.findings()) == (["a", "b", "b.mets"], [])


def test_a_mets_file_in_a_bag_is_no_object_even_if_it_came_first(site):
    files = bag_files({"a": "a", "mets.xml": mets("a")})
    put(site.admin, {name: data for name, data in files.items() if name.startswith("data/")})
    assert only(site.admin).format == "mets"
    put(site.admin, files)
    package = only(site.admin)
    assert (package.format, pids(site), site.findings()) == ("bagit", [package.pid], [])
    assert site.admin.info(package.pid).dublin_core["title"] == ["A book"]
    site.admin.move(f"{BAG}/data", f"{ROOT}/alone")
    assert [(each.format, each.state) for each in site.admin.packages()] == [
        ("bagit", "waiting"),
        ("mets", "complete"),
    ]
    assert site.findings() == []


def test_a_description_cannot_reach_what_belongs_to_others(site):
    ada, ben = site.user("ada"), site.user("ben")
    ada.write(f"{ROOT}/secret", b"x")
    put(ada, {"open": "x", "ada.mets": mets("open")}, ROOT, public=True)
    hers = only(ada)
    put(ben, {"ben.mets": mets("secret")}, ROOT)
    assert (only(ben).missing, list(ada.packages())) == (("secret",), [hers])
    put(ben, {"ben.mets": mets("open", "ada.mets")}, ROOT)
    his = only(ben)
    assert (his.state, only(ada), ada.info(f"{ROOT}/open").pid) == ("complete", hers, hers.pid)
    site.fedora("DELETE", f"objects/{his.pid}", auth=credentials("ben"))
    assert names(ada, ROOT) == ["ada.mets", "open", "secret"]


def test_holes_are_fetched_through_the_guard(make_site, origin):
    origin.pages["/a"] = b"alpha"
    fetch = f"{origin.url}/a 5 data/a.txt\n{origin.url}/b - data/sub/a.txt\n"
    files = bag_files(PAYLOAD, tags={"fetch.txt": fetch})
    holey = {name: data for name, data in files.items() if not name.startswith("data/")}
    closed, site = make_site("closed"), make_site(fetch_allow=("127.0.0.1",))
    put(closed.admin, holey)
    assert ("fetch_allow" in only(closed.admin).warnings[-1], origin.requested) == (True, [])
    put(site.admin, holey)
    package = only(site.admin)
    assert (package.missing, "404" in package.warnings[-1]) == (("data/sub/a.txt",), True)
    origin.pages["/b"] = b"beta"
    assert next(site.admin.packages(retry=True)).state == "complete"
    assert (origin.requested, site.findings()) == (["/a", "/b", "/b"], [])


def test_a_file_url_never_reads_the_disk(lite, tmp_path):
    (local := tmp_path / "local").write_text("alpha")
    files = bag_files({"a": "alpha"}, tags={"fetch.txt": f"{local.as_uri()} - data/a\n"})
    del files["data/a"]
    put(lite.admin, files)
    put(lite.admin, {"mets.xml": mets(local.as_uri(), str(local))}, f"{ROOT}/m")
    bag, described = lite.admin.packages()
    assert (bag.pid, bag.missing) == (None, ("data/a",))
    assert [*streams(lite, described.pid)] == ["mets.xml"]


@pytest.mark.parametrize("top", ["", "inner/"])
def test_a_zipped_bag_is_unpacked_and_follows_its_archive(site, top):
    def archive(payload):
        files = {top + name: data for name, data in bag_files(payload).items()}
        site.admin.write(f"{BAG}.zip", zipped(files | {"__MACOSX/._x": "x"}), public=True)
        return only(site.admin, f"{BAG}.zip")

    assert (archive(PAYLOAD).path, read(site.anonymous, f"{BAG}/data/a.txt")) == (BAG, b"alpha")
    package = archive({"a.txt": "changed"})
    assert (package.state, package.pid, names(site.admin, ROOT)) == (
        "complete",
        "fonds:1",
        ["bag", "bag.zip"],
    )
    assert (contents(site, "fonds:1", "a.txt"), site.findings()) == ([b"alpha", b"changed"], [])


def test_an_archive_widens_no_right_and_lends_none(lite):
    ada, ben = lite.user("ada"), lite.user("ben")
    ada.write(f"{BAG}.zip", zipped(bag_files(PAYLOAD)), public=True)
    only(ada)
    ada.grant(f"{BAG}/data/a.txt", "anonymous", "none")
    ada.write(f"{BAG}.zip", zipped(bag_files(PAYLOAD | {"new": "x"})))
    assert (only(ada).state, names(lite.anonymous, f"{BAG}/data")) == ("complete", ["new", "sub"])
    ada.grant(f"{BAG}.zip", "ben", "write")
    ben.write(f"{BAG}.zip", zipped(bag_files({"a.txt": "by ben"})))
    assert (only(ben).state, read(ada, f"{BAG}/data/a.txt")) == ("invalid", b"alpha")


def test_an_archive_lets_go_of_a_folder_that_has_left(lite):
    client, kept = lite.admin, "/fonds/home/admin/kept"
    client.write(f"{BAG}.zip", zipped(bag_files(PAYLOAD)))
    only(client)
    client.move(BAG, kept)
    assert (only(client).missing, names(client, ROOT)) == (("bag/",), ["bag.zip"])
    assert [each.state for each in client.packages(retry=True)] == ["complete"]
    client.write(f"{BAG}.zip", zipped(bag_files({"a.txt": "changed"})))
    assert (only(client).pid, read(client, f"{kept}/data/a.txt")) == ("fonds:2", b"alpha")
    client.write(f"{BAG}.zip", zipped({"notes.txt": "x"}))
    assert "no longer holds" in next(client.packages(state="invalid")).faults[0]


def test_a_description_learns_nothing_of_a_private_folder(lite):
    ada, ben = lite.user("ada"), lite.user("ben")
    ada.write(f"{ROOT}/hers/there", b"x")
    put(ben, {"a.mets": mets("hers/there"), "b.mets": mets("hers/absent")}, ROOT)
    assert [each.warnings for each in ben.packages()] == [(), ()]


def test_archives_that_are_refused_or_left_alone(lite):
    good = bag_files(PAYLOAD)
    lite.admin.mkdir(f"{ROOT}/taken")
    for name, files, fault in (
        ("escapes", good | {"../x": "x"}, "../x"),
        ("taken", good, "exists"),
    ):
        lite.admin.write(path := f"{ROOT}/{name}.zip", zipped(files))
        package = only(lite.admin, path)
        assert (package.state, fault in package.faults[0]) == ("invalid", True)
    lite.admin.write(f"{ROOT}/plain.zip", zipped({"notes.txt": "x"}))
    put(lite.admin, bag_files({"inner.zip": zipped(good)}))
    assert (only(lite.admin, BAG).state, list(lite.admin.packages(f"{ROOT}/plain.zip"))) == (
        "complete",
        [],
    )
    assert names(lite.admin, ROOT) == ["bag", "escapes.zip", "plain.zip", "taken", "taken.zip"]
    assert names(lite.admin, f"{BAG}/data") == ["inner.zip"]


def test_litter_belongs_to_a_package_only_if_it_is_listed(lite):
    put(lite.admin, bag_files({"run.tmp": "x"}) | {"data/.DS_Store": "x"})
    labels = streams(lite, only(lite.admin).pid).values()
    assert ("run.tmp" in labels, ".DS_Store" in labels, lite.findings()) == (True, False, [])


def test_a_loose_bag_and_files_that_only_have_the_names(lite):
    put(lite.admin, {"bagit.txt": "x", "page.ttl": "<urn:a> <urn:b> <urn:c> ."}, ROOT)
    assert "folder of its own" in only(lite.admin).faults[0]
    assert lite.findings() == []


def test_every_bag_of_the_conformance_suite_gets_its_verdict(lite, tmp_path):
    suite = shared("data/bagit")
    lite.admin.put(*suite.iterdir(), to=ROOT)
    for bag in (suite / "invalid").iterdir():
        with tarfile.open(file := tmp_path / f"{bag.name}.tar.gz", "w:gz") as archive:
            archive.add(bag, bag.name)
        lite.admin.put(file, to=f"{ROOT}/archived")
    found = {each.path.removeprefix(f"{ROOT}/"): each for each in lite.admin.packages()}
    expected = {f"{bag.parent.name}/{bag.name}": "complete" for bag in suite.glob("*/*")}
    for bag in (suite / "invalid").iterdir():
        # In a folder, what is missing may yet come. In an archive it cannot.
        expected[f"invalid/{bag.name}"] = "waiting" if "missing" in bag.name else "invalid"
        expected[f"archived/{bag.name}"] = "invalid"
    assert {name: each.state for name, each in found.items()} == expected
    assert all((each.state == "complete") == bool(each.pid) for each in found.values())
    assert all(each.warnings for name, each in found.items() if name.startswith("warning"))
    assert lite.findings() == []


def test_every_mets_and_ore_sample_maps(coupled):
    coupled.admin.put(shared("data/mets"), shared("data/ore"), to=ROOT)
    coupled.admin.put(shared("data/mets/mets2-michigan/data"), to=f"{ROOT}/mets/unbagged")
    assert coupled.findings() == []
    found = {each.path.split("/")[4]: each for each in coupled.admin.packages()}
    assert {name: (p.state, len(p.missing), p.references) for name, p in found.items()} == {
        "archivematica-aip": ("complete", 0, 0),
        "dfg-viewer-av": ("complete", 0, 3),
        "dspace-sword-sip": ("complete", 0, 0),
        "eark-aip-roda": ("complete", 0, 0),
        "goobi-gdz": ("waiting", 16, 64),
        "kitodo-slub": ("complete", 0, 225),
        "mets2-michigan": ("invalid", 0, 0),
        "unbagged": ("complete", 0, 0),
        "ocrd-ground-truth": ("waiting", 1, 0),
        "arxiv.atom": ("complete", 0, 10),
        "ore-guide-ex2_3.atom": ("complete", 0, 0),
        "dataone-hcdb.rdf": ("complete", 0, 12),
        "dataone-python.rdf": ("complete", 0, 4),
        "dataverse-cars.jsonld": ("complete", 0, 3),
        "dataverse-max.jsonld": ("complete", 0, 2),
    }
    complete = [each for each in found.values() if each.state == "complete"]
    assert sorted(pids(coupled)) == sorted(each.pid for each in complete)
    for each in complete:
        assert len(streams(coupled, each.pid)) == each.files + each.references


def test_put_reports_each_package_and_export_gives_a_valid_bag(fonds, tmp_path):
    good, bad = (write_bag(tmp_path / name, PAYLOAD) for name in ("good", "bad"))
    shutil.move(good / "data", tmp_path / "data")
    assert "missing: data/sub/a.txt" in fonds("put", good, "--to", ROOT).stdout
    fonds("put", good, "--to", ROOT, "--require-complete", status=1)
    assert (
        f"complete  {ROOT}/good" in fonds("put", tmp_path / "data", "--to", f"{ROOT}/good").stdout
    )
    write_files(bad, {"data/a.txt": "rotten"})
    [package] = fonds.json("put", bad, "--to", ROOT, status=1)["packages"]
    assert digest("sha256", b"rotten") in package["damaged"]["data/a.txt"]
    assert "invalid" in fonds("sync", bad, f"fonds:{ROOT}/synced", status=1).stdout
    fonds("sync", f"fonds:{ROOT}/synced", tmp_path / "back")
    assert "damaged: data/a.txt" in fonds("packages", "--state", "invalid").stdout
    fonds("export", "bag", "fonds:1", "--to", tmp_path / "out")
    [exported] = (tmp_path / "out").iterdir()
    bagit.Bag(str(exported)).validate()
    assert (exported / "data/sub/a.txt").read_text() == "beta"
    assert "exists" in fonds("export", "bag", "fonds:1", "--to", exported.parent, status=1).stderr
    fonds("export", "bag", "fonds:1", "--to", tmp_path / "again.zip")
    assert "complete" in fonds("put", tmp_path / "again.zip", "--to", ROOT).stdout


def test_an_object_that_does_not_exist_leaves_no_file(lite, tmp_path):
    with pytest.raises(NotFound):
        lite.admin.export_bag("fonds:9", tmp_path / "out" / "x.zip")
    assert list((tmp_path / "out").iterdir()) == []

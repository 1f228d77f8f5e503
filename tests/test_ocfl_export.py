"""Leaving as OCFL, and coming back."""

import json
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from fonds import Avu, Conflict, InvalidInput, NotFound, connect, recovery
from fonds.home import Home
from gridstore.findings import Finding
from gridstore.ocfl import layout, steps
from gridstore.ocfl.model import Revision
from gridstore.tables import leases
from tests.support import holdings, ocfl, portrait
from tests.support.needs import ROOT, shared
from tests.support.processes import Command
from tests.support.sites import PASSWORD, names, read, replicas, spoil

BOX = "/fonds/collections/box"
DYING = (sys.executable, str(ROOT / "tests/support/dying.py"))


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("FONDS_ADMIN_PASSWORD", PASSWORD)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "export"


def findings(steps):
    return [f"{each.subject} {each.message}" for each in steps if isinstance(each, Finding)]


def export(site, root, *parts):
    return findings(recovery.export_ocfl(site.home, root, parts))


def imported(make_site, root):
    assert findings(recovery.import_ocfl(Home(root.parent / "new"), root)) == []
    site = make_site("new")
    assert site.findings() == []
    return site


def id_of(site, path):
    return f"info:fedora/{site.admin.info(path).pid}"


def without_stored_foxml(site):
    """Those files are written anew."""
    found = portrait.of(site, with_storage=False)
    infos = [e for e in found["infos"] if not e.path.startswith("/fonds/repository/objects/")]
    return found | {"infos": infos}


def test_a_site_is_valid_ocfl_and_comes_back_equal(site, make_site, root, monkeypatch):
    portrait.furnish(site)
    token = site.admin.issue_token("old")
    with monkeypatch.context() as patch:
        patch.setenv("FONDS_DATABASE_URL", site.settings.database_url or "")
        assert export(site, root) == []
    ocfl.assert_valid(root)
    place = ocfl.inventories(root)["info:fedora/t:1"]["folder"].relative_to(root)
    assert str(place) in ocfl.run("root", "path", "--root", root, "--id", "info:fedora/t:1")
    everything = b"".join(ocfl.files(root).values())
    assert (b"argon2" in everything, token.secret.encode() in everything) == (False, False)
    new = imported(make_site, root)
    assert without_stored_foxml(new) == without_stored_foxml(site)
    new.admin.restore(next(new.admin.trash()).id)
    assert read(new.admin, f"{portrait.BOX}/gone.txt") == b"letter gone.txt"
    taken = {each.pid for each in site.admin.ls("/fonds", recursive=True)}
    assert new.admin.write("/fonds/items/later.txt", b"").pid not in taken


def test_an_imported_fedora_leaves_with_all_its_versions(lite, make_site, root):
    pids = []
    for store in sorted(shared("data/fedora3").iterdir()):
        if store.is_dir():
            lite.admin.imports.fedora3(store, on_object=lambda e: pids.append(e.versions and e.pid))
    pids = {*filter(None, pids)}
    assert (export(lite, root), len(pids) > 3) == ([], True)
    ocfl.assert_valid(root)
    new = imported(make_site, root)
    for pid in pids:
        exports = [e.fedora("GET", f"objects/{pid}/export", context="archive") for e in (lite, new)]
        assert exports[0].data == exports[1].data
        held = {e for state in ocfl.states(root, f"info:fedora/{pid}") for e in state.values()}
        for dsid in holdings.streams(lite, pid):
            if holdings.profile(lite, pid, dsid, "dsControlGroup") == ["M"]:
                assert {*holdings.contents(lite, pid, dsid)} <= held


def test_each_version_is_a_state_that_the_object_was_in(lite, root):
    for name, data in ("a", b"1"), ("b", b"2"), ("a", b"3"), ("a", b"1"), ("c", b"2"):
        lite.admin.write(f"{BOX}/{name}", data)
    lite.admin.change_avus(f"{BOX}/a", add=[Avu("creator", "Zoë")])
    export(lite, root)
    assert ocfl.states(root, id_of(lite, BOX)) == [
        {"a": b"1", "b": b"2"},
        {"a": b"3", "b": b"2"},
        {"a": b"1", "b": b"2", "c": b"2"},
    ]
    described = ocfl.states(root, id_of(lite, BOX), "fonds/")[-1]
    about = json.loads(described["about.json"])["files"]["data/a"]
    assert (about["path"], about["access"]) == (f"{BOX}/a", {"admin": "own"})
    assert (["creator", "Zoë", ""] in about["avus"], len(about["versions"])) == (True, 3)
    assert b"<foxml:digitalObject" in described["foxml.xml"]


def test_files_that_were_each_rewritten_in_turn_make_few_versions():
    revisions = [Revision(f"f{n // 2}", f"{n}", n, "ada", n) for n in range(1000)]
    assert steps.plan(revisions) == [revisions[::2], revisions[1::2]]


def test_a_later_run_adds_only_what_changed(lite, make_site, root):
    for path in (f"{BOX}/a", f"{BOX}/b", "/fonds/items/still", "/fonds/items/purged"):
        lite.admin.write(path, path.encode())
    lite.admin.wait()
    purged = id_of(lite, "/fonds/items/purged")
    export(lite, root)
    first = ocfl.files(root)
    assert (export(lite, root), ocfl.files(root)) == ([], first)
    for data in (b"second", b"third"):
        lite.admin.write(f"{BOX}/a", data)
    lite.admin.move(f"{BOX}/b", f"{BOX}/renamed")
    lite.admin.purge(lite.admin.remove("/fonds/items/purged").id)
    assert export(lite, root) == []
    ocfl.assert_valid(root)
    assert ocfl.states(root, id_of(lite, BOX))[1:] == [
        {"a": b"second", "renamed": f"{BOX}/b".encode()},
        {"a": b"third", "renamed": f"{BOX}/b".encode()},
    ]
    assert ocfl.states(root, purged) == [{"purged": b"/fonds/items/purged"}, {}]
    assert len(ocfl.states(root, id_of(lite, "/fonds/items/still"))) == 1
    now = ocfl.files(root)
    assert {path.split("/")[3][:9] for path in first if now[path] != first[path]} == {"inventory"}
    assert [*now.values()].count(f"{BOX}/b".encode()) == 1
    assert portrait.of_files(imported(make_site, root)) == portrait.of_files(lite)


def test_a_part_holds_nothing_of_the_rest(lite, make_site, root):
    portrait.furnish(lite)
    for path in ("/fonds/collections/top/secret-name", "/fonds/collections/other/x"):
        lite.admin.write(path, b"secret-bytes")
        lite.admin.change_avus(path, add=[Avu("a", "secret-value")])
    lite.admin.write(kept := "/fonds/collections/top/part/kept", b"kept")
    assert export(lite, root, "/fonds/collections/top/part", "t:1") == []
    lite.admin.move("/fonds/collections/top/part", "/fonds/collections/top/moved")
    lite.admin.wait()
    bag = lite.admin.info("/fonds/packages/bag").pid
    assert (export(lite, root, "/fonds/home/ada", bag), export(lite, root)) == ([], [])
    ocfl.assert_valid(root)
    assert [path for path, data in ocfl.files(root).items() if b"secret-" in data] == []
    new, kept = imported(make_site, root), kept.replace("part", "moved")
    assert (names(new.admin, "/fonds/collections"), names(new.admin, "/fonds/items")) == (
        ["top"],
        [],
    )
    ours, theirs = portrait.of_files(new), portrait.of_files(lite)
    assert {kept, "/fonds/home/ada/notes/n.txt", "/fonds/packages/bag/data/x"} < ours.keys()
    assert ours == {path: theirs[path] for path in ours}
    assert holdings.content(new, "t:1", "M") == b"managed"
    lite.admin.remove("/fonds/collections/top", recursive=True)
    assert export(lite, root) == ["/fonds/collections/top/part is no longer in the site"]


def test_names_that_no_filesystem_holds_are_exported(lite, make_site, root):
    for top in (BOX, "/fonds/home/admin"):
        for name in ("é" * 255, "a\\b ", "A", "a", "fonds", "%2F+", "DC.xml"):
            lite.admin.write(f"{top}/{name}", name.encode())
    lite.fedora("POST", f"objects/t:{'~' * 60}", 201)
    assert export(lite, root) == []
    ocfl.assert_valid(root)
    assert portrait.of_files(imported(make_site, root)) == portrait.of_files(lite)


def test_a_damaged_file_is_named_and_follows_once_it_is_mended(lite, root):
    for name in "ab":
        lite.admin.write(f"{BOX}/{name}", name.encode() * 9)
    spoil(replicas(lite.admin, f"{BOX}/a")["local"])
    [said] = export(lite, root)
    assert "is exported in part: data/a is damaged" in said
    ocfl.assert_valid(root)
    [said] = findings(recovery.import_ocfl(Home(root.parent / "other"), root))
    assert said == f"{BOX}/a is not restored: {root} lacks it"
    lite.admin.write(f"{BOX}/a", b"a" * 9)
    assert export(lite, root) == []
    assert ocfl.states(root, id_of(lite, BOX))[-1] == {"a": b"a" * 9, "b": b"b" * 9}


def test_a_damaged_inventory_holds_up_its_own_object_only(lite, root):
    for name in "ab":
        lite.admin.write(f"/fonds/items/{name}", b"1")
    export(lite, root)
    file = root / layout.place_of(id_of(lite, "/fonds/items/a")) / "inventory.json"
    text = file.read_text()
    file.unlink()
    file.write_text(text + " ")
    lite.admin.write("/fonds/items/b", b"2")
    [said] = export(lite, root)
    assert said.endswith("is moved away: inventory.json does not match inventory.json.sha512")
    assert ocfl.states(root, id_of(lite, "/fonds/items/b")) == [{"b": b"1"}, {"b": b"2"}]


def test_wrong_places_and_parts_are_refused(lite, make_site, root, tmp_path):
    lite.admin.write("/fonds/items/a", b"")
    for part, error, words in (
        ("/fonds/items/a", InvalidInput, "is a file"),
        ("/fonds/nothing", NotFound, "/fonds/nothing"),
        ("t:9", NotFound, "t:9"),
    ):
        with pytest.raises(error, match=words):
            export(lite, root, part)
    assert not root.exists()
    export(lite, root)
    with pytest.raises(Conflict, match="another site"):
        export(make_site("other"), root)
    with pytest.raises(Conflict, match="neither empty nor an export"):
        export(lite, tmp_path / "other/index")
    with pytest.raises(InvalidInput, match="vault"):
        export(lite, lite.home.path / "vault/x")


@pytest.mark.parametrize(
    "death",
    [
        ("gridstore.ocfl.batches.Batches.write", "after", "3"),
        ("gridstore.ocfl.batches.Batches._put_in_place", "before", "2"),
        ("gridstore.resources.stores.filesystem.FilesystemStore.move", "after", "2"),
        ("gridstore.resources.stores.filesystem.FilesystemStore.rename", "after", "11"),
    ],
    ids=["copying", "ready", "catalog ready", "half in place"],
)
def test_an_export_that_is_killed_ends_as_an_unbroken_one(lite, root, tmp_path, death):
    whole = tmp_path / "whole"
    lite.admin.write(f"{BOX}/a", b"1")
    for each in (root, whole):
        export(lite, each)
    for data in (b"2", b"3"):
        lite.admin.write(f"{BOX}/a", data)
    lite.admin.write("/fonds/items/new", b"new")
    lite.admin.wait()
    Command(lite.home.path, (*DYING, *death))("export", "ocfl", root, status=-signal.SIGKILL)
    lite.catalog.write(lambda tx: tx.execute(leases.delete()))
    assert (export(lite, root), export(lite, whole)) == ([], [])
    ocfl.assert_valid(root)
    site = layout.place_of(layout.SITE)
    ours, theirs = (
        {k: v for k, v in ocfl.files(e).items() if site not in k} for e in (root, whole)
    )
    assert ours == theirs


def test_the_commands_move_a_busy_server_to_a_new_home(fonds, root, tmp_path):
    with fonds.serving(), connect(home=fonds.home) as client, ThreadPoolExecutor(1) as pool:
        client.write("/fonds/items/kept", b"kept")
        exporting = pool.submit(fonds, "export", "ocfl", "export")
        for number in range(5000):
            client.write("/fonds/items/churn", b"%d" % number)
            client.purge(client.remove("/fonds/items/churn").id)
            if exporting.done():
                break
        assert "0 problems" in exporting.result().stdout
    assert "add --to COLLECTION" in fonds("import", "ocfl", "export", status=1).stderr
    death = ("gridstore.journal.backups.copy_in", "before", "1")
    Command(tmp_path / "new", (*DYING, *death))("import", "ocfl", "export", status=-signal.SIGKILL)
    new = Command(tmp_path / "new")
    assert "admin has the password" in new("import", "ocfl", "export").stdout
    assert (new("cat", "/fonds/items/kept").stdout, new.json("check")["ok"]) == ("kept", True)
    taken = new.json("import", "ocfl", "export", "--to", "/fonds/home/admin")
    assert (taken["skipped"], taken["failed"]) == (1, [])

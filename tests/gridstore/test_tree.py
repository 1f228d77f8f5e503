import hashlib
import unicodedata

import pytest

from fonds import (
    AlreadyExists,
    Avu,
    Conflict,
    InvalidInput,
    NotFound,
    PermissionDenied,
    StaleRevision,
    TooLarge,
)
from gridstore.access.model import SYSTEM
from gridstore.catalog.database import Catalog
from gridstore.errors import ChecksumMismatch
from gridstore.grid import Grid, GridOptions
from gridstore.tables import SCHEMA
from gridstore.tree import lookup
from gridstore.tree.model import Stored, Upload
from tests.support.sites import names, read

HOME = "/fonds/home/admin"


def test_the_grid_works_without_the_repository(tmp_path):
    catalog = Catalog(f"sqlite:///{tmp_path}/grid.db", [SCHEMA])
    grid = Grid(catalog, GridOptions(tmp_path, zone="lab"))
    catalog.write(grid.zone.create)
    grid.accounts.add_user(SYSTEM, "ada", "secret")
    ada = grid.sign_in.with_password("ada", "secret")
    grid.uploads.put(ada, Upload("/lab/home/ada/note", [b"he", b"llo"]))
    assert b"".join(grid.browsing.open(ada, "/lab/home/ada/note")[1].chunks()) == b"hello"
    catalog.close()


def test_an_overwrite_adds_a_version_unless_the_bytes_are_the_same(site):
    for data in (b"one", b"two", b"two", b""):
        site.admin.write(f"{HOME}/f", data)
    info = site.admin.info(f"{HOME}/f")
    assert [read(site.admin, info.path, v.number) for v in info.versions] == [b"one", b"two", b""]
    assert info.sha256 == hashlib.sha256(b"").hexdigest()
    assert len(site.vault_files()) == 3
    with pytest.raises(NotFound, match="no version 3"):
        read(site.admin, info.path, 3)


def test_a_stale_revision_is_refused_and_stores_nothing(site):
    first = site.admin.write(f"{HOME}/f", b"one", revision=0)
    site.admin.write(first.path, b"two", revision=first.revision)
    for attempt in (
        lambda: site.admin.write(first.path, b"three", revision=first.revision),
        lambda: site.admin.write(first.path, b"three", revision=0),
        lambda: site.admin.write(f"{HOME}/new/f", b"three", revision=1),
        lambda: site.admin.move(first.path, f"{HOME}/g", revision=first.revision),
        lambda: site.admin.remove(first.path, revision=first.revision),
        lambda: site.admin.change_avus(first.path, add=[Avu("a", "b")], revision=first.revision),
    ):
        with pytest.raises(StaleRevision):
            attempt()
    assert names(site.admin, HOME) == ["f"]
    assert len(site.vault_files()) == 2


def test_one_bad_file_does_not_stop_its_batch(site):
    site.admin.write(f"{HOME}/file", b"x")
    uploads = [
        Upload(f"{HOME}/a/good", [b"1"]),
        Upload(f"{HOME}/a/good", [b"2"]),
        Upload(f"{HOME}/../up", [b"3"]),
        Upload(f"{HOME}/file/below", [b"4"]),
        Upload(f"{HOME}/a", [b"5"]),
        Upload(f"{HOME}/sum", [b"6"], sha256="00"),
        Upload(f"{HOME}/last", [b"7"]),
    ]
    results = site.grid.uploads.put_many(site.identity("admin"), uploads)
    expected = [
        Stored,
        Conflict,
        InvalidInput,
        AlreadyExists,
        AlreadyExists,
        ChecksumMismatch,
        Stored,
    ]
    assert [type(result) for result in results] == expected
    assert site.findings() == []


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("relative", "absolute"),
        (f"{HOME}//x", "empty"),
        (f"{HOME}/./x", "'.'"),
        (f"{HOME}/a\nb", "control character"),
        (f"{HOME}/a\x00b", "control character"),
        (f"{HOME}/caf\udce9", "not valid UTF-8"),
        (f"{HOME}/{'x' * 256}", "255 characters"),
        (HOME + "/d" * 100, "levels deep"),
        (HOME + f"/{'x' * 250}" * 9, "2048 bytes"),
    ],
)
def test_a_bad_path_is_refused_with_its_cause(lite, path, cause):
    with pytest.raises(InvalidInput, match=cause):
        lite.admin.write(path, b"x")
    assert lite.vault_files() == []


def test_names_are_compared_composed_and_kept_as_given(site):
    decomposed = unicodedata.normalize("NFD", "Café")
    site.admin.write(f"{HOME}/{decomposed}/{decomposed}", b"one")
    entry = site.admin.write(f"{HOME}/Café/Café", b"two")
    assert entry.path == f"{HOME}/{decomposed}/{decomposed}"
    assert site.admin.move(f"{HOME}/Café", f"{HOME}/Café").name == "Café"
    assert len(site.admin.info(f"{HOME}/Café/Café").versions) == 2


def test_a_name_that_the_vault_cannot_mirror_is_stored_anyway(lite):
    path = f"{HOME}/{'語' * 200}/{'語' * 200}.txt"
    lite.admin.write(path, b"long")
    lite.admin.write(f"{HOME}/a", b"a")
    [in_vault] = [file.name for file in lite.vault_files() if file.name.startswith("a~")]
    lite.admin.write(f"{HOME}/{in_vault}/b", b"b")
    assert (read(lite.admin, path), read(lite.admin, f"{HOME}/{in_vault}/b")) == (b"long", b"b")


def test_vault_names_follow_the_path_unless_random(make_site):
    graft, random = make_site("graft"), make_site("random", vault_layout="random")
    for each in (graft, random):
        each.admin.write(f"{HOME}/report.pdf", b"x")
    assert graft.vault_files()[0].match("vault/fonds/home/admin/report~*.pdf")
    assert "report" not in str(random.vault_files()[0])


def test_a_move_keeps_everything_and_touches_no_bytes(site):
    for path in ("a/b/f", "a b/other", "a0/other"):
        site.admin.write(f"{HOME}/{path}", b"one", public=True)
    site.admin.write(f"{HOME}/a/b/f", b"two")
    site.admin.change_avus(f"{HOME}/a/b/f", add=[Avu("depth", "3", "m")])
    before = site.vault_files()
    site.admin.move(f"{HOME}/a", f"{HOME}/x/y")
    info = site.admin.info(f"{HOME}/x/y/b/f")
    assert (len(info.versions), info.avus, info.public) == (2, (Avu("depth", "3", "m"),), True)
    assert names(site.admin, HOME) == ["a b", "a0", "x"]
    assert read(site.admin, f"{HOME}/a b/other") == b"one"
    assert site.vault_files() == before


def test_impossible_moves_and_copies_change_nothing(site):
    site.admin.write(f"{HOME}/a/f", b"f")
    site.admin.write(f"{HOME}/g", b"g")
    for action in (site.admin.move, site.admin.copy):
        with pytest.raises(InvalidInput, match="into itself"):
            action(f"{HOME}/a", f"{HOME}/a/b/c")
        with pytest.raises(AlreadyExists):
            action(f"{HOME}/a/f", f"{HOME}/g")
    with pytest.raises(PermissionDenied, match="layout"):
        site.admin.move("/fonds/items", "/fonds/things")
    assert [entry.name for entry in site.admin.ls(HOME, recursive=True)] == ["a", "f", "g"]


def test_a_copy_outlives_its_destroyed_source(site):
    site.admin.write(f"{HOME}/a/f", b"old")
    site.admin.write(f"{HOME}/a/f", b"new")
    site.admin.change_avus(f"{HOME}/a/f", add=[Avu("k", "v")])
    site.admin.copy(f"{HOME}/a", f"{HOME}/b")
    site.admin.purge(site.admin.remove(f"{HOME}/a", recursive=True).id)
    assert site.findings() == []
    assert [file.read_bytes() for file in site.vault_files()] == [b"new"]
    assert site.admin.info(f"{HOME}/b/f").avus == (Avu("k", "v"),)


def test_the_trash_gives_back_what_was_removed(site):
    site.admin.write(f"{HOME}/a/f", b"one")
    with pytest.raises(Conflict, match="not empty"):
        site.admin.remove(f"{HOME}/a")
    file_entry = site.admin.remove(f"{HOME}/a/f")
    site.admin.remove(f"{HOME}/a")
    site.admin.write(f"{HOME}/a/f", b"two")
    with pytest.raises(AlreadyExists):
        site.admin.restore(file_entry.id)
    site.admin.restore(file_entry.id, f"{HOME}/new/f")
    assert read(site.admin, f"{HOME}/new/f") == b"one"
    assert [entry.original_path for entry in site.admin.trash()] == [f"{HOME}/a"]


def test_a_subtree_larger_than_a_batch_is_walked_once_parents_first(site):
    sizes = {"a": 1000, "b": 3, "c": 1203, "c/d": 0, "c/d/e": 997}
    uploads = [
        Upload(f"{HOME}/top/{folder}/{n}", [])
        for folder, size in sizes.items()
        for n in range(size)
    ]
    site.grid.uploads.put_many(site.identity("admin"), uploads)
    with site.catalog.read() as db:
        top = lookup.by_path(db, f"{HOME}/top")
        seen = {top.parent_id}
        for node in (node for batch in lookup.subtree(db, top) for node in batch):
            assert node.parent_id in seen
            assert node.id not in seen
            seen.add(node.id)
    assert len(seen) == len(uploads) + len(sizes) + 2
    assert len(names(site.admin, f"{HOME}/top/c")) == 1204


def test_avus_change_all_at_once_or_not_at_all(site):
    path = site.admin.write("/fonds/items/f", b"x").path
    site.admin.change_avus(
        path, add=[Avu("a", "1"), Avu("a", "2"), Avu("a", "2"), Avu("b", "x\ny")]
    )
    for error, change in (
        (NotFound, {"clear": ["a"], "remove": [Avu("b", "other")]}),
        (PermissionDenied, {"clear": ["PID"]}),
        (PermissionDenied, {"add": [Avu("dsId", "DC")]}),
        (InvalidInput, {"add": [Avu("c", "")]}),
        (InvalidInput, {"add": [Avu("c", "\x00")]}),
        (TooLarge, {"add": [Avu("c", "x" * 3000)]}),
    ):
        with pytest.raises(error):
            site.admin.change_avus(path, **change)
    site.admin.change_avus(path, clear=["b"], remove=[Avu("a", "1")])
    assert site.admin.info(path).avus == (Avu("PID", "fonds:1"), Avu("a", "2"), Avu("dsId", "f"))


def test_the_audit_log_follows_a_file(site):
    ada = site.user("ada")
    ada.write("/fonds/items/f", b"1")
    ada.write("/fonds/items/f", b"2")
    ada.restore(ada.remove("/fonds/items/f").id)
    site.admin.move("/fonds/items/f", "/fonds/items/g")
    log = [(entry.actor, entry.action) for entry in site.admin.admin.audit_log("/fonds/items/g")]
    assert log[::-1] == [
        *(("ada", a) for a in ("create", "overwrite", "remove", "restore")),
        ("admin", "move"),
    ]
    with pytest.raises(PermissionDenied):
        list(ada.admin.audit_log())

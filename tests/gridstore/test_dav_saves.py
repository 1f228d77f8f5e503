"""The requests with which desktops make and save files, replayed."""

import hashlib
import random

import pytest
from sqlalchemy import select

from fonds import Avu
from gridstore.tables import contents, versions
from gridstore.tree.history import VersionPolicy
from tests.support.dav import NOTE, Mount, let_pass
from tests.support.sites import names, read
from tests.support.validation import texts

FOLDERS = ["/fonds/collections/work", "/fonds/items/work"]
WIN32 = (
    '<Win32LastModifiedTime xmlns="urn:schemas-microsoft-com:">'
    "Tue, 03 Mar 2026 10:00:00 GMT</Win32LastModifiedTime>"
)


def over_the_document(mount, doc, text):
    mount.put(f"{doc}.x7Gq2", text)
    mount.move(f"{doc}.x7Gq2", doc, 204)


def word(mount, doc, text):
    folder = doc.rpartition("/")[0]
    mount.put(f"{folder}/~WRD0001.tmp", b"")
    token = mount.lock(f"{folder}/~WRD0001.tmp")
    mount.put(f"{folder}/~WRD0001.tmp", text, 204, If=f"({token})")
    mount("UNLOCK", f"{folder}/~WRD0001.tmp", 204, Lock_Token=token)
    mount.move(doc, f"{folder}/~WRL0002.tmp", Overwrite="F")
    mount.move(f"{folder}/~WRD0001.tmp", doc, Overwrite="F")
    mount.delete(f"{folder}/~WRL0002.tmp")


def with_names_that_tell_nothing(mount, doc, text):
    folder = doc.rpartition("/")[0]
    mount.put(f"{folder}/5A3B1000", text)
    mount.move(doc, f"{folder}/9C41D7E2")
    mount.move(f"{folder}/5A3B1000", doc)
    mount.delete(f"{folder}/9C41D7E2")


def vim(mount, doc, text):
    mount.move(doc, f"{doc}~")
    mount.put(doc, text)
    mount.delete(f"{doc}~")


def vim_with_a_delayed_upload(mount, doc, text):
    mount.move(doc, f"{doc}~")
    token = mount.lock(doc, 201)
    mount.delete(f"{doc}~")
    mount.put(doc, text, 204, If=f"({token})")
    mount("UNLOCK", doc, 204, Lock_Token=token)


def backup_removed_before_the_upload(mount, doc, text):
    mount.move(doc, f"{doc}.old")
    token = mount.lock(doc, 201)
    mount.delete(f"{doc}.old")
    mount.put(doc, text, 204, If=f"({token})")
    mount("UNLOCK", doc, 204, Lock_Token=token)


def remove_then_rename(mount, doc, text):
    mount.put(f"{doc}.partial", text)
    mount.delete(doc)
    mount.move(f"{doc}.partial", doc, Overwrite="F")


def macos(mount, doc, text):
    folder = f"{doc}.sb-1f2e3d4c-AbCdEf"
    mount("MKCOL", folder, 201)
    mount.put(f"{folder}/doc.txt", b"")
    mount.put(f"{folder}/doc.txt", text, 204, X_Expected_Entity_Length=str(len(text)))
    mount.move(doc, f"{doc}.sb-1f2e3d4c-GhIjKl")
    mount.move(f"{folder}/doc.txt", doc)
    mount.delete(f"{doc}.sb-1f2e3d4c-GhIjKl")
    mount.delete(folder)


def truncate_then_write(mount, doc, text):
    mount.put(doc, b"", 204)
    mount.put(doc, text, 204)


SAVES = [
    over_the_document,
    word,
    with_names_that_tell_nothing,
    vim,
    vim_with_a_delayed_upload,
    backup_removed_before_the_upload,
    remove_then_rename,
    macos,
    truncate_then_write,
]


def history(client, path):
    return [read(client, path, version.number) for version in client.info(path).versions]


def identity(client, path):
    info = client.info(path)
    return info.pid, info.dsid, info.owner, info.access, info.avus, info.media_type


def assert_repository_has(site, path, expected):
    info = site.admin.info(path)
    route = f"objects/{info.pid}/datastreams/{info.dsid}"
    assert site.fedora("GET", f"{route}/content").data == expected[-1]
    sizes = texts(site.fedora("GET", f"{route}/history", format="xml").data, "dsSize")
    assert [int(size) for size in reversed(sizes)] == [len(each) for each in expected]
    assert site.findings() == []


def shared_document(site, folder):
    """Ada's, with two versions. Ben may change it, and Cy may read it."""
    ada, doc = site.user("ada"), f"{folder}/doc.txt"
    site.user("ben")
    site.user("cy")
    ada.write(doc, b"1")
    ada.write(doc, b"22")
    ada.change_avus(doc, add=[Avu("stage", "draft")])
    ada.grant(folder, "ben", "write", recursive=True)
    ada.grant(doc, "cy", "read")
    return ada, doc


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("save", SAVES)
def test_a_save_is_one_more_version_of_the_same_document(site, folder, save):
    ada, doc = shared_document(site, folder)
    ben = Mount(site, "ben")
    ben.annotate(doc, "kept")
    before = identity(ada, doc)
    save(ben, doc, b"333")
    save(ben, doc, b"4444")
    assert identity(ada, doc) == before
    assert history(ada, doc) == [b"1", b"22", b"333", b"4444"]
    assert ben.properties(doc)[NOTE].text == "kept"
    assert names(site.admin, folder) == ["doc.txt"]
    assert_repository_has(site, doc, history(ada, doc))


@pytest.mark.parametrize("save", SAVES)
def test_a_save_where_removal_takes_only_a_version(lite, save):
    ada, doc = shared_document(lite, "/fonds/home/ada/work")
    lite.grid.history.policies = lambda _: {"/fonds": VersionPolicy(removal_uncovers_previous=True)}
    save(Mount(lite, "ben"), doc, b"333")
    assert history(ada, doc) == [b"1", b"22", b"333"]
    assert names(lite.admin, "/fonds/home/ada/work") == ["doc.txt"]
    assert lite.findings() == []


@pytest.mark.parametrize("save", [over_the_document, word, vim, remove_then_rename])
def test_unmapped_temporary_files_leave_nothing_behind(make_site, save):
    site = make_site(unmapped_names=("*~", "*.tmp", "*.partial", "*.x7Gq2"))
    mount = Mount(site, "admin")
    mount.put("/fonds/items/doc.txt", b"1")
    save(mount, "/fonds/items/doc.txt", b"22")
    assert list(site.admin.trash()) == []
    site.admin.write("/fonds/items/next", b"x")
    assert site.admin.info("/fonds/items/next").pid == "fonds:2"
    assert_repository_has(site, "/fonds/items/doc.txt", [b"1", b"22"])


@pytest.mark.parametrize("folder", FOLDERS)
def test_emacs_keeps_a_backup_that_is_no_more_public_than_the_document(site, folder):
    ada, doc = shared_document(site, folder)
    ada.grant(folder, "anonymous", "read")
    ada.set_inheritance(folder, True)
    ben, before = Mount(site, "ben"), identity(ada, doc)
    for status, old, new in ((201, b"22", b"333"), (204, b"333", b"4444")):
        ben.move(doc, f"{doc}~", status)
        ben.put(doc, new)
        assert read(ada, f"{doc}~") == old
    assert identity(ada, doc) == before
    assert ada.info(f"{doc}~").access == ada.info(doc).access
    assert names(site.anonymous, folder) == []
    assert_repository_has(site, doc, [b"1", b"22", b"333", b"4444"])


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("by_lock", [False, True])
def test_a_new_file_has_one_version(site, folder, by_lock, monkeypatch):
    mount, path = Mount(site, "admin"), f"{folder}/scan"
    mount("MKCOL", folder, 201)
    if not by_lock:
        mount.put(path, b"")
    token = mount.lock(path, 201 if by_lock else 200)
    assert "200 OK" in mount.patch(path, WIN32, If=f"({token})").text
    let_pass(monkeypatch, 600)  # Finder makes all its files before it fills the first
    mount.put(path, b"%PDF-1.4", 204, If=f"({token})")
    info = site.admin.info(path)
    assert ([v.number for v in info.versions], info.media_type) == ([0], "application/pdf")
    assert_repository_has(site, path, [b"%PDF-1.4"])


def test_a_slow_upload_is_judged_by_when_it_began(lite, monkeypatch):
    mount, path = Mount(lite, "admin"), "/fonds/items/film"
    mount.put(path, b"")
    staging = lite.grid.storage.staging
    monkeypatch.setattr(
        lite.grid.storage, "staging", lambda who: let_pass(monkeypatch, 3600) or staging(who)
    )
    mount.put(path, b"reel", 204)
    assert history(lite.admin, path) == [b"reel"]


def test_a_deliberate_empty_file_keeps_its_history(lite, monkeypatch):
    ada, doc = shared_document(lite, FOLDERS[0])
    mount, late, other, put = Mount(lite, "ada"), f"{doc}.1", f"{doc}.2", f"{doc}.3"
    mount.put(late, b"")
    mount.put(other, b"")
    ada.write(put, b"")
    ada.grant(other, "ben", "write")
    Mount(lite, "ben").put(other, b"x", 204)
    mount.put(put, b"x", 204)
    let_pass(monkeypatch, 61)
    token = mount.lock(late)
    mount.put(late, b"x", 204, If=f"({token})")
    assert [history(ada, path) for path in (late, other, put)] == [[b"", b"x"]] * 3


def test_a_first_save_gets_the_type_of_its_real_name(lite):
    mount = Mount(lite, "admin")
    mount.put("/fonds/items/~WRD0001.tmp", b"PK\x03\x04")
    mount.move("/fonds/items/~WRD0001.tmp", "/fonds/items/new.odt")
    assert lite.admin.info("/fonds/items/new.odt").media_type.endswith("opendocument.text")
    assert_repository_has(lite, "/fonds/items/new.odt", [b"PK\x03\x04"])


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_rename_and_a_new_file_stay_two_files(site, folder, monkeypatch):
    ada, doc = shared_document(site, folder)
    mount, renamed, before = Mount(site, "ada"), f"{folder}/2025.txt", identity(ada, doc)
    mount.move(doc, renamed)
    mount.put(doc, b"new")
    assert identity(ada, renamed) == before
    assert (history(ada, renamed), history(ada, doc)) == ([b"1", b"22"], [b"new"])
    assert identity(ada, doc)[:2] != before[:2]
    let_pass(monkeypatch, 61)
    mount.delete(renamed)
    assert history(ada, doc) == [b"new"]
    assert site.findings() == []


@pytest.mark.parametrize("by_rename", [False, True])
def test_a_file_made_after_a_removal_gets_none_of_the_old_rights(lite, by_rename):
    ada, doc = shared_document(lite, FOLDERS[0])
    mount = Mount(lite, "ada")
    mount.delete(doc)
    mount.put(f"{FOLDERS[0]}/New Document" if by_rename else doc, b"private")
    if by_rename:
        mount.move(f"{FOLDERS[0]}/New Document", doc)
    Mount(lite, "cy")("GET", doc, 404)
    assert history(ada, doc) == [b"private"]


@pytest.mark.parametrize("hindrance", ["time", "another user", "lost right"])
def test_steps_that_are_no_save_take_nothing_over(lite, hindrance, monkeypatch):
    ada, doc = shared_document(lite, FOLDERS[0])
    ben = Mount(lite, "ben")
    Mount(lite, "ada" if hindrance == "another user" else "ben").move(doc, f"{doc}~")
    if hindrance == "time":
        let_pass(monkeypatch, 61)
    elif hindrance == "lost right":
        ada.grant(f"{doc}~", "ben", "read")
    ben.put(doc, b"new")
    assert (history(ada, f"{doc}~"), history(lite.admin, doc)) == ([b"1", b"22"], [b"new"])


def test_an_established_file_moved_over_another_stays_itself(lite, monkeypatch):
    ada, doc = shared_document(lite, FOLDERS[1])
    mount, other = Mount(lite, "ada"), f"{FOLDERS[1]}/other.txt"
    mount.put(other, b"other")
    let_pass(monkeypatch, 61)
    before = identity(ada, other)
    mount.move(other, doc, 204)
    assert identity(ada, doc) == before
    [entry] = ada.trash()
    ada.restore(entry.id, other)
    assert history(ada, other) == [b"1", b"22"]
    assert lite.findings() == []


def test_a_temporary_file_with_a_history_goes_to_the_trash(lite):
    mount, doc = Mount(lite, "admin"), "/fonds/home/admin/doc"
    mount.put(doc, b"1")
    mount.put(f"{doc}.tmp", b"first try")
    mount.put(f"{doc}.tmp", b"22", 204)
    mount.move(f"{doc}.tmp", doc, 204)
    [entry] = lite.admin.trash()
    lite.admin.restore(entry.id)
    assert history(lite.admin, doc) == [b"1", b"22"]
    assert history(lite.admin, f"{doc}.tmp") == [b"first try", b"22"]


def test_a_save_needs_the_right_and_the_lock_and_keeps_the_lock(lite):
    ada, doc = shared_document(lite, FOLDERS[0])
    ben, cy = Mount(lite, "ben"), Mount(lite, "cy")
    cy.put("/fonds/home/cy/doc.tmp", b"no")
    cy.move("/fonds/home/cy/doc.tmp", doc, 403)
    token = ben.lock(doc)
    ben.put(f"{doc}.tmp", b"333")
    ben.move(f"{doc}.tmp", doc, 423)
    ben.move(f"{doc}.tmp", doc, 204, If=f"<http://localhost/dav{doc}> ({token})")
    ben("UNLOCK", doc, 204, Lock_Token=token)
    assert history(ada, doc) == [b"1", b"22", b"333"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("folder", FOLDERS)
def test_any_sequence_acts_as_on_a_disk_and_loses_no_byte(lite, folder, seed, monkeypatch):
    ada, doc = shared_document(lite, folder)
    ada.set_inheritance(folder, True)
    chance, mounts = random.Random(seed), [Mount(lite, "ada"), Mount(lite, "ben")]
    every = [doc, f"{doc}~", f"{doc}.tmp", f"{folder}/other.txt"]
    disk, written = {doc: b"22"}, set()
    for number in range(200):
        [mount] = chance.choices(mounts, [5, 1])
        path, target = chance.sample(every, 2)
        status = 204 if target in disk else 201
        match chance.choice(["put", "move", "move", "copy", "delete"] if path in disk else ["put"]):
            case "put":
                text = chance.choice([b"", b"%d" % number, b"%d" % number])
                mount.put(path, text, 204 if path in disk else 201)
                disk[path] = text
                written.add(text)
            case "move":
                mount.move(path, target, status)
                disk[target] = disk.pop(path)
            case "copy":
                mount.copy(path, target, status)
                disk[target] = disk[path]
            case "delete":
                mount.delete(path)
                del disk[path]
        if number % 25 == 0:
            let_pass(monkeypatch, 40)
        assert {entry.path: entry.sha256 for entry in ada.ls(folder)} == {
            path: hashlib.sha256(text).hexdigest() for path, text in disk.items()
        }
    with lite.catalog.read() as db:
        held = {row.sha256 for row in db.rows(select(contents).join(versions))}
    assert {hashlib.sha256(text).hexdigest() for text in written if text} <= held
    for path in disk:
        if path.endswith(("~", ".tmp")):
            assert ada.info(path).pid is None
        else:
            assert_repository_has(lite, path, history(ada, path))

import errno
import os
import shutil

import pytest

from fonds import DamagedContent, StorageFull, Unavailable
from gridstore.resources import durability
from gridstore.tree.model import Upload
from tests.support.sites import names, read

HOME = "/fonds/home/admin"


@pytest.mark.parametrize(("number", "has_syncfs"), [(1, True), (20, True), (20, False)])
def test_bytes_are_durable_before_the_commit(lite, monkeypatch, number, has_syncfs):
    synced, at_commit = set(), []
    vault = lite.home.path / "vault"
    monkeypatch.setattr(durability, "CAN_SYNC_FILESYSTEM", has_syncfs)
    monkeypatch.setattr(durability, "sync_path", lambda path, **_: synced.add(path))
    monkeypatch.setattr(
        durability, "sync_filesystem", lambda _: synced.update(map(str, [vault, *vault.rglob("*")]))
    )
    lite.grid.events.subscribers.append(lambda *_: at_commit.append(set(synced)))
    lite.grid.uploads.put_many(
        lite.identity("admin"), [Upload(f"{HOME}/a/{n}", [b"x"]) for n in range(number)]
    )
    needed = {
        str(each)
        for file in lite.vault_files()
        for each in (file, *file.parents)
        if each.is_relative_to(vault)
    }
    assert len(needed) == number + 5
    assert at_commit[0] >= needed


@pytest.mark.parametrize("failing", ["write", "fsync"])
def test_a_full_disk_stores_nothing_and_keeps_the_old_version(lite, monkeypatch, failing):
    lite.admin.write(f"{HOME}/f", b"old")

    def no_space(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, failing, no_space)
        with pytest.raises(StorageFull, match="No space left"):
            lite.admin.write(f"{HOME}/f", b"new")
    assert read(lite.admin, f"{HOME}/f") == b"old"
    assert lite.findings() == []


def test_a_full_catalog_takes_all_of_a_batch_or_none(lite):
    with lite.catalog.read() as db:
        db.connection.exec_driver_sql("PRAGMA max_page_count=1")
    uploads = [Upload(f"/fonds/items/{n}", [b"x"]) for n in range(200)]
    with pytest.raises(StorageFull, match="catalog"):
        lite.grid.uploads.put_many(lite.identity("admin"), uploads)
    lite.catalog.close()
    assert names(lite.admin, "/fonds/items") == []
    assert not any(finding.problem for finding in lite.findings())


def test_a_missing_vault_is_an_outage_not_a_fresh_start(lite):
    shutil.rmtree(lite.home.path / "vault")
    with pytest.raises(Unavailable, match="resource local"):
        lite.admin.write(f"{HOME}/f", b"x")
    assert not (lite.home.path / "vault").exists()


@pytest.mark.parametrize(
    ("damage", "cause"), [(b"jello", "SHA-256"), (b"hel", "3 bytes"), (None, "No such file")]
)
def test_damage_fails_the_read_and_the_check(lite, damage, cause):
    lite.admin.write(f"{HOME}/f", b"hello")
    [file] = lite.vault_files()
    file.unlink()
    if damage:
        file.write_bytes(damage)
    with pytest.raises(DamagedContent, match=cause):
        read(lite.admin, f"{HOME}/f")
    [finding] = lite.findings()
    assert (finding.subject, finding.problem) == (f"{HOME}/f", True)
    assert cause in finding.message


def test_the_sweep_sets_aside_only_old_strays_and_deletes_nothing(lite):
    lite.admin.write(f"{HOME}/f", b"kept")
    [kept] = lite.vault_files()
    old, recent = kept.with_name(os.fsdecode(b"old\xff")), kept.with_name("recent")
    for stray in (old, recent):
        stray.write_bytes(b"stray")
    for aged in (old, kept):
        os.utime(aged, (0, 0))
    assert [finding.problem for finding in lite.findings()] == [False, False]
    assert lite.admin.admin.sweep() == 1
    assert lite.vault_files() == [
        kept,
        recent,
        lite.home.path / "vault/lost+found/fonds/home/admin" / old.name,
    ]


def test_a_home_can_be_moved(lite, make_site, tmp_path):
    lite.admin.write("/fonds/items/f.txt", b"portable")
    lite.admin.wait()
    lite.close()
    lite.home.path.rename(tmp_path / "elsewhere")
    moved = make_site("elsewhere")
    assert (moved.findings(), moved.admin.search("portable").total) == ([], 1)

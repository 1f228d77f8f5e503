"""Getting a site back from its vaults, and from a backup."""

import json
import shutil
import signal
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from fonds import Conflict, DamagedContent, SignInRequired, connect, recovery
from fonds.home import Home
from gridstore.journal import writing
from tests.support import journal, portrait
from tests.support.needs import ROOT
from tests.support.processes import Command
from tests.support.sites import PASSWORD, names, read, replicas, spoil


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("FONDS_ADMIN_PASSWORD", PASSWORD)


def lose_catalog(site):
    site.close()
    for file in site.home.path.glob("catalog.db*"):
        file.unlink()
    shutil.rmtree(site.home.index_folder)


def segments(folder):
    return sorted(folder.glob("fonds+journal/*"))


def rot(file):
    data = file.read_bytes()
    file.unlink()
    file.write_bytes(data[:50] + bytes([data[50] ^ 1]) + data[51:])


def test_a_site_without_catalog_and_index_is_rebuilt_equal(
    site, make_site, new_database, tmp_path, monkeypatch
):
    site.add_vaults("local", "b", under=("both", "replication"))
    portrait.furnish(site)
    before, token = portrait.of(site), site.admin.issue_token("old")
    lose_catalog(site)
    monkeypatch.setenv("FONDS_DATABASE_URL", url := new_database())
    with pytest.raises(Conflict, match="fonds admin rebuild"):
        make_site(database_url=url)
    done = recovery.rebuild(site.home, [f"{site.home.path}/vault", f"{tmp_path}/b"], {})
    rebuilt = make_site(database_url=url)
    assert (rebuilt.findings(), done.recovered, done.resources_down) == ([], 0, [])
    assert portrait.of(rebuilt) == before
    for sign_in in (
        lambda: rebuilt.identity("ada"),
        lambda: rebuilt.grid.sign_in.with_token(token.secret),
    ):
        with pytest.raises(SignInRequired):
            sign_in()
    rebuilt.admin.write("/fonds/items/later", b"x")
    assert int(rebuilt.admin.info("/fonds/items/later").pid.partition(":")[2]) > 1000
    assert (rebuilt.findings(), len(replicas(rebuilt.admin, "/fonds/items/later"))) == ([], 2)


def test_one_vault_is_enough_in_a_new_home_even_on_s3(make_site, tmp_path, s3):
    site, bucket = make_site(zone="town"), f"s3://{s3.new_bucket()}"
    site.admin.storage.add_resource("cloud", "s3", bucket, s3.options)
    site.admin.storage.set_rule("/town", copies=2)
    site.admin.write("/town/items/f.txt", b"phoenix")
    assert site.findings() == []
    with pytest.raises(Conflict, match="still uses"):
        recovery.rebuild(Home(tmp_path / "new"), [bucket], s3.options)
    site.close()
    shutil.rmtree(site.home.path)
    done = recovery.rebuild(Home(tmp_path / "new"), [bucket], s3.options)
    with connect(home=tmp_path / "new") as client:
        assert (done.resources_down, read(client, "/town/items/f.txt")) == (["local"], b"phoenix")
        client.storage.set_resource("local", blank=True)
        client.wait()
        assert [step.finding for step in client.admin.check() if step.finding] == []


def test_the_last_moments_come_back_as_recovered_files(lite, make_site, tmp_path):
    lite.add_vaults("local", "b", under=("both", "replication"))
    lite.admin.write("/fonds/items/late.txt", b"not in the journal", public=True)
    lose_catalog(lite)
    assert (
        recovery.rebuild(lite.home, [f"{lite.home.path}/vault", f"{tmp_path}/b"], {}).recovered == 1
    )
    site = make_site()
    [file] = (e for e in site.admin.ls("/fonds/home/admin/recovered", recursive=True) if e.size)
    assert ("/fonds/items/late~" in file.path, file.public) == (True, False)
    assert (read(site.admin, file.path), len(replicas(site.admin, file.path))) == (
        b"not in the journal",
        2,
    )
    assert site.findings() == []


def test_a_command_without_a_server_leaves_the_journal_complete(fonds, tmp_path):
    (tmp_path / "f.txt").write_text("phoenix")
    fonds("put", "f.txt", "--to", "/fonds/items")
    assert "has a catalog" in fonds("admin", "rebuild", "--from", "home/vault", status=1).stderr
    (fonds.home / "catalog.db").write_bytes(b"rubbish" * 1000)
    assert "move it away" in fonds("admin", "rebuild", "--from", "home/vault", status=1).stderr
    (fonds.home / "catalog.db").unlink()
    assert "is no vault" in fonds("admin", "rebuild", "--from", "home", status=1).stderr
    step = ["gridstore.replicas.disposal:Disposal.take_up_all", "before", "1"]
    dying = Command(fonds.home, [sys.executable, "-P", ROOT / "tests/support/dying.py", *step])
    dying("admin", "rebuild", "--from", "home/vault", status=-signal.SIGKILL)
    assert "has not finished" in fonds("ls", status=1).stderr
    fonds("admin", "rebuild", "--from", "home/vault")
    fonds("check")
    assert [hit["pid"] for hit in fonds.json("search", "phoenix")["hits"]] == ["fonds:1"]


def test_a_rotten_segment_comes_from_another_vault_and_a_gap_is_not_passed_over(
    lite, make_site, tmp_path
):
    lite.add_vaults("b")
    for name in "abc":
        lite.admin.mkdir(f"/fonds/home/admin/{name}")
        lite.grid.journal.catch_up()
    lose_catalog(lite)
    rot(segments(vault := lite.home.path / "vault")[-2])
    with pytest.raises(DamagedContent, match="--accept-loss"):
        recovery.rebuild(Home(tmp_path / "refused"), [str(vault)], {})
    copy = shutil.copytree(vault, tmp_path / "copy")
    recovery.rebuild(Home(tmp_path / "short"), [str(copy)], {}, accepts_loss=True)
    recovery.rebuild(lite.home, [str(vault), f"{tmp_path}/b"], {})
    found = [names(make_site(each).admin, "/fonds/home/admin") for each in ("short", "home")]
    assert found == [["a"], ["a", "b", "c"]]


def test_a_stale_journal_does_not_silently_undo_what_came_later(lite, make_site, tmp_path):
    lite.add_vaults("local", "b", under=("both", "replication"))
    lite.admin.storage.set_resource("local", "read-only")
    lite.admin.write("/fonds/items/late", b"x")
    lite.admin.wait()
    lose_catalog(lite)
    stale, current = f"{lite.home.path}/vault", tmp_path / "b"
    with pytest.raises(Conflict, match="resource b has a later journal"):
        recovery.rebuild(lite.home, [stale], {})
    current.rename(tmp_path / "away")
    recovery.rebuild(lite.home, [stale], {})
    (tmp_path / "away").rename(current)
    with pytest.raises(Conflict, match="later than what this site was rebuilt from"):
        (site := make_site()).admin.storage.set_resource("b", "up")
    lose_catalog(site)
    recovery.rebuild(lite.home, [str(current)], {}, accepts_loss=True)
    assert read(make_site().admin, "/fonds/items/late") == b"x"


def test_a_drill_takes_a_copy_and_never_the_live_vault(lite, tmp_path):
    with pytest.raises(Conflict, match="still uses"):
        recovery.rebuild(Home(tmp_path / "drill"), [f"{lite.home.path}/vault"], {})
    copy = shutil.copytree(lite.home.path / "vault", tmp_path / "copy")
    recovery.rebuild(Home(tmp_path / "drill"), [str(copy)], {})
    assert lite.findings() == []


def test_rot_in_the_journal_is_found_and_mended(lite):
    lite.admin.write("/fonds/items/f", b"x")
    lite.admin.wait()
    rot(segments(lite.home.path / "vault")[0])
    assert [each.message for each in lite.findings()] == ["of the journal fails its SHA-256"]
    lite.grid.journal.keep_sound()
    assert lite.findings() == []


def test_the_journal_is_compacted_and_holds_no_secret(lite, monkeypatch):
    monkeypatch.setattr(writing, "_LEAST_WASTE", 0)
    for number in range(20):
        lite.user(f"user{number}") if number < 2 else lite.admin.mkdir(
            f"/fonds/home/admin/{number}"
        )
        lite.grid.journal.catch_up()
    files = segments(lite.home.path / "vault")
    assert (len(files) < 5, "snapshot" in files[0].name, journal.differences(lite)) == (
        True,
        True,
        [],
    )
    text = "".join(file.read_text() for file in files)
    assert ("user1" in text, "argon2" in text, '"tokens"' in text) == (True, False, False)


def test_an_outdated_catalog_destroys_nothing_that_a_rebuild_needs(make_site, tmp_path):
    site = make_site()
    site.close()
    shutil.copy(site.home.catalog_file, tmp_path / "old.db")
    site.admin.write("/fonds/items/f", b"x")
    site.admin.wait()
    lose_catalog(site)
    shutil.copy(tmp_path / "old.db", site.home.catalog_file)
    with pytest.raises(Conflict, match="older than the journal"):
        make_site()
    (written := site.home.path / "vault/fonds+journal").rename(tmp_path / "journal")
    stale = make_site()
    stale.grid.replicas.inspection.sweep_after_seconds = 0
    assert stale.admin.admin.sweep() == 2
    lose_catalog(stale)
    shutil.rmtree(written, ignore_errors=True)
    (tmp_path / "journal").rename(written)
    recovery.rebuild(site.home, [f"{site.home.path}/vault"], {})
    assert (read(make_site().admin, "/fonds/items/f"), make_site().findings()) == (b"x", [])


def test_a_backup_restores_an_equal_site_with_its_sign_ins(lite, make_site, tmp_path):
    lite.add_vaults("local", "b", under=("both", "replication"))
    portrait.furnish(lite)
    before = portrait.of(lite, with_storage=False)
    spoil(replicas(lite.admin, "/fonds/items/note.txt")["local"])
    (lite.home.theme_folder / "static").mkdir(parents=True)
    (lite.home.theme_folder / "static/theme.css").write_text(":root {}")
    copied = [
        sum(e.count for e in recovery.back_up(lite.home, tmp_path / "backup") if e.kind == "copied")
        for _ in range(2)
    ]
    assert (copied[0] > 10, copied[1]) == (True, 0)
    assert (tmp_path / "backup/theme/static/theme.css").read_text() == ":root {}"
    first = min((tmp_path / "backup" / "catalogs").iterdir())
    list(recovery.restore(Home(tmp_path / "new"), first))
    restored = make_site("new")
    assert (restored.findings(), restored.identity("ada").name) == ([], "ada")
    assert portrait.of(restored, with_storage=False) == before
    assert [each.name for each in restored.admin.storage.resources()] == ["local"]


def test_a_busy_server_is_backed_up_whole(fonds, tmp_path):
    with fonds.serving(), connect(home=fonds.home) as client, ThreadPoolExecutor(1) as pool:
        client.write("/fonds/items/kept", b"kept")
        backing_up = pool.submit(fonds, "admin", "backup", "backup")
        for number in range(5000):
            client.write("/fonds/items/churn", b"%d" % number)
            client.purge(client.remove("/fonds/items/churn").id)
            client.wait() if number % 5 == 4 else None
            if backing_up.done():
                break
        backing_up.result()
        assert "server is running" in fonds("admin", "restore", "backup", status=1).stderr
    new = Command(tmp_path / "new")
    new("admin", "restore", "backup")
    new("check")
    assert new("cat", "/fonds/items/kept").stdout == "kept"


def test_damage_in_a_backup_is_named_and_a_verifying_run_replaces_it(fonds, tmp_path):
    (tmp_path / "f").write_bytes(data := b"precious " * 20)
    fonds("put", "f", "--to", "/fonds/home/admin")
    fonds("admin", "backup", "backup")
    rot(next(e for e in tmp_path.glob("backup/files/*/*") if e.read_bytes() == data))
    assert (
        "/fonds/home/admin/f is not restored"
        in Command(tmp_path / "a")("admin", "restore", "backup", status=1).stdout
    )
    assert fonds.json("admin", "backup", "backup", "--verify")["checked"]["copied"] == 1
    Command(tmp_path / "b")("admin", "restore", "backup")
    assert "neither empty nor a backup" in fonds("admin", "backup", "a", status=1).stderr


@pytest.mark.parametrize("keeps_catalog", [True, False])
@pytest.mark.parametrize(
    "kept", sorted(ROOT.glob("tests/sites/*.tar.gz")), ids=lambda each: each.name
)
def test_a_site_of_each_stored_format_opens_and_rebuilds(kept, make_site, tmp_path, keeps_catalog):
    with tarfile.open(kept) as archive:
        archive.extractall(tmp_path, filter="data")
    if not keeps_catalog:
        (tmp_path / "home" / "catalog.db").unlink()
        recovery.rebuild(
            Home(tmp_path / "home"), [f"{tmp_path}/home/{e}" for e in ("vault", "b")], {}
        )
    site = make_site()
    assert (site.findings(), portrait.of_files(site)) == (
        [],
        json.loads((tmp_path / "files.json").read_text()),
    )


def test_the_recovery_script_of_the_manual_gets_the_files_without_fonds(lite, tmp_path):
    portrait.furnish(lite)
    script = (
        (ROOT / "docs/storage-format.md").read_text().split("```python\n")[1].partition("```")[0]
    )
    subprocess.run(
        [sys.executable, "-I", "-S", "-c", script, lite.home.path / "vault", tmp_path / "out"],
        check=True,
    )
    recovered = {
        f"/{e.relative_to(tmp_path / 'out')}": e.read_bytes()
        for e in tmp_path.glob("out/**/*")
        if e.is_file()
    }
    entries = lite.admin.ls("/fonds", recursive=True)
    assert recovered == {e.path: read(lite.admin, e.path) for e in entries if e.kind == "file"}

"""Trees of resources, and the replicas that they and the collections call for."""

import os
import shutil
from collections import Counter
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

from fonds import Conflict, FondsError, InvalidInput, StorageFull, Unavailable, connect
from gridstore.resources.stores.filesystem import FilesystemStore
from gridstore.tree.model import Upload
from tests.support.sites import read, replicas, spoil
from tests.support.stores import SCRIPT

HOME = "/fonds/home/admin"
FILE = f"{HOME}/f"


def places(site, path=FILE):
    return sorted(replicas(site.admin, path))


def errors(transfers):
    return [each.error for each in transfers if each.error]


@contextmanager
def unmounted(folder):
    folder.rename(away := folder.with_name("away"))
    folder.mkdir()
    yield
    assert [*folder.iterdir()] == []
    folder.rmdir()
    away.rename(folder)


def test_replication_writes_every_child_at_once_and_fills_a_new_one(site):
    site.admin.write(f"{HOME}/old", b"old")
    site.add_vaults("local", "b", under=("both", "replication"))
    site.admin.write(FILE, b"new")
    assert (places(site), places(site, f"{HOME}/old")) == (["b", "local"], ["b", "local"])
    assert {Path(each.path).read_bytes() for each in replicas(site.admin, FILE).values()} == {
        b"new"
    }
    assert site.findings() == []


@pytest.mark.parametrize(
    ("kind", "shares"), [("round-robin", {10}), ("random", None), ("load-balanced", None)]
)
def test_some_kinds_share_files_out_and_pass_over_a_child_that_is_down(lite, kind, shares):
    lite.add_vaults("a", "b", "c", under=("pool", kind))
    lite.admin.storage.set_rule(HOME, resource="pool")
    lite.admin.storage.set_resource("c", "down")
    for number in range(20):
        lite.admin.write(f"{HOME}/{number}", b"x")
    counts = Counter(place for number in range(20) for place in places(lite, f"{HOME}/{number}"))
    assert (sum(counts.values()), counts["c"]) == (20, 0)
    assert shares is None or set(counts.values()) == shares
    assert kind != "random" or len(counts) == 2


def test_load_balancing_prefers_the_most_room(lite, monkeypatch):
    lite.add_vaults("local", "b", under=("pool", "load_balanced"))
    monkeypatch.setattr(FilesystemStore, "room", lambda store: 1 << 30 + store.root.endswith("/b"))
    lite.admin.write(FILE, b"x")
    assert places(lite) == ["b"]


def test_weights_decide_a_deferred_write_and_which_replica_is_read(lite):
    storage = lite.admin.storage
    lite.add_vaults("a", under=("light", "passthru"), write="0.5", read="2")
    lite.add_vaults("b", under=("heavy", "passthru"), write="2")
    storage.add_resource("top", "deferred")
    for child in ("light", "heavy"):
        storage.link("top", child)
    storage.set_rule(HOME, resource="top")
    lite.admin.write(FILE, b"x")
    assert places(lite) == ["b"]
    list(storage.replicate(FILE, "a"))
    _, content = lite.grid.browsing.open(lite.identity("admin"), FILE)
    assert [copy.source.name for copy in content.copies] == ["a", "b"]
    storage.set_resource("heavy", options={"write": "0"})
    lite.admin.write(f"{HOME}/g", b"x")
    assert places(lite, f"{HOME}/g") == ["a"]


def test_a_compound_archives_evicts_and_recalls(site, tmp_path):
    storage = site.admin.storage
    storage.add_resource("tape", "script", str(tmp_path / "tape"), {"script": str(SCRIPT)})
    site.add_vaults("local", under=("hsm", "compound"), cache_size="25 kB")
    storage.link("hsm", "tape")
    storage.set_resource("tape", "down")
    for name in "fgh":
        site.admin.write(f"{HOME}/{name}", name.encode() * 10_000)
    site.admin.wait()
    assert places(site) == ["local"]  # it is too full, but nothing is safe elsewhere
    storage.set_resource("tape", "up")
    site.admin.wait()
    assert [places(site, f"{HOME}/{name}") for name in "fh"] == [["tape"], ["local", "tape"]]
    assert (read(site.admin, FILE), places(site)) == (b"f" * 10_000, ["local", "tape"])
    assert (site.findings(), places(site, f"{HOME}/g")) == ([], ["tape"])
    storage.set_resource("local", "down")
    assert read(site.admin, f"{HOME}/g") == b"g" * 10_000


def test_an_unmounted_vault_is_down_not_empty_and_catches_up(site, tmp_path):
    site.add_vaults("local", "b", under=("both", "replication"))
    site.admin.write(FILE, b"before")
    site.admin.write(f"{HOME}/doomed", b"doomed")
    list(site.admin.storage.trim(FILE, "local"))
    with unmounted(tmp_path / "b"):
        site.admin.write(f"{HOME}/g", b"meanwhile")
        site.admin.purge(site.admin.remove(f"{HOME}/doomed").id)
        with pytest.raises(Unavailable, match="is it mounted"):
            read(site.admin, FILE)
        found = [step.finding for step in site.admin.storage.verify(repair=True) if step.finding]
        assert [each.subject for each in found] == ["b"]
        site.admin.wait()
        assert (places(site, f"{HOME}/g"), replicas(site.admin, FILE)["b"].status) == (
            ["local"],
            "good",
        )
    assert (site.findings(), places(site, f"{HOME}/g")) == ([], ["b", "local"])
    assert [*(tmp_path / "b").rglob("doomed*")] == []


@pytest.mark.parametrize(("least", "stored"), [("1", [["local"]]), ("2", [])])
@pytest.mark.parametrize("mishap", ["taken away", "full"])
def test_a_resource_that_fails_in_mid_write_drops_out(
    lite, tmp_path, monkeypatch, mishap, least, stored
):
    lite.add_vaults("local", "b", under=("both", "replication"), least=least)
    write, piece = os.write, b"x" * 100_000

    def failing(descriptor, data):
        if os.readlink(f"/proc/self/fd/{descriptor}").startswith(f"{tmp_path}/b/"):
            raise OSError(28, "No space left on device")
        return write(descriptor, data)

    def chunks():
        yield piece
        if mishap == "full":
            monkeypatch.setattr(os, "write", failing)
        else:
            (tmp_path / "b").rename(tmp_path / "away")
        yield piece

    with pytest.raises(Unavailable, match="resource b") if not stored else nullcontext():
        lite.grid.uploads.put(lite.identity("admin"), Upload(FILE, chunks()))
    assert [places(lite) for _ in lite.admin.ls(HOME)] == stored
    monkeypatch.undo()
    if mishap != "full":
        (tmp_path / "away").rename(tmp_path / "b")
    assert [each for each in lite.findings() if each.problem] == []
    assert [(places(lite), read(lite.admin, FILE)) for _ in stored] == [
        (["b", "local"], piece * 2)
    ] * len(stored)


def test_the_high_water_mark_stops_files_but_not_the_journal_or_a_purge(lite):
    lite.admin.write(FILE, b"x")
    lite.admin.storage.set_resource("local", options={"high-water": "0%"})
    with pytest.raises(StorageFull, match="high-water"):
        lite.admin.write(f"{HOME}/g", b"x")
    lite.admin.purge(lite.admin.remove(FILE).id)
    assert (lite.findings(), lite.vault_files()) == ([], [])


def test_a_collection_keeps_its_copies_true_and_its_rule_when_it_moves(site):
    site.add_vaults("a", "b")
    site.admin.write(f"{HOME}/d/old", b"old")
    site.admin.write(FILE, b"one")
    site.admin.write(FILE, b"two")
    site.admin.storage.set_rule(f"{HOME}/d", copies=2, resource="a")
    site.admin.move(f"{HOME}/d", f"{HOME}/e")
    site.admin.wait()
    site.admin.write(f"{HOME}/e/new", b"new")
    assert places(site, f"{HOME}/e/new") == ["a"]
    site.admin.move(FILE, f"{HOME}/e/f")
    assert site.findings() == []
    paths = [f"{HOME}/e/{name}" for name in ("old", "new", "f", "_version_/f._v0")]
    assert [len(places(site, path)) for path in paths] == [2] * 4
    assert errors(site.admin.storage.trim(f"{HOME}/e/new", "a")) == [
        "its collection asks for 2 copies"
    ]
    site.admin.storage.set_rule(f"{HOME}/e", copies=4)
    assert "has 3 of the 4 copies" in site.findings()[0].message


def test_replicas_are_made_moved_and_trimmed_but_never_the_last_good_one(site, tmp_path):
    storage = site.admin.storage
    site.add_vaults("a", "b")
    site.admin.write(FILE, b"one")
    site.admin.write(FILE, b"two")
    assert errors(storage.trim(FILE, "local")) == ["it would have no good replica left"]
    outcomes = [each.outcome for _ in range(2) for each in storage.replicate(HOME, "a")]
    assert (outcomes, errors(storage.move_replica(FILE, "local", "b"))) == (
        ["created", "unchanged"],
        [],
    )
    assert (places(site), site.findings(), site.vault_files()) == (["a", "b"], [], [])
    spoil(replicas(site.admin, FILE)["a"])
    assert "the replica on a fails its SHA-256" in errors(storage.trim(FILE, "b"))[0]
    assert (places(site), read(site.admin, FILE), read(site.admin, FILE, 0)) == (
        ["a", "b"],
        b"two",
        b"one",
    )


@pytest.mark.parametrize("size", [10, 9 << 20])
def test_a_bad_replica_is_never_a_source(lite, size):
    lite.add_vaults("a", "b")
    lite.admin.write(FILE, data := os.urandom(size))
    list(lite.admin.storage.replicate(FILE, "a"))
    spoil(replicas(lite.admin, FILE)["local"])
    assert errors(lite.admin.storage.replicate(FILE, "b")) == []
    assert Path(replicas(lite.admin, FILE)["b"].path).read_bytes() == data


def test_a_copy_that_does_not_read_back_does_not_count(lite, tmp_path, monkeypatch):
    lite.add_vaults("a")
    lite.admin.write(FILE, b"whole")
    write = os.write
    monkeypatch.setattr(
        os, "write", lambda descriptor, data: write(descriptor, bytes(data).upper())
    )
    assert (
        "just written to resource a fails"
        in errors(lite.admin.storage.move_replica(FILE, "local", "a"))[0]
    )
    monkeypatch.undo()
    assert (places(lite), [*(tmp_path / "a").glob("fonds/**/f*")]) == (["local"], [])


def test_the_owner_of_a_copy_cannot_thin_out_the_original(lite):
    lite.add_vaults("local", "b", under=("both", "replication"))
    lite.admin.write("/fonds/items/f", b"x", public=True)
    ada = lite.user("ada")
    ada.copy("/fonds/items/f", "/fonds/home/ada/f")
    assert "another's copy" in errors(ada.storage.trim("/fonds/home/ada", "b"))[0]
    with pytest.raises(FondsError, match="may not look after"):
        list(ada.storage.trim("/fonds/items/f", "b"))


def test_a_file_registered_in_place_can_be_taken_into_a_vault(lite, tmp_path):
    (tmp_path / "theirs").mkdir()
    (tmp_path / "theirs" / "f").write_bytes(b"x")
    list(lite.admin.put_in_place(str(tmp_path / "theirs"), to=HOME))
    assert errors(lite.admin.storage.move_replica(f"{HOME}/theirs", "in-place", "local")) == []
    assert (places(lite, f"{HOME}/theirs/f"), lite.findings()) == (["local"], [])
    assert (tmp_path / "theirs" / "f").read_bytes() == b"x"


def test_the_first_resource_can_be_drained_and_removed(lite, make_site):
    lite.add_vaults("b")
    lite.admin.write(FILE, b"x")
    lite.admin.storage.set_resource("local", "draining")
    lite.admin.write("/fonds/items/g", b"y")
    assert lite.findings() == []
    lite.admin.storage.remove_resource("local")
    (site := make_site()).admin.write(FILE, b"z")
    assert (places(site), read(site.admin, FILE, 0), site.findings()) == (["b"], b"x", [])


def test_a_vault_cannot_lie_within_another(lite, make_site, s3):
    lite.admin.storage.add_resource("a", "s3", bucket := f"s3://{s3.new_bucket()}", s3.options)
    with pytest.raises(InvalidInput, match="overlaps"):
        lite.admin.storage.add_resource("b", "s3", f"{bucket}/in", s3.options)
    with pytest.raises(InvalidInput, match="within the vault"):
        make_site("other").admin.storage.add_resource(
            "b", "filesystem", f"{lite.home.path}/vault/in"
        )


def test_a_trim_reads_the_archive_that_it_relies_on(lite, tmp_path):
    storage = lite.admin.storage
    storage.add_resource("tape", "script", str(tmp_path / "tape"), {"script": str(SCRIPT)})
    lite.admin.write(FILE, b"only good copy")
    list(storage.replicate(FILE, "tape"))
    spoil(replicas(lite.admin, FILE)["tape"])
    assert "on tape fails its SHA-256" in errors(storage.trim(FILE, "local"))[0]
    assert (lite.findings(), read(lite.admin, FILE)) == ([], b"only good copy")


def test_the_zones_number_of_copies_holds_in_the_trash(lite):
    lite.add_vaults("b")
    lite.admin.write(FILE, b"x")
    entry = lite.admin.remove(FILE)
    lite.admin.storage.set_rule("/fonds", copies=2)
    lite.admin.wait()
    lite.admin.restore(entry.id)
    assert places(lite) == ["b", "local"]


def test_a_lost_disk_is_replaced_by_a_blank_one(site, tmp_path):
    site.add_vaults("local", "b", under=("both", "replication"))
    site.admin.write(FILE, b"x")
    site.admin.wait()
    shutil.rmtree(tmp_path / "b")
    with pytest.raises(Conflict, match="not empty"):
        site.admin.storage.set_resource("local", blank=True)
    site.admin.storage.set_resource("b", blank=True)
    assert (site.findings(), Path(replicas(site.admin, FILE)["b"].path).read_bytes()) == ([], b"x")


def test_an_upload_in_parts_reaches_every_child(fonds, tmp_path):
    for arguments in (["add", "both", "replication"], ["add", "b", "filesystem", "b"]):
        fonds("admin", "resource", *arguments)
    for child in ("local", "b"):
        fonds("admin", "resource", "link", "both", child)
    (tmp_path / "large").write_bytes(data := os.urandom(1 << 20) * 70)
    with fonds.serving(), connect(home=fonds.home) as client:
        fonds("put", "large", "--to", HOME)
        both = replicas(client, f"{HOME}/large")
        assert [Path(each.path).read_bytes() == data for each in both.values()] == [True, True]
        spoil(both["local"])
        fonds("get", f"{HOME}/large", "--to", "back")
        assert (tmp_path / "back" / "large").read_bytes() == data
        assert fonds.json("check")["findings"] == []


def test_the_commands_arrange_draw_drain_and_remove(fonds, tmp_path):
    def resource(*arguments, status=0):
        return fonds("admin", "resource", *arguments, status=status)

    (tmp_path / "f").write_text("x")
    resource("add", "pool", "random")
    for name in "ab":
        resource("add", name, "filesystem", name, "-o", "high_water=100%")
        resource("link", "pool", name)
    resource("default", HOME, "pool")
    resource("set", "b", "read-only")
    fonds("put", "f", "--to", HOME)
    drawn = [line.split()[:4] for line in resource("ls").stdout.splitlines()]
    assert drawn[1:] == [
        ["pool", "random", "up"],
        ["├──", "a", "filesystem", "up"],
        ["└──", "b", "filesystem", "read-only"],
    ]
    assert "drain it first" in resource("rm", "a", status=1).stderr
    resource("set", "b", "up")
    resource("drain", "a")
    resource("rm", "a")
    assert [each["resource"] for each in fonds.json("info", FILE)["replicas"]] == ["b"]
    assert [each for each in (tmp_path / "a").rglob("*") if each.is_file()] == []
    assert fonds.json("replicate", FILE, "--to", "local")["replicated"] == 1
    fonds("trim", FILE, "--from", "b")
    assert "no good replica left" in fonds("trim", FILE, "--from", "local", status=1).stderr
    assert fonds.json("check")["findings"] == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s, _: s.add_resource("a b", "random"), "no name"),
        (lambda s, _: s.add_resource("local", "random"), "already"),
        (lambda s, _: s.add_resource("x", "filesystem"), "needs a path"),
        (lambda s, _: s.add_resource("x", "random", "/x"), "takes no path"),
        (lambda s, _: s.add_resource("x", "filesystem", "relative"), "absolute"),
        (lambda s, home: s.add_resource("x", "filesystem", f"{home}/vault/in"), "overlaps"),
        (lambda s, home: s.add_resource("x", "filesystem", f"{home}/x", {"a": "b"}), "high_water"),
        (lambda s, _: s.add_resource("x", "passthru", options={"read": "-1"}), "a weight"),
        (lambda s, _: s.set_resource("local", options={"high_water": "much"}), "such as 90%"),
        (lambda s, home: s.set_resource("local", location=f"{home}/index"), "lacks its mark"),
        (lambda s, _: s.link("local", "top"), "can have no children"),
        (lambda s, _: s.link("below", "top"), "below itself"),
        (lambda s, _: s.link("top", "absent"), "this site has local, top, below"),
        (lambda s, _: s.remove_resource("top"), "has children"),
        (lambda s, _: s.remove_resource("local"), "the only resource"),
    ],
)
def test_a_wrong_definition_is_refused_with_its_cause(lite, call, cause):
    storage = lite.admin.storage
    for name in ("top", "below"):
        storage.add_resource(name, "random")
    storage.link("top", "below")
    before = [(each.name, each.options, each.location) for each in storage.resources()]
    with pytest.raises(FondsError, match=cause):
        call(storage, lite.home.path)
    assert [(each.name, each.options, each.location) for each in storage.resources()] == before

import os

import pytest

from fonds import InvalidInput, NotFound
from gridstore.tree.history import VersionPolicy
from tests.support.trees import in_grid, on_disk, plant

PATH = "/fonds/collections/mirror"
GRID = f"fonds:{PATH}"
OLD = {"same": b"1", "edited": b"old", "gone/deep/x": b"2", "was file": b"3", "was folder/x": b"4"}
NEW = {"same": b"1", "edited": b"new", "sub/added": b"5", "was file/x": b"6", "was folder": b"7"}


def sync(client, *sides, **options):
    seen = []
    client.sync(*sides, on_transfer=seen.append, **options)
    return sorted((each.outcome, each.path.partition("mirror/")[2]) for each in seen)


@pytest.mark.parametrize("is_upward", [True, False])
def test_the_target_becomes_the_source_as_a_dry_run_foresaw(site, tmp_path, is_upward):
    local = plant(tmp_path / "mirror", NEW if is_upward else OLD)
    site.admin.sync(plant(tmp_path / "seed", OLD if is_upward else NEW), GRID)
    sides = (local, GRID) if is_upward else (GRID, local)

    def target():
        return in_grid(site.admin, PATH) if is_upward else on_disk(local)

    foreseen = sync(site.admin, *sides, delete=True, dry_run=True)
    assert target() == OLD
    assert sync(site.admin, *sides, delete=True) == foreseen
    assert [name for outcome, name in foreseen if outcome == "removed"] == [
        "gone",
        "was file",
        "was folder",
    ]
    assert (target(), len(list(site.admin.trash()))) == (NEW, 3 * is_upward)
    assert {outcome for outcome, _ in sync(site.admin, *sides, delete=True)} == {"unchanged"}
    assert site.findings() == []


def test_without_delete_nothing_goes(lite, tmp_path):
    lite.admin.sync(plant(tmp_path / "old", OLD), GRID)
    failures = lite.admin.sync(plant(tmp_path / "new", NEW), GRID)
    assert [each.path for each in failures] == [f"{PATH}/was file", f"{PATH}/was folder"]
    assert in_grid(lite.admin, PATH) == {**OLD, "edited": b"new", "sub/added": b"5"}


def test_a_deleted_file_does_not_come_back_as_its_previous_version(lite, tmp_path):
    lite.grid.history.policies = lambda _: {PATH: VersionPolicy(removal_uncovers_previous=True)}
    for data in (b"first", b"second"):
        lite.admin.write(f"{PATH}/file", data)
    assert lite.admin.sync(plant(tmp_path / "empty", {}), GRID, delete=True) == []
    assert in_grid(lite.admin, PATH) == {}
    [entry] = lite.admin.trash()
    assert len(lite.admin.info(lite.admin.restore(entry.id).path).versions) == 2


def test_what_may_not_be_removed_does_not_keep_the_rest(lite, tmp_path):
    ada = lite.user("ada")
    ada.sync(plant(tmp_path / "all", dict.fromkeys("acd", b"")), GRID)
    lite.admin.write(f"{PATH}/b", b"", public=True)
    [failure] = ada.sync(plant(tmp_path / "empty", {}), GRID, delete=True)
    assert (failure.error_code, in_grid(ada, PATH)) == ("permission-denied", {"b": b""})


@pytest.mark.parametrize("locked", ["sub", "sub/added", "was folder"])
def test_a_partly_unreadable_folder_deletes_nothing(lite, tmp_path, monkeypatch, locked):
    """Root can read anything, so the refusal is put in by hand."""
    lite.admin.sync(plant(tmp_path / "old", OLD), GRID)
    source = plant(tmp_path / "new", NEW)

    def refusing(original):
        def attempt(path, *more, **options):
            if str(path) == f"{source}/{locked}":
                raise PermissionError(13, "Permission denied")
            return original(path, *more, **options)

        return attempt

    monkeypatch.setattr(os, "open", refusing(os.open))
    monkeypatch.setattr(os, "listdir", refusing(os.listdir))
    assert [each.path for each in lite.admin.sync(source, GRID, delete=True)] == [
        f"{source}/{locked}"
    ]
    assert list(lite.admin.trash()) == []


def test_a_missing_or_partly_hidden_source_deletes_nothing(site, tmp_path):
    local, ada = plant(tmp_path / "local", OLD), site.user("ada")
    with pytest.raises(NotFound):
        site.admin.sync(GRID, local, delete=True)
    site.admin.sync(local, GRID)
    with pytest.raises(FileNotFoundError):
        site.admin.sync(tmp_path / "missing", GRID, delete=True)
    site.admin.grant(PATH, "ada", "read", recursive=True)
    (local / "surplus").touch()
    assert ada.sync(GRID, local, delete=True) == []
    site.admin.grant(f"{PATH}/gone/deep/x", "ada", "none")
    [failure] = ada.sync(GRID, local, delete=True)
    assert "may not be read" in failure.error
    assert on_disk(local) == in_grid(site.admin, PATH) == OLD


def test_local_links_are_not_followed(lite, tmp_path):
    outside, local = plant(tmp_path / "outside", {"x": b"keep"}), plant(tmp_path / "local", {})
    lite.admin.sync(plant(tmp_path / "seed", wanted := {"sub/x": b"1", "file": b"2"}), GRID)
    (local / "surplus folder").mkdir()
    for name in ("sub", "surplus", "surplus folder/link"):
        (local / name).symlink_to(outside)
    (local / "file").symlink_to(outside / "x")
    assert [each.path for each in lite.admin.sync(GRID, local)] == [str(local / "sub")]
    assert lite.admin.sync(GRID, local, delete=True) == []
    assert (on_disk(local), on_disk(outside)) == (wanted, {"x": b"keep"})
    assert sorted(os.listdir(local)) == ["file", "sub"]


def test_another_unicode_spelling_is_the_same_file(lite, tmp_path):
    lite.admin.sync(plant(tmp_path / "seed", {"é/é": b"new", "é/b": b""}), GRID)
    local = plant(tmp_path / "local", {"e\u0301/e\u0301": b"old"})
    assert lite.admin.sync(GRID, local, delete=True) == []
    assert on_disk(local) == {"e\u0301/e\u0301": b"new", "e\u0301/b": b""}
    assert {outcome for outcome, _ in sync(lite.admin, local, GRID, delete=True)} == {"unchanged"}


def test_sides_that_are_unclear_or_dangerous_are_refused(lite, tmp_path):
    lite.admin.mkdir(PATH)
    for sides in ((tmp_path, tmp_path / "b"), (GRID, GRID), (PATH, PATH), (GRID, "")):
        with pytest.raises(InvalidInput, match="one side must be"):
            lite.admin.sync(*sides)
    for folder in (tmp_path, lite.home.index_folder):
        with pytest.raises(InvalidInput, match="own home"):
            lite.admin.sync(GRID, folder, delete=True)


def test_the_command(fonds, tmp_path):
    plant(tmp_path / "local", {"a": b"1", "b": b"2"})
    assert f"would be created  {PATH}/a\n" in fonds("sync", "local", GRID, "-n").stdout
    assert fonds("ls", "/fonds/collections").stdout == ""
    assert fonds.json("sync", "local/", PATH)["created"] == 2
    (tmp_path / "local/b").unlink()
    report = fonds.json("sync", "local", f"i:{PATH}/", "--delete")
    assert (report["removed"], [each["path"] for each in report["changes"]]) == (1, [f"{PATH}/b"])
    fonds("sync", PATH, "new/copy")
    assert on_disk(tmp_path / "new/copy") == {"a": b"1"}

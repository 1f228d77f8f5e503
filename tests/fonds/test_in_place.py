import os
import shutil

import pytest

from fonds import DamagedContent, InvalidInput, NotFound, PermissionDenied
from gridstore.bulk import in_place
from gridstore.resources.in_place import OwnersFile
from tests.support.needs import ROOT
from tests.support.processes import Command
from tests.support.sites import ADMIN, PASSWORD, found, read
from tests.support.trees import in_grid, on_disk, plant

FILES = {"a.txt": b"harbour", "sub/b: c.txt": b"lighthouse"}
STORED = "/fonds/collections/data"


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr(in_place, "_SETTLED_NS", 0)
    return plant(tmp_path / "shelf/data", FILES)


def register(site, directory, **options):
    seen = []
    site.admin.put_in_place(directory, on_transfer=seen.append, **options)
    return {each.path.rpartition("/")[2]: each.outcome for each in seen if each.kind == "file"}


def test_files_are_read_and_searched_where_they_lie(site, data):
    shutil.copy(ROOT / "examples/care-of-collections/digital/fixity.pdf", data)
    assert set(register(site, data).values()) == {"created"}
    assert (in_grid(site.admin, STORED), site.vault_files()) == (on_disk(data), [])
    [replica] = site.admin.info(f"{STORED}/a.txt").replicas
    assert (replica.resource, replica.path) == ("in-place", str(data / "a.txt"))
    assert found(site.admin, "harbour") == [f"{STORED}/a.txt"]
    assert found(site.admin, "checksum") == [f"{STORED}/fixity.pdf"]
    assert site.findings() == []


def test_nothing_that_the_grid_does_touches_them(site, data):
    def state():
        return {each: (each.stat().st_ctime_ns, each.stat().st_ino) for each in data.rglob("*")}

    before = state()
    register(site, data)
    register(site, data, to="/fonds/home/admin")
    site.admin.write(f"{STORED}/a.txt", b"overwritten")
    site.admin.move(f"{STORED}/sub", f"{STORED}/moved")
    assert read(site.admin, f"{STORED}/a.txt", 0) == b"harbour"
    site.admin.purge(site.admin.remove(STORED, recursive=True).id)
    assert (site.findings(), in_grid(site.admin, "/fonds/home/admin/data")) == ([], FILES)
    site.admin.purge(site.admin.remove("/fonds/home/admin/data", recursive=True).id)
    assert (site.findings(), site.admin.admin.sweep()) == ([], 0)
    assert [each.name for each in site.admin.storage.resources()] == ["local"]
    assert (state(), on_disk(data)) == (before, FILES)


def test_a_second_run_hashes_only_what_was_touched_and_follows_a_move(site, data, monkeypatch):
    register(site, data)
    hashed, original = [], OwnersFile.sha256
    monkeypatch.setattr(OwnersFile, "sha256", lambda file: hashed.append(1) or original(file))
    os.utime(data / "a.txt", (1, 1))
    for _ in range(2):
        assert set(register(site, data).values()) == {"unchanged"}
    assert len(hashed) == 1
    moved = data.parent.rename(data.parent.with_name("elsewhere")) / "data"
    assert set(register(site, moved).values()) == {"unchanged"}
    os.utime(moved / "a.txt", (2, 2))
    assert (in_grid(site.admin, STORED), site.findings()) == (FILES, [])


def test_a_file_that_its_owner_changed_is_never_served_as_the_old_one(lite, data):
    register(lite, data)
    before = (data / "a.txt").stat()
    (data / "a.txt").write_bytes(b"HARBOUR")
    os.utime(data / "a.txt", ns=(before.st_atime_ns, before.st_mtime_ns))
    (data / "sub/b: c.txt").unlink()
    part = lite.web.get(
        f"/api/v1/content{STORED}/a.txt", auth=ADMIN, headers={"Range": "bytes=1-2"}
    )
    assert (part.status_code, "has since been changed" in part.text) == (500, True)
    assert [each.problem for each in lite.findings()] == [True, True]
    assert register(lite, data) == {"a.txt": "updated"}
    lite.admin.remove(f"{STORED}/sub", recursive=True)
    assert [each.problem for each in lite.findings()] == [False, False]
    assert read(lite.admin, f"{STORED}/a.txt") == b"HARBOUR"
    with pytest.raises(DamagedContent, match="registered in place"):
        read(lite.admin, f"{STORED}/a.txt", 0)


def test_links_do_not_lead_out_then_or_later(lite, data, tmp_path):
    outside = plant(tmp_path / "outside", FILES)
    for name, target in {"in": "a.txt", "folder": "sub", "out": outside / "a.txt"}.items():
        (data / name).symlink_to(target)
    (data / "out folder").symlink_to(outside)
    os.mkfifo(data / "pipe")
    (data / os.fsdecode(b"caf\xe9")).touch()
    assert register(lite, data) == {
        **dict.fromkeys(["a.txt", "b: c.txt", "in"], "created"),
        **dict.fromkeys(["out", "out folder", "pipe", "caf\\xe9"], "failed"),
        "folder": "skipped",
    }
    for name in ("a.txt", "sub"):
        (data / name).rename(tmp_path / name)
        (data / name).symlink_to(outside / name)
    for name in (*FILES, "in"):
        with pytest.raises(DamagedContent, match="removed or replaced"):
            read(lite.admin, f"{STORED}/{name}")


def test_the_home_and_its_vault_are_never_registered(lite, data, tmp_path):
    (lite.home.path / "vault").rename(tmp_path / "disk")
    (lite.home.path / "vault").symlink_to(tmp_path / "disk")
    (tmp_path / "link").symlink_to(lite.home.catalog_file)
    for place in (lite.home.path, lite.home.index_folder, tmp_path / "disk"):
        with pytest.raises(InvalidInput, match="own home"):
            lite.admin.put_in_place(place)
    failures = lite.admin.put_in_place(tmp_path)
    assert sorted(each.path.rpartition("/")[2] for each in failures) == ["disk", "home", "link"]
    with pytest.raises(NotFound):
        lite.admin.put_in_place(data / "missing")
    with pytest.raises(PermissionDenied):
        lite.user("ada").put_in_place(data)


def test_only_the_operator_may_go_beyond_the_setting(data, tmp_path):
    other = plant(tmp_path / "shelf two", FILES)
    (data.parent / "way out").symlink_to(other)
    fonds = Command(tmp_path / "home", FONDS_IN_PLACE_FOLDERS=str(data.parent))
    with fonds.serving() as server:
        remote = Command(
            tmp_path / "client", FONDS_URL=server.url, FONDS_USER="admin", FONDS_PASSWORD=PASSWORD
        )
        assert remote.json("put", "--in-place", data)["created"] == 2
        for place in (other, data.parent / "way out", f"{data}/../../shelf two", other / "absent"):
            assert "in_place_folders" in remote("put", "--in-place", place, status=1).stderr
        assert fonds.json("put", "--in-place", "shelf two")["created"] == 2

import random

import pytest

from fonds import InvalidInput, NotFound, SignInRequired
from fonds.client.in_process import InProcessTransport
from gridstore.tree.model import Avu
from tests.support.sites import read
from tests.support.trees import on_disk

FOLDER = "/fonds/collections/thing"


def add(site, pid, dsid, data=None, group="M", **query):
    route = f"objects/{pid}/datastreams/{dsid}"
    site.fedora("POST", route, 201, data=data, controlGroup=group, **query)


def test_an_object_comes_with_its_files_and_datastreams(site, tmp_path, origin):
    named = site.admin.write(f"{FOLDER}/first draft.txt", b"draft")
    site.admin.write(f"{FOLDER}/member/other", b"of another object")
    site.admin.write(f"{FOLDER}/removed", b"")
    site.admin.remove(f"{FOLDER}/removed")
    add(site, named.pid, "MANAGED", b"managed")
    add(site, named.pid, "NOTE", b"<note/>", "X", mimeType="text/xml")
    add(site, named.pid, "FAR", group="R", dsLocation=f"{origin.url}/far")
    seen = []
    assert site.admin.get(named.pid, tmp_path / "out", on_transfer=seen.append) == []
    fetched = on_disk(tmp_path / "out")
    assert b"<note" in fetched.pop("NOTE")
    assert fetched == {"first draft.txt": b"draft", "MANAGED": b"managed"}
    assert [each.note for each in seen if each.note] == [f"it is a reference to {origin.url}/far"]
    site.admin.write(named.path, b"final")
    one = f"{named.pid}/{named.dsid}"
    assert [read(site.admin, one, version) for version in (None, 0)] == [b"final", b"draft"]
    assert b"thing" in read(site.admin, f"info:fedora/{named.pid}/DC")
    for target, cause in ((named.pid, "several files"), (f"{named.pid}/FAR", "not fetched")):
        with pytest.raises(InvalidInput, match=cause):
            read(site.admin, target)
    for target in ("fonds:999", f"{named.pid}/removed"):
        with pytest.raises(NotFound, match=f"{target} does not exist"):
            site.admin.get(target, tmp_path / "out")


def test_avus_alone_lead_to_the_readable_files(site, tmp_path):
    top = "/fonds/home/admin/bag"
    for name in ("data/a", "data/sub/b", "data/secret"):
        site.admin.write(f"{top}/{name}", name.encode(), public="secret" not in name)
    nodes = site.grid.browsing.find_many(
        site.identity("admin"), [top, *(f"{top}/data/{n}" for n in ("a", "sub/b", "secret"))]
    ).values()
    links = [(node.id, Avu("PID", "far:1")) for node in nodes]
    links += [(node.id, Avu("dsId", node.name)) for node in nodes if not node.is_collection]
    site.catalog.write(lambda tx: site.grid.avus.add_reserved(tx, links))
    assert site.anonymous.get("far:1", tmp_path / "out") == []
    assert on_disk(tmp_path / "out") == {"data/a": b"data/a", "data/sub/b": b"data/sub/b"}
    assert read(site.admin, "far:1/secret") == b"data/secret"
    with pytest.raises(NotFound):
        read(site.anonymous, "far:1/secret")
    site.admin.remove(top, recursive=True)
    with pytest.raises(NotFound):
        site.admin.get("far:1", tmp_path / "out")


@pytest.mark.parametrize("page_size", [1, 2, 3])
def test_pages_hold_each_file_once(make_site, page_size):
    site = make_site(max_page_size=page_size)
    [pid] = {site.admin.write(f"{FOLDER}/{name}", b"").pid for name in "abc"}
    for dsid in "XYZ":
        add(site, pid, dsid, b"x")
    assert [each.name for each in site.admin.files(pid)] == list("abcXYZ")


def test_a_managed_datastream_is_private_and_verified(lite, tmp_path, monkeypatch):
    monkeypatch.setattr(InProcessTransport, "is_network", True)  # so that it comes in ranges
    lite.fedora("POST", "objects/test:1", 201)
    add(lite, "test:1", "LARGE", data := random.Random(1).randbytes(17 << 20))
    for route in ("object-files?pid=test:1", "datastream?pid=test:1&dsid=LARGE"):
        assert lite.web.get(f"/api/v1/{route}").status_code == 401
    with pytest.raises(SignInRequired):
        read(lite.anonymous, "test:1/LARGE")
    assert lite.admin.get("test:1", tmp_path / "out") == []
    assert on_disk(tmp_path / "out") == {"LARGE": data}
    [replica] = lite.vault_files()
    replica.chmod(0o600)
    replica.write_bytes(data[::-1])
    [failure] = lite.admin.get("test:1/LARGE", tmp_path / "again")
    assert ("SHA-256" in failure.error, on_disk(tmp_path / "again")) == (True, {})


def test_the_commands(fonds, tmp_path):
    (tmp_path / "item.txt").write_text("text")
    fonds("put", "item.txt", "--to", "/fonds/items")
    pid = fonds.json("info", "/fonds/items/item.txt")["pid"]
    assert fonds("cat", pid).stdout == "text"
    assert fonds.json("get", pid, "--to", "out")["created"] == 1
    assert on_disk(tmp_path / "out") == {"item.txt": b"text"}

"""One behaviour for every kind of store, alone and under a site."""

import errno
import os
import socket
import time

import pytest

from fonds import Conflict, InvalidInput, PermissionDenied, Unavailable, connect
from gridstore.resources.stores import kinds
from tests.support.sites import PASSWORD, read, replicas
from tests.support.stores import SCRIPT

LARGE = os.urandom(1 << 20) * 20


@pytest.fixture(params=kinds.OWN_KINDS)
def definition(request, tmp_path):
    if request.param == "s3":
        s3 = request.getfixturevalue("s3")
        return "s3", f"s3://{s3.new_bucket()}/some/prefix", s3.options
    (tmp_path / "store").mkdir()
    options = {"script": str(SCRIPT)} if request.param == "script" else {}
    return request.param, str(tmp_path / "store"), options


@pytest.fixture
def store(definition):
    return kinds.open_store(*definition)


def put(store, path, data, finishes=True):
    file = store.create(path)
    for start in range(0, len(data), 1 << 20):
        file.write(data[start : start + (1 << 20)])
    if not finishes:
        return file.abort()
    file.finish()
    return store.sync([path])


@pytest.mark.parametrize("size", [0, 5, 8 << 20, len(LARGE) - 1])
def test_a_file_comes_back_whole_and_in_ranges(store, size):
    put(store, "a/b+c/f.bin", data := LARGE[:size])
    assert store.stat("a/b+c/f.bin").size == size
    assert abs(store.stat("a/b+c/f.bin").modified - time.time()) < 60
    with store.open("a/b+c/f.bin") as file:
        assert file.seek(0, os.SEEK_END) == size
        file.seek(size // 2)
        assert file.read(3) == data[size // 2 :][:3]
        file.seek(0)
        assert b"".join(iter(lambda: file.read(1 << 20), b"")) == data


def test_files_are_listed_moved_and_deleted(store):
    for path in ("a/1", "a/b/2", "ab/3"):
        put(store, path, b"x")
    assert (sorted(store.walk("a")), [*store.walk("absent")]) == (["a/1", "a/b/2"], [])
    store.move("a/1", "c/d/1")
    store.delete(["a/b/2", "never/there"])
    assert sorted(store.walk()) == ["ab/3", "c/d/1"]
    for attempt in (store.open, store.stat, lambda path: store.move(path, "e/f")):
        with pytest.raises(FileNotFoundError):
            attempt("a/1")


@pytest.mark.parametrize("size", [5, len(LARGE)])
def test_an_aborted_file_leaves_nothing(store, size):
    put(store, "a/f", LARGE[:size], finishes=False)
    assert [*store.walk()] == []


def test_a_site_keeps_any_name_there_and_repairs_it(lite, definition, store):
    lite.admin.storage.add_resource("other", *definition)
    lite.admin.storage.set_rule("/fonds/items", resource="other")
    paths = ["/fonds/items/-r $(x) 'é'.txt", "/fonds/items/" + "/".join(["ж" * 120] * 5)]
    for path in paths:
        lite.admin.write(path, b"some words")
    assert [(read(lite.admin, e), [*replicas(lite.admin, e)]) for e in paths] == [
        (b"some words", ["other"])
    ] * 2
    assert (lite.admin.search("words").total, lite.findings()) == (2, [])
    list(lite.admin.storage.replicate(paths[0], "local"))
    stored = replicas(lite.admin, paths[0])["other"].path.removeprefix(store.locate(""))
    store.delete([stored])
    put(store, stored, b"some birds")
    steps = lite.admin.storage.verify(resource="other", repair=True)
    assert [step.finding.problem for step in steps if step.finding] == [False]
    assert (lite.findings(), [*store.walk("lost+found")]) == ([], [f"lost+found/damaged/{stored}"])


def test_a_place_that_is_not_empty_is_refused(lite, definition, store):
    put(store, "theirs/f", b"x")
    with pytest.raises(Conflict, match="holds theirs/f"):
        lite.admin.storage.add_resource("other", *definition)


def test_s3_streams_in_parts_and_leaves_none_behind(s3):
    store = kinds.open_store("s3", f"s3://{(bucket := s3.new_bucket())}", s3.options)
    put(store, "large", LARGE)
    put(store, "aborted", LARGE, finishes=False)
    assert s3.client.head_object(Bucket=bucket, Key="large")["ETag"].endswith('-3"')
    assert "Uploads" not in s3.client.list_multipart_uploads(Bucket=bucket)


def test_an_unreachable_s3_is_an_outage_and_no_missing_file(s3):
    with socket.create_server(("127.0.0.1", 0)) as closed:
        endpoint = f"http://127.0.0.1:{closed.getsockname()[1]}"
    with pytest.raises(OSError, match="connect") as caught:
        kinds.open_store("s3", "s3://bucket", {**s3.options, "endpoint": endpoint}).stat("f")
    assert caught.value.errno == errno.EAGAIN


def test_a_script_that_fails_or_hangs_is_named(lite, tmp_path):
    (script := tmp_path / "script").write_text('#!/bin/sh\necho "no tape" >&2; exit 1\n')
    script.chmod(0o755)
    options = {"script": str(script), "seconds": "1"}
    with pytest.raises(Unavailable, match="mkdir failed: no tape"):
        lite.admin.storage.add_resource("tape", "script", "/archive", options)
    script.write_text("#!/bin/sh\nsleep 60\n")
    with pytest.raises(Unavailable, match="took too long"):
        lite.admin.storage.add_resource("tape", "script", "/archive", options)


def test_only_the_operator_names_a_script(fonds, tmp_path):
    with (
        fonds.serving() as server,
        connect(server.url, user="admin", password=PASSWORD) as remote,
        pytest.raises(PermissionDenied, match="server's home"),
    ):
        remote.storage.add_resource("tape", "script", str(tmp_path / "t"), {"script": str(SCRIPT)})


def test_a_plugin_adds_a_kind(make_site, tmp_path, monkeypatch):
    (about := tmp_path / "plugin" / "shelf-1.dist-info").mkdir(parents=True)
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: shelf\nVersion: 1\n")
    entry = "shelf = gridstore.resources.stores.filesystem:FilesystemStore"
    (about / "entry_points.txt").write_text(f"[fonds.stores]\n{entry}\n")
    site = make_site()
    with pytest.raises(InvalidInput, match="use one of filesystem, s3, script, replication"):
        site.admin.storage.add_resource("top", "shelf", str(tmp_path / "top"))
    with monkeypatch.context() as patch:
        patch.syspath_prepend(about.parent)
        site.admin.storage.add_resource("top", "shelf", str(tmp_path / "top"))
        site.admin.storage.set_rule("/fonds/items", resource="top")
        site.admin.write("/fonds/items/f", b"x")
        assert site.findings() == []
    with pytest.raises(Unavailable, match="no plugin for the type shelf"):
        read(make_site().admin, "/fonds/items/f")

import errno
import hashlib
import os
import random
import subprocess
from contextlib import contextmanager

import pytest
import requests

from fonds import connect
from fonds.client.in_process import InProcessTransport
from fonds.client.transport import ConnectionFailed
from gridstore.resources.part_file import PART_SIZE
from tests.support.processes import Command, eventually
from tests.support.relay import Relay
from tests.support.sites import ADMIN, PASSWORD, credentials, read

STORED = "/fonds/items/large"
DATA = random.Random(1).randbytes(6 * PART_SIZE + 5)
SLACK = 100_000


def sha256(data):
    return hashlib.sha256(data).hexdigest()


@pytest.fixture
def large(tmp_path):
    (tmp_path / "large").write_bytes(DATA)
    return tmp_path / "large"


@pytest.fixture
def relay(fonds):
    with fonds.serving() as server, Relay(server.url) as between:
        yield between


def through(relay, tmp_path):
    signed_in = {"FONDS_USER": "admin", "FONDS_PASSWORD": PASSWORD}
    return Command(tmp_path / "client", FONDS_URL=relay.url, **signed_in)


@contextmanager
def stalled(relay, command, *arguments):
    """The command, once two parts and a half have passed. It is killed if the block leaves it."""
    relay.stall_at = relay.carried + 5 * PART_SIZE // 2
    with subprocess.Popen([*command.program, *arguments], env=command.environment) as process:
        try:
            assert relay.stalled.wait(90)
            yield process
        finally:
            process.kill()
    relay.cut()


def test_a_killed_put_resumes_after_the_server_was_killed_too(fonds, large, tmp_path):
    put = ("put", large, "--to", "/fonds/items")
    with Relay(None) as relay:
        remote = through(relay, tmp_path)
        with fonds.serving() as server:
            relay.upstream = server.url
            with stalled(relay, remote, *put, "--streams", "1"):
                server.kill()
        assert fonds("ls", "/fonds/items").stdout == ""
        [parts] = (fonds.home / "vault/upload+parts").iterdir()
        inode = parts.stat().st_ino
        with fonds.serving() as server:
            relay.upstream, relay.connections = server.url, 0
            assert remote.json(*put)["created"] == 1
            assert 0 < relay.carried - (len(DATA) - 2 * PART_SIZE) < SLACK
            assert relay.connections > 1
    [replica] = fonds.json("info", STORED)["replicas"]
    with open(replica["path"], "rb") as file:
        assert (sha256(file.read()), os.fstat(file.fileno()).st_ino) == (sha256(DATA), inode)
    fonds("check")


def test_a_file_changed_between_two_runs_is_not_mixed(relay, large, tmp_path):
    remote, put = through(relay, tmp_path), ("put", large, "--to", "/fonds/items")
    with stalled(relay, remote, *put, "--streams", "1"):
        large.write_bytes(changed := b"new" + DATA[3:])
    remote(*put)
    assert 0 < relay.carried - (len(DATA) - PART_SIZE) < SLACK
    assert remote.json("info", STORED)["sha256"] == sha256(changed)


def test_a_file_changed_during_a_run_is_not_stored(relay, large, tmp_path):
    remote = through(relay, tmp_path)
    with stalled(relay, remote, "put", large, "--to", "/fonds/items", "--streams", "1") as process:
        before = large.stat()
        with large.open("r+b") as file:
            file.write(b"new")
        os.utime(large, ns=(before.st_atime_ns, before.st_mtime_ns))
        relay.cut()
        assert process.wait(90) == 1
    assert remote("ls", "/fonds/items").stdout == ""


def test_cut_connections_are_retried_and_a_get_keeps_to_its_version(fonds, relay, large, tmp_path):
    remote = through(relay, tmp_path)
    with stalled(relay, remote, "put", large, "--to", "/fonds/items") as process:
        relay.cut()
        assert process.wait(90) == 0
    with stalled(relay, remote, "get", STORED, "--to", tmp_path / "out") as process:
        with connect(home=fonds.home) as other:
            other.write(STORED, b"overwritten")
        relay.cut()
        assert process.wait(90) == 0
    assert [sha256(each.read_bytes()) for each in (tmp_path / "out").iterdir()] == [sha256(DATA)]


@pytest.mark.parametrize("meanwhile", ["nothing", "damage", "overwrite"])
def test_a_killed_get_resumes(fonds, relay, large, tmp_path, meanwhile):
    fonds("put", large, "--to", "/fonds/items")
    remote, out, expected = through(relay, tmp_path), tmp_path / "out", DATA
    with stalled(relay, remote, "get", STORED, "--to", out, "--streams", "1"):
        [partial] = out.iterdir()
    assert partial.suffix == ".part"
    assert fonds.json("put", out)["created"] == 0
    if meanwhile == "damage":
        with partial.open("r+b") as file:
            file.write(b"rot")
    elif meanwhile == "overwrite":
        large.write_bytes(expected := DATA[::-1])
        fonds("put", large, "--to", "/fonds/items")
    remote("get", STORED, "--to", out)
    assert [sha256(each.read_bytes()) for each in out.iterdir()] == [sha256(expected)]
    assert (relay.carried < len(DATA) - 2 * PART_SIZE + SLACK) == (meanwhile == "nothing")


def test_a_cut_part_does_not_count(fonds, relay):
    route = f"/api/v1/parts{STORED}?size={PART_SIZE}"
    requests.put(f"{relay.upstream}{route}&number=0", bytes(PART_SIZE), auth=ADMIN)
    relay.stall_at = PART_SIZE // 2
    with pytest.raises(requests.RequestException):
        requests.put(f"{relay.url}{route}&number=0", DATA[:PART_SIZE], auth=ADMIN, timeout=1)
    relay.cut()
    eventually(lambda: requests.get(relay.url + route, auth=ADMIN).json()["crc32"] == [None])


def test_a_lost_answer_to_the_commit_sends_nothing_again(lite, large, monkeypatch):
    original, requests_made = InProcessTransport.send, []

    @contextmanager
    def losing(self, method, target, *more):
        with original(self, method, target, *more) as reply:
            if "/parts/" in target:
                requests_made.append(method)
                if method == "POST" and requests_made.count("POST") == 1:
                    raise ConnectionFailed("lost")
            yield reply

    monkeypatch.setattr(InProcessTransport, "send", losing)
    monkeypatch.setattr(InProcessTransport, "is_network", True)
    assert lite.admin.put(large, to="/fonds/items") == []
    assert requests_made == ["GET", *["PUT"] * 7, "POST", "POST"]
    assert [each.sha256 for each in lite.admin.info(STORED).versions] == [sha256(DATA)]


def test_a_damaged_large_file_does_not_get_its_name(lite, large, tmp_path, monkeypatch):
    monkeypatch.setattr(InProcessTransport, "is_network", True)
    lite.admin.put(large, to="/fonds/items")
    [replica] = lite.vault_files()
    replica.chmod(0o600)
    replica.write_bytes(b"rot" + DATA[3:])
    [failure] = lite.admin.get(STORED, tmp_path / "out")
    assert ("SHA-256" in failure.error, list((tmp_path / "out").iterdir())) == (True, [])


def ask(site, method, data=None, auth=ADMIN, path=STORED, size=4, **query):
    route = f"/api/v1/parts{path}"
    answer = site.web.open(
        route, method=method, data=data, auth=auth, query_string={"size": size, **query}
    )
    return answer.json.get("code") or answer.json


def test_parts_need_the_right_and_are_private(site):
    site.user("ada")
    ada, closed = credentials("ada"), "/fonds/home/admin/x"
    assert ask(site, "PUT", b"data", None, number=0) == "sign-in-required"
    assert ask(site, "PUT", b"data", ada, closed, number=0) == "permission-denied"
    assert ask(site, "PUT", b"data", path="/fonds/items", number=0) == "already-exists"
    assert site.vault_files() == []
    sent = ask(site, "PUT", b"data", ada, number=0)
    assert ask(site, "GET", auth=ada)["crc32"] == [sent["crc32"]]
    assert ask(site, "GET")["crc32"] == [None]
    assert ask(site, "POST", sha256=sha256(b"data")) == "incomplete-upload"
    assert ask(site, "POST", auth=ada, sha256=sha256(b"data"))["outcome"] == "created"
    assert (read(site.admin, STORED), site.findings()) == (b"data", [])


def test_wrong_parts_store_nothing(lite):
    assert ask(lite, "PUT", b"data!", number=0) == "invalid-input"
    assert ask(lite, "PUT", b"data", number=1) == "invalid-input"
    assert ask(lite, "PUT", b"dat", number=0) == "incomplete-upload"
    assert ask(lite, "POST", sha256=sha256(b"dat\0")) == "incomplete-upload"
    assert ask(lite, "GET", size=1 << 62) == "storage-full"
    ask(lite, "PUT", b"date", number=0)
    assert ask(lite, "POST", sha256=sha256(b"data")) == "checksum-mismatch"
    assert (lite.admin.find(STORED), lite.vault_files()) == (None, [])


def test_parts_do_not_keep_a_full_vault_full(lite, monkeypatch):
    def full(*_arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    ask(lite, "PUT", b"data", number=0)
    monkeypatch.setattr(os, "pwrite", full)
    assert (ask(lite, "PUT", b"data", number=0), lite.vault_files()) == ("storage-full", [])


def test_parts_outlast_the_sweep_and_then_expire(lite):
    ask(lite, "PUT", b"data", number=0)
    [parts] = lite.vault_files()
    for hours, left in ((71, [parts]), (73, [])):
        then = lite.home.catalog_file.stat().st_mtime - hours * 3600
        os.utime(parts, (then, then))
        assert (
            lite.admin.admin.sweep(),
            list(lite.grid.replicas.inspection.check(read_bytes=False))[1:],
        ) == (
            0,
            [],
        )
        for chore in lite.bulk.chores:
            chore.run()
        assert lite.vault_files() == left

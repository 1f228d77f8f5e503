"""Crashes, broken connections and full disks."""

import os
import random
import resource
import signal
import socket
import sys
import time
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest
import requests

from fonds import Unavailable, connect
from tests.support.needs import ROOT
from tests.support.processes import Command, eventually
from tests.support.sites import ADMIN, names, read

FILES = {
    f"{folder}/{number}.txt": f"word {folder} {number}".encode()
    for folder in "ab"
    for number in range(10)
}
STORED = "/fonds/collections/source"


@pytest.fixture
def source(tmp_path):
    for name, data in FILES.items():
        (file := tmp_path / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(data)
    return tmp_path / "source"


@pytest.mark.parametrize(
    ("command", "step", "moment", "call"),
    [
        ("put", "gridstore.catalog.schema:Schema.bring_to_head", "after", 2),
        ("put", "gridstore.access.accounts:Accounts.add_user", "after", 1),
        ("put", "repo.search.engines.embedded:EmbeddedEngine.adopt", "before", 1),
        ("put", "gridstore.resources.stores.filesystem:_NewFile.write", "before", 7),
        ("put", "gridstore.resources.vault:Vault.make_durable", "after", 1),
        ("put", "repo.objects.linked_files:LinkedFiles.attach", "before", 1),
        ("put", "repo.objects.linked_files:LinkedFiles.attach", "after", 1),
        ("put", "gridstore.resources.staging:Staging.commit", "after", 1),
        ("wait", "repo.text.extraction:Extractor.of_file", "after", 5),
        ("wait", "repo.search.engines.embedded:EmbeddedEngine.update", "after", 1),
        ("wait", "repo.objects.stores:Stores.keep", "after", 1),
        ("wait", "repo.formats.stored_foxml:StoredFoxml.write_behind", "after", 1),
    ],
)
def test_a_kill_at_any_step_is_mended_by_running_again(fonds, source, command, step, moment, call):
    if command == "wait":
        fonds("put", source)
    dying = Command(
        fonds.home, [sys.executable, "-P", ROOT / "tests/support/dying.py", step, moment, str(call)]
    )
    dying(*([command, source] if command == "put" else [command]), status=-signal.SIGKILL)
    with connect(home=fonds.home) as client:
        client.wait()
        assert not any(step.finding.problem for step in client.admin.check() if step.finding)
        assert client.put(source) == []
        for name, data in FILES.items():
            assert (
                read(client, f"{STORED}/{name}"),
                len(client.info(f"{STORED}/{name}").versions),
            ) == (data, 1)
        assert (client.search("word").total, client.info(f"{STORED}/b").pid) == (
            len(FILES),
            "fonds:3",
        )


def test_killing_a_busy_server_loses_nothing_acknowledged(fonds):
    acknowledged, numbers, chance = {}, count(), random.Random(1)

    def write_until_killed(url):
        with connect(url, user=ADMIN[0], password=ADMIN[1]) as client, suppress(Unavailable):
            for _ in range(5000):
                number = next(numbers)
                path, data = f"/fonds/collections/{number % 7}/{number}", b"%d " % number * 5000
                client.write(path, data)
                acknowledged[path] = data

    for _ in range(3):
        with fonds.serving() as server, ThreadPoolExecutor(4) as pool:
            enough = len(acknowledged) + 20
            writers = [pool.submit(write_until_killed, server.url) for _ in range(4)]
            eventually(lambda enough=enough: len(acknowledged) > enough)
            time.sleep(chance.random())
            server.kill()
        assert [writer.exception() for writer in writers] == [None] * 4
    fonds("check")
    with connect(home=fonds.home) as client:
        assert {path: read(client, path) for path in acknowledged} == acknowledged


def test_a_broken_off_upload_leaves_nothing(tmp_path):
    fonds = Command(tmp_path / "home", FONDS_IDLE_CLIENT_SECONDS="1")
    sized, chunked = "Content-Length: 3000000", "Transfer-Encoding: chunked"
    part = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
    batch = b'{"path":"/fonds/items/a","size":1}\nx{"path":"/fonds/items/b","size":2500000}\n'
    managed = "POST /fedora/objects/fonds:1/datastreams/M?controlGroup=M"
    with fonds.serving() as server, connect(home=fonds.home) as client:
        client.write("/fonds/items/f", b"old")
        for line, headers, start, hangs_up in (
            ("PUT /api/v1/content/fonds/items/f", sized, b"", True),
            ("PUT /api/v1/content/fonds/items/f", sized, b"", False),
            ("PUT /api/v1/content/fonds/items/f", chunked, b"200000\r\n", True),
            ("PUT /api/v1/content/fonds/items/f", chunked, b"%x\r\n" % 1_499_998, True),
            ("POST /api/v1/batches", sized, batch, True),
            (managed, sized, b"", True),
            (managed, chunked, b"200000\r\n", True),
            (managed, f"{sized}\r\nContent-Type: multipart/form-data; boundary=b", part, True),
        ):
            with socket.create_connection(
                ("127.0.0.1", int(server.url.rpartition(":")[2]))
            ) as connection:
                secret = b64encode(":".join(ADMIN).encode()).decode()
                head = f"{line} HTTP/1.1\r\nHost: x\r\nAuthorization: Basic {secret}\r\n"
                head += f"{headers}\r\n\r\n"
                connection.sendall(head.encode() + start + b"x" * 1_499_998 + b"\r\n")
                if hangs_up:
                    connection.shutdown(socket.SHUT_WR)
                assert connection.recv(100).startswith(b"HTTP/1.1 400"), (line, headers)
        assert (names(client, "/fonds/items"), read(client, "/fonds/items/f")) == (["f"], b"old")
        assert (
            requests.get(
                f"{server.url}/fedora/objects/fonds:1/datastreams/M", auth=ADMIN
            ).status_code
            == 404
        )
        assert fonds.json("check")["findings"] == []
        whole = requests.put(
            f"{server.url}/api/v1/content/fonds/items/f", iter([b"chun", b"ked"]), auth=ADMIN
        )
        assert (whole.json()["outcome"], read(client, "/fonds/items/f")) == ("updated", b"chunked")


def test_running_out_of_room_is_reported_and_can_be_resumed(fonds, source):
    (source / "large").write_bytes(os.urandom(6_000_000))
    limited = fonds(
        "put",
        source,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2),
    )
    assert limited.stderr == "fonds: resource local is full: File too large\n"
    assert fonds.json("check")["findings"] == []
    assert fonds.json("put", source) == {
        "created": 1,
        "updated": 0,
        "unchanged": 20,
        "bytes": 6_000_000,
        "failed": [],
    }


def test_a_large_damaged_file_never_downloads_as_a_success(fonds):
    with fonds.serving() as server, connect(home=fonds.home) as client:
        client.write("/fonds/home/admin/f", b"a" * 3_000_000, public=True)
        replica = Path(client.info("/fonds/home/admin/f").replicas[0].path)
        replica.unlink()
        replica.write_bytes(b"b" + b"a" * 2_999_999)
        with pytest.raises(requests.RequestException):
            requests.get(f"{server.url}/dav/fonds/home/admin/f")


def test_commands_that_race_on_a_new_home_all_succeed(fonds, source):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: fonds.json("put", source), range(3)))
    assert sum(result["created"] for result in results) == len(FILES)
    assert fonds.json("check")["findings"] == []


@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker through /proc")
def test_the_server_replaces_a_dead_worker_and_takes_it_along_when_it_stops(fonds, source):
    def workers(pid):
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return [
            int(each)
            for each in children
            if b"background" in Path(f"/proc/{each}/cmdline").read_bytes()
        ]

    with fonds.serving() as server:
        assert "already running" in fonds("serve", "--port", "0", status=1).stderr
        os.kill(eventually(lambda: workers(server.process.pid))[0], signal.SIGKILL)
        fonds("put", source)
        fonds("wait")
        [second] = workers(server.process.pid)
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert not Path(f"/proc/{second}").exists()

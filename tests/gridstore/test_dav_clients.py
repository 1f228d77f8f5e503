"""Real WebDAV clients against the real server, with two workers."""

import os
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection

import pytest
import requests

from tests.support.dav import LOCK_INFO
from tests.support.needs import EXAMPLES, lacking
from tests.support.sites import ADMIN, PASSWORD


def program(name):
    return shutil.which(name) or lacking(f"Debian's {name}")


@pytest.fixture
def fonds(fonds, new_database):
    fonds.environment["FONDS_DATABASE_URL"] = new_database()
    return fonds


def test_litmus_passes_all_its_suites(fonds, tmp_path):
    litmus = program("litmus")
    with fonds.serving() as server:
        command = [litmus, "--keep-going", f"{server.url}/dav/fonds/collections/", *ADMIN]
        output = subprocess.run(
            command, cwd=tmp_path, capture_output=True, errors="replace", timeout=600
        ).stdout
        summaries = re.findall(r"summary for `(\w+)': of (\d+) tests run: (\d+) passed", output)
        passed = [suite for suite, run, good in summaries if run == good]
        assert passed == ["basic", "copymove", "props", "locks", "http"], output
        assert not re.search("WARNING|SKIPPED", output), output
        fonds("wait")
        fonds("check")


def test_rclone_copies_a_tree_in_and_checks_it(fonds, tmp_path):
    executable = program("rclone")
    tree = shutil.copytree(EXAMPLES, tmp_path / "tree")
    (tree / "empty").touch()
    (tree / "50% of a;b #1 + c?.bin").write_bytes(os.urandom(3_000_000))
    count = sum(path.is_file() for path in tree.rglob("*"))

    def rclone(*arguments, status=0):
        result = subprocess.run(
            [executable, "--config", tmp_path / "rclone.conf", "--retries", "1", *arguments],
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert result.returncode == status, result.stderr
        return result.stdout + result.stderr

    with fonds.serving() as server:
        url = f"url={server.url}/dav/fonds/collections"
        rclone("config", "create", "site", "webdav", url, "vendor=owncloud", "user=admin")
        rclone("config", "password", "site", "pass", PASSWORD)
        rclone("copy", "--checksum", tree, "site:tree")
        assert f"{count} matching files" in rclone("check", "--download", tree, "site:tree")
        by_checksum = rclone("check", tree, "site:tree")
        assert f"{count} matching files" in by_checksum
        assert "could not be checked" not in by_checksum

        about = "/fonds/collections/tree/about.txt"
        before = fonds.json("info", about)
        (tree / "about.txt").write_bytes((tree / "about.txt").read_bytes().swapcase())
        assert "1 differences found" in rclone("check", tree, "site:tree", status=1)
        rclone("copyto", tree / "about.txt", "site:tree/next.partial")
        rclone("moveto", "--checksum", "site:tree/next.partial", "site:tree/about.txt")
        assert "0 differences found" in rclone("check", tree, "site:tree")
        after = fonds.json("info", about)
        assert (after["pid"], after["dsid"]) == (before["pid"], before["dsid"])
        assert len(after["versions"]) == 2
        fonds("wait")
        fonds("check")


def test_one_of_many_gets_the_lock_and_it_outlives_the_server(fonds):
    route = "/dav/fonds/items/contested.txt"

    def send(method, body, **headers):
        return requests.request(method, server.url + route, data=body, headers=headers, auth=ADMIN)

    with fonds.serving() as server, ThreadPoolExecutor(12) as pool:
        replies = list(pool.map(lambda _: send("LOCK", LOCK_INFO.format("exclusive")), range(12)))
    assert sorted(reply.status_code for reply in replies) == [201] + [423] * 11
    [token] = [reply.headers["Lock-Token"] for reply in replies if reply.ok]
    with fonds.serving() as server:
        assert send("PUT", b"text").status_code == 423
        # In chunks, as Finder sends it.
        headers = {"If": f"({token})", "X-Expected-Entity-Length": "4"}
        assert send("PUT", iter([b"te", b"xt"]), **headers).status_code == 204
        assert send("GET", None).content == b"text"
        assert len(fonds.json("info", route.removeprefix("/dav"))["versions"]) == 1


@pytest.mark.parametrize(
    ("header", "part"),
    [(("Content-Length", "100"), b"part"), (("Transfer-Encoding", "chunked"), b"4\r\npart\r\n")],
)
def test_a_cut_put_stores_nothing(fonds, header, part):
    with fonds.serving() as server:
        url = f"{server.url}/dav/fonds/items"
        signed = requests.put(f"{url}/old", b"whole", auth=ADMIN).request.headers["Authorization"]
        for name in ("old", "new"):
            connection = HTTPConnection(server.url.removeprefix("http://"), timeout=60)
            connection.putrequest("PUT", f"/dav/fonds/items/{name}")
            connection.putheader("Authorization", signed)
            connection.putheader(*header)
            connection.endheaders(part)
            connection.sock.shutdown(1)
            assert connection.getresponse().status == 400
            connection.close()
        assert requests.get(f"{url}/old", auth=ADMIN).content == b"whole"
        assert requests.get(f"{url}/new", auth=ADMIN).status_code == 404

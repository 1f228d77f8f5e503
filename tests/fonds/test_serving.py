"""A server in production: its log, its metrics, TLS, and how it stops."""

import json
import logging
import shutil
import socket
import ssl
from http.client import HTTPConnection
from urllib.parse import urlsplit

import requests
from irods.session import iRODSSession
from prometheus_client.parser import text_string_to_metric_families

from fonds.server import logs
from fonds.settings import Settings
from tests.support import tls
from tests.support.needs import EXAMPLES
from tests.support.processes import Command, eventually, free_port
from tests.support.sites import ADMIN, PASSWORD, Sandbox, read

SCRAPER = "a token that only reads metrics"


def is_refused(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


def test_requests_are_logged_and_counted_without_secrets(tmp_path):
    settings = {
        "FONDS_LOG_FORMAT": "json",
        "FONDS_LOG_LEVEL": "info",
        "FONDS_METRICS_TOKEN": SCRAPER,
    }
    fonds, log = Command(tmp_path / "home", **settings), tmp_path / "log"

    def figures():
        reply = requests.get(
            f"{server.url}/metrics", headers={"Authorization": f"Bearer {SCRAPER}"}
        )
        families = text_string_to_metric_families(reply.text)
        return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}

    with log.open("w") as stderr, fonds.serving(stderr=stderr) as server:
        address = f"{server.url}/dav/fonds/items/é%0A"
        sent = requests.put(
            address[:-3], b"x", auth=ADMIN, headers={"X-Request-ID": "from-the-proxy"}
        )
        assert sent.headers["X-Request-ID"] == "from-the-proxy"
        ids = {
            requests.get(address, headers={"X-Request-ID": "<b>"}).headers["X-Request-ID"]
            for _ in range(9)
        }
        ticket = requests.post(
            f"{server.url}/api/v1/tickets", json={"path": "/fonds/items"}, auth=ADMIN
        ).json()
        assert requests.get(ticket["url"]).ok
        with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as raw:
            raw.sendall(f"GET /t/{ticket['secret']}/a\r\n\r\n".encode())
            assert b" 400 " in raw.recv(100)
        eventually(lambda: figures().get(("fonds_http_request_seconds_count", "dav")) == 10)
        seen = figures()
        assert seen["fonds_http_requests_total", "201", "PUT", "dav"] == 1
        assert seen["fonds_http_request_seconds_bucket", "+Inf", "dav"] == 10
        assert (seen["fonds_catalog_up",], seen["fonds_processes", "server"]) == (1, 1)
        assert requests.get(f"{server.url}/metrics").status_code == 401
        assert (
            requests.get(
                f"{server.url}/api/v1/users", headers={"Authorization": f"Bearer {SCRAPER}"}
            ).status_code
            == 401
        )
        server.process.terminate()
        server.process.wait(120)
    lines = {each.get("request_id"): each for each in map(json.loads, log.read_text().splitlines())}
    assert len(ids) == 9
    assert ids < lines.keys()
    told = {"method": "PUT", "path": "/dav/fonds/items/é", "status": 201, "user": "admin"}
    assert told.items() < lines["from-the-proxy"].items()
    assert "GET /t/.../a" in log.read_text()
    assert not any(each in log.read_text() for each in (ticket["secret"], PASSWORD, SCRAPER))


def test_the_log_hides_what_a_library_quotes_and_keeps_to_one_line():
    settings = Settings(database_url="postgresql://u:hunter%402@h/d", peer_secret="p" * 20)
    said = f"hunter@2 {'p' * 20} smtp://a:b@h /x?code=c0de&y=1 fonds_{'t' * 43} fonds_jobs\nforged"
    line = logs.Formatter(settings).format(
        logging.makeLogRecord({"msg": said, "levelname": "ERROR"})
    )
    assert line.endswith(r": ... ... smtp://a:...@h /x?code=...&y=1 ... fonds_jobs\x0aforged")


def test_a_stop_lets_uploads_finish_and_takes_no_new_ones(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{(name := f'fonds-{free_port()}')}")
        systemd.settimeout(120)
        fonds, irods_port = Command(tmp_path / "home", NOTIFY_SOCKET=f"@{name}"), free_port()
        fonds("admin", "user", "grid-password", "admin", "--set", "grid")
        with fonds.serving(irods_port=irods_port) as server:
            assert systemd.recv(200).startswith(b"READY=1")
            token = fonds("token", "create", "upload").stdout.strip()
            web = HTTPConnection("127.0.0.1", port := urlsplit(server.url).port, timeout=120)
            headers = {"Authorization": f"Bearer {token}", "Content-Length": str(40 << 20)}
            web.request("PUT", "/dav/fonds/items/web", headers=headers)
            web.send(bytes(39 << 20))  # more than the kernel holds, so the request is under way
            grid = iRODSSession(
                host="127.0.0.1", port=irods_port, user="admin", password="grid", zone="fonds"
            )
            with grid.data_objects.open("/fonds/items/grid", "w") as file:
                file.write(b"before ")
                file.flush()
                server.process.terminate()
                eventually(lambda: is_refused(port) and is_refused(irods_port))
                file.write(b"after")
            web.send(bytes(1 << 20))
            assert web.getresponse().status == 201
            web.close()
            assert server.process.wait(120) == 0
    with Sandbox(fonds.home) as site:
        assert read(site.admin, "/fonds/items/grid") == b"before after"
        assert (site.admin.info("/fonds/items/web").size, site.cluster.running()) == (40 << 20, [])


def test_https_serves_renews_and_drops_a_stalled_client(tmp_path):
    (tmp_path / "next").mkdir()
    certificate, renewed = tls.self_signed(tmp_path), tls.self_signed(tmp_path / "next")
    settings = {"FONDS_HTTPS": "true", "FONDS_TLS_CERTIFICATE": certificate}
    fonds = Command(tmp_path / "home", **settings, FONDS_IDLE_CLIENT_SECONDS="10")
    with fonds.serving() as server:
        address = "127.0.0.1", urlsplit(server.url).port
        context = ssl.create_default_context(cafile=certificate)
        stalled = context.wrap_socket(
            socket.create_connection(address, 120), server_hostname="localhost"
        )
        stalled.sendall(b"GET /hea")
        fonds("put", EXAMPLES, "--public")
        file = next(each for each in EXAMPLES.iterdir() if each.is_file())
        url = f"{server.url}/dav/fonds/collections/{EXAMPLES.name}/{file.name}"
        assert requests.get(url, verify=certificate).content == file.read_bytes()
        form = {"do": "sign-in", "user": "admin", "password": PASSWORD}
        reply = requests.post(
            f"{server.url}/sign-in", form, verify=certificate, allow_redirects=False
        )
        assert [each.secure for each in reply.cookies] == [True]
        with stalled:
            assert b"200" not in stalled.recv(100)
        shutil.copy(renewed, certificate)
        assert requests.get(url, verify=renewed).ok
        assert fonds.json("whoami")["user"] == "admin"

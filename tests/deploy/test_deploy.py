"""The files in deploy/, with the programs that they are for, where those can be run."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import requests
import yaml

import fonds as package
from fonds import settings
from fonds.cli.main import cli
from fonds.home import Home
from tests.support import nginx, tls
from tests.support.needs import ROOT, program
from tests.support.processes import Command, eventually, free_port, listening
from tests.support.sites import ADMIN, read

DEPLOY = ROOT / "deploy"
APACHE_MODULES = (
    *("mpm_event", "authz_core", "ssl", "headers", "slotmem_shm"),
    *("proxy", "proxy_http", "proxy_balancer", "lbmethod_bybusyness"),
)


def run(name, *arguments, **options):
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def behind_nginx(folder, port, node_ports, certificate):
    return nginx.running(folder, nginx.shipped(folder, port, node_ports, certificate), port)


def behind_apache(folder, port, node_ports, certificate):
    text = (DEPLOY / "apache/fonds.conf").read_text().replace("*:443", f"*:{port}")
    text = re.sub(
        r"/etc/ssl/fonds/\w+\.pem", certificate, text.replace("/var/log/apache2", str(folder))
    )
    line = re.search(r".*BalancerMember.*\n", text)[0]
    text = text.replace(line, "".join(line.replace("8080", str(each)) for each in node_ports))
    frame = [f"LoadModule {e}_module /usr/lib/apache2/modules/mod_{e}.so" for e in APACHE_MODULES]
    frame += [
        f"ServerRoot {folder}",
        f"DefaultRuntimeDir {folder}",
        "PidFile pid",
        "ErrorLog errors",
    ]
    frame += ["ServerName localhost", f"Listen 127.0.0.1:{port}", f"DocumentRoot {folder}"]
    frame += ["User nobody", "Group nogroup"] * (os.geteuid() == 0)
    (folder / "httpd.conf").write_text("\n".join([*frame, text]))
    return listening([program("apache2"), "-X", "-f", folder / "httpd.conf"], port)


@pytest.mark.parametrize("proxy", [behind_nginx, behind_apache])
def test_a_proxy_passes_everything_on_and_skips_a_dead_node(tmp_path, monkeypatch, proxy):
    url, certificate = f"https://127.0.0.1:{(port := free_port())}", tls.self_signed(tmp_path)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
    fonds, dead, live = Command(tmp_path / "home", FONDS_BASE_URL=url), free_port(), free_port()
    (file := tmp_path / "a b%2F;é.bin").write_bytes(content := os.urandom(17 << 20))
    with (
        fonds.serving(live),
        proxy(tmp_path, port, [dead, live], certificate),
        package.connect(url, user=ADMIN[0], password=ADMIN[1]) as admin,
    ):
        assert admin.put(file, to="/fonds/items") == []
        assert read(admin, f"/fonds/items/{file.name}") == content
        assert requests.put(f"{url}/dav/fonds/items/c", iter([b"chun", b"ked"]), auth=ADMIN).ok
        target = {"Destination": f"{url}/dav/fonds/items/d"}
        assert requests.request("MOVE", f"{url}/dav/fonds/items/c", headers=target, auth=ADMIN).ok
        ticket = admin.tickets.create("/fonds/items/d")
        assert requests.get(ticket.url).text == "chunked"
        reply = requests.post(f"{url}/fedora/objects/t:a%252Fb?label=unlogged", auth=ADMIN)
        assert (reply.text, "max-age" in reply.headers["Strict-Transport-Security"]) == (
            "t:a%2Fb",
            True,
        )
        assert requests.get(f"{url}/metrics", auth=ADMIN).status_code in (403, 404)
        log = tmp_path / "fonds.log"
        eventually(lambda: reply.headers["X-Request-ID"] in log.read_text())
    assert not any(each in log.read_text() for each in (ticket.secret, "unlogged"))


def test_the_unit_is_valid_and_hardened(tmp_path):
    unit = (DEPLOY / "systemd/fonds.service").read_text()
    own = str(Path(sys.executable).parent)
    (file := tmp_path / "fonds.service").write_text(unit.replace("/opt/fonds/bin", own))
    assert "fonds.service" not in run("systemd-analyze", "verify", file)
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", file)
    (tmp_path / "fonds.service.d").mkdir()
    worker = (DEPLOY / "systemd/worker.conf").read_text().replace("/opt/fonds/bin", own)
    (tmp_path / "fonds.service.d/worker.conf").write_text(worker)
    assert "fonds.service" not in run("systemd-analyze", "verify", file)
    assert int(re.search(r"TimeoutStopSec=(\d+)", unit)[1]) > settings.Settings().stop_seconds


def test_alerts_fire_and_name_only_metrics_that_exist(fonds):
    run("promtool", "check", "rules", DEPLOY / "prometheus/alerts.yaml")
    run("promtool", "test", "rules", Path(__file__).with_name("alerts_test.yaml"))
    named = set(re.findall(r"fonds_\w+", (DEPLOY / "prometheus/alerts.yaml").read_text()))
    with fonds.serving(arguments=["--no-jobs"]) as server:

        def scrape():
            return requests.get(f"{server.url}/metrics", auth=ADMIN).text

        text = eventually(lambda: "fonds_http_requests_total" in (text := scrape()) and text)
    assert named - set(re.findall(r"(?m)^fonds_\w+", text)) == set()
    run("promtool", "check", "metrics", input=text)


def test_the_compose_file_gives_settings_and_commands_that_fonds_takes(tmp_path, monkeypatch):
    text = re.sub(r"\$\{\w+:\?\}", "ab" * 32, (DEPLOY / "docker/compose.yaml").read_text())
    ours = [each for each in yaml.safe_load(text)["services"].values() if "build" in each]
    variables = {f"FONDS_{name.upper()}" for name in settings.Settings.__struct_fields__}
    assert len(ours) == 4
    for service in ours:
        assert {each for each in service["environment"] if each.startswith("FONDS_")} < variables
        for name, value in service["environment"].items():
            monkeypatch.setenv(name, value)
        assert settings.load(Home(tmp_path)).cluster
        assert cli.main([*service.get("command", ["serve"]), "--help"], standalone_mode=False) == 0

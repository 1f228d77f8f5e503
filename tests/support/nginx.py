"""Debian's nginx in front of a server, set up as the manual says."""

import re
import shutil
import subprocess
from contextlib import contextmanager

import requests

from tests.support.activemq import free_port
from tests.support.needs import ROOT, lacking
from tests.support.processes import Command, eventually

# Another than that of the tests, which would otherwise be trusted too.
_OWN_ADDRESS = "127.0.0.2"
_FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def proxied(folder):
    """Gives the command, and the site's public address."""
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        lacking("nginx")
    url = f"http://127.0.0.1:{(port := free_port())}/archive"
    fonds = Command(folder / "home", FONDS_BASE_URL=url, FONDS_TRUSTED_PROXIES=_OWN_ADDRESS)
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.S)[1]
    with fonds.serving() as server:
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {' '.join(f'{e}_temp_path {folder};' for e in _FOLDERS)}\n"
            f"server {{ listen 127.0.0.1:{port}; proxy_bind {_OWN_ADDRESS};\n"
            f"location / {{ return 500; }}\n"
            f"{location.replace('http://127.0.0.1:8080', server.url)} }} }}"
        )
        with subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"]) as nginx:
            try:
                eventually(lambda: _answers(url))
                yield fonds, url
            finally:
                nginx.terminate()


def _answers(url):
    try:
        return requests.get(f"{url}/healthz", timeout=60).ok
    except requests.ConnectionError:
        return False

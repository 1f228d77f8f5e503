"""Debian's nginx in front of a server, set up as the manual says."""

import re
from contextlib import contextmanager

from tests.support.needs import ROOT, program
from tests.support.processes import Command, free_port, listening

# Another than that of the tests, which would otherwise be trusted too.
OWN_ADDRESS = "127.0.0.2"
_FOLDERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


@contextmanager
def proxied(folder):
    """Gives the command, and the site's public address."""
    url = f"http://127.0.0.1:{(port := free_port())}/archive"
    fonds = Command(folder / "home", FONDS_BASE_URL=url, FONDS_TRUSTED_PROXIES=OWN_ADDRESS)
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.S)[1]
    with fonds.serving() as server:
        location = location.replace("http://127.0.0.1:8080", server.url)
        site = f"server {{ listen 127.0.0.1:{port}; location / {{ return 500; }}\n{location} }}"
        with running(folder, site, port):
            yield fonds, url


def shipped(folder, port, node_ports, certificate=None):
    """The file in deploy/, for loopback. Without a certificate, for plain HTTP."""
    text = (ROOT / "deploy/nginx/fonds.conf").read_text().replace("/var/log/nginx", str(folder))
    line = re.search(r".*server 127.0.0.1:8080.*\n", text)[0]
    text = text.replace(line, "".join(line.replace("8080", str(each)) for each in node_ports))
    if certificate is None:
        text = re.sub(r".*(ssl_|Strict-Transport).*\n", "", text).replace("443 ssl", "443")
    text = text.replace("listen 443", f"listen 127.0.0.1:{port}")
    return re.sub(r"/etc/ssl/fonds/\w+\.pem", str(certificate), text)


@contextmanager
def running(folder, site, port):
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {' '.join(f'{e}_temp_path {folder};' for e in _FOLDERS)}\n"
        f"proxy_bind {OWN_ADDRESS};\n{site} }}"
    )
    log = folder / "nginx-errors.log"
    with listening([program("nginx"), "-e", log, "-c", folder / "nginx.conf"], port):
        yield

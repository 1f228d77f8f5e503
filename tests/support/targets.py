"""Targets for federated search on loopback, and a Pazpar2 client."""

import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from urllib.parse import parse_qs, urlsplit

from lxml import etree

from oai.federation.configuration import Target
from schemas import xml
from tests.support.activemq import _is_listening, free_port
from tests.support.needs import lacking
from tests.support.origin import answer
from tests.support.processes import eventually


@contextmanager
def ztest(folder):
    """YAZ's SRU server. It has 24 MARC records, and makes up how many of them a query finds."""
    if not shutil.which("yaz-ztest"):
        lacking("Debian's yaz package")
    port = free_port()
    command = ["yaz-ztest", "-T", "-l", folder / "ztest.log", f"tcp:127.0.0.1:{port}"]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            eventually(lambda: process.poll() is not None or _is_listening(port))
            assert process.poll() is None
            yield f"http://127.0.0.1:{port}/Default"
        finally:
            process.kill()


@contextmanager
def dead():
    """A port that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}/sru"


def dc(**elements):
    listed = {name: [v] if isinstance(v, str) else v for name, v in elements.items()}
    inner = "".join(xml.element(name, value) for name in listed for value in listed[name])
    return f'<dc xmlns="http://purl.org/dc/elements/1.1/">{inner}</dc>'


def sru_reply(*records, total=None):
    listed = "".join(f"<record><recordData>{each}</recordData></record>" for each in records)
    return (
        '<searchRetrieveResponse xmlns="http://www.loc.gov/zing/srw/">'
        f"<numberOfRecords>{len(records) if total is None else total}</numberOfRecords>"
        f"<records>{listed}</records></searchRetrieveResponse>"
    ).encode()


def serving(origin, name, page, **more):
    origin.pages[f"/{name}"] = page
    return Target(name, "sru", f"{origin.url}/{name}", **more)


class Held:
    """A page that comes only when it is released."""

    def __init__(self, page):
        self._page = page
        self._released = threading.Event()
        self.release = self._released.set

    def __call__(self, handler):
        self._released.wait(60)
        answer(handler, self._page)


def last_asked(origin):
    return {name: v for name, [v] in parse_qs(urlsplit(origin.requested[-1]).query).items()}


class Pazpar2:
    def __init__(self, site, auth=None, session=None, address="127.0.0.1"):
        self._site, self._auth, self._address = site, auth, address
        self.session = session
        self.session = session or self("init").findtext("session")

    def __call__(self, command, status=200, **parameters):
        response = self._site.web.get(
            "/pazpar2/search.pz2",
            query_string={"command": command, "session": self.session, **parameters},
            auth=self._auth,
            environ_base={"REMOTE_ADDR": self._address},
        )
        assert response.status_code == status, response.text
        return etree.fromstring(response.data)

    def fault(self, command, **parameters):
        error = self(command, 417, **parameters)
        return int(error.get("code")), error.text

    def search(self, query, **parameters):
        """Wait for all targets, and return what each says."""
        self("search", query=query, **parameters)
        return self.targets(block=1)

    def targets(self, **parameters):
        found = self("bytarget", **parameters).iter("target")
        return {each.findtext("id"): {part.tag: part.text for part in each} for each in found}

    def titles(self, **parameters):
        return self("show", **parameters).xpath("hit/md-title/text()")

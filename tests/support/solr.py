"""A real Solr on loopback, started as `make solr` does."""

import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from itertools import count

import requests

from repo.search.engines.solr_address import SolrAddress
from repo.search.engines.solr_setup import SolrSetup
from tests.support.needs import ROOT, lacking
from tests.support.processes import eventually

_CLASSPATH = ROOT / ".solr" / "classpath"


class Solr:
    def __init__(self, home, port):
        self.home, self._port = home, port
        self._numbers = count()

    def start(self):
        if not (_CLASSPATH.exists() and shutil.which("java")):
            lacking("Java 17 and Solr's jars, which `make .solr/classpath` fetches")
        self.home.mkdir(exist_ok=True)
        log = self.home / "output"
        command = ["make", "-s", "solr", f"SOLR_HOME={self.home}", f"SOLR_PORT={self._port}"]
        with log.open("w") as output:
            self._process = subprocess.Popen(
                command,
                cwd=ROOT,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        deadline = time.monotonic() + 300
        while not (ready := re.search(r"SOLR_URL=(\S+:(\d+)/solr)/", log.read_text())):
            assert self._process.poll() is None, log.read_text()
            assert time.monotonic() < deadline
            time.sleep(0.1)
        # The first node's, and one that names all.
        self.whole_url, self._port = ready.groups()
        self.url = re.sub(r",[^/]*", "", self.whole_url)

    def order(self, what, node):
        """Stop or start one node of a SolrCloud."""
        before = (self.home / "output").read_text().count("Done: ")
        self._process.stdin.write(f"{what} {node}\n".encode())
        self._process.stdin.flush()
        eventually(lambda: (self.home / "output").read_text().count("Done: ") > before, 300)

    def kill(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()

    def unused_url(self):
        return f"{self.url}/site{next(self._numbers)}"

    @contextmanager
    def core(self):
        address = SolrAddress.parse(self.unused_url())
        SolrSetup(address).create(1, 1)
        yield address.url
        unload = {"action": "UNLOAD", "core": address.core, "deleteInstanceDir": "true"}
        requests.get(f"{self.url}/admin/cores", unload, timeout=60).raise_for_status()


@contextmanager
def running(home, port=0):
    """With the port "cloud", a SolrCloud."""
    server = Solr(home, port)
    server.start()
    try:
        yield server
    finally:
        server.kill()

"""Two nodes behind nginx, on PostgreSQL, an S3 server and a SolrCloud, all on loopback.

`make cluster` runs this file. With S3_ENDPOINT set, the bucket "fonds" of that server is used.
"""

import os
import secrets
import signal
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.support import nginx, postgres, solr, stores
from tests.support.needs import EXAMPLES
from tests.support.processes import Command, free_port
from tests.support.sites import PASSWORD


class Node:
    def __init__(self, home, settings):
        home.mkdir(mode=0o700)
        self.fonds, self.port, self.log = Command(home, **settings), free_port(), home / "log"
        self.url, self._running = f"http://127.0.0.1:{self.port}", ExitStack()

    def start(self):
        log = self._running.enter_context(self.log.open("a"))
        serving = self.fonds.serving(self.port, stdout=log, stderr=log)
        self.pid = self._running.enter_context(serving).process.pid

    def kill(self):
        """All of its processes, with SIGKILL."""
        self._running.close()


class Cluster:
    def __init__(self, folder, port, closing, password):
        self.url = f"http://127.0.0.1:{port}"
        self.postgres = closing.enter_context(postgres.running())
        self.solr = closing.enter_context(solr.running(folder / "solr", "cloud"))
        if endpoint := os.environ.get("S3_ENDPOINT"):
            bucket = f"fonds/{secrets.token_hex(4)}"
        else:
            s3 = closing.enter_context(stores.s3_server())
            endpoint, bucket = s3.options["endpoint"], s3.new_bucket()
        self.settings = {
            "FONDS_CLUSTER": "true",
            "FONDS_BASE_URL": self.url,
            "FONDS_TRUSTED_PROXIES": nginx.OWN_ADDRESS,
            "FONDS_ADMIN_PASSWORD": password,
            "FONDS_SECRET_KEY": secrets.token_hex(32),
            "FONDS_DATABASE_URL": self.postgres.new_database(),
            "FONDS_SOLR_URL": f"{self.solr.whole_url}/fonds",
            "FONDS_FIRST_VAULT": f"s3://{bucket}",
            "FONDS_FIRST_VAULT_OPTIONS": f"endpoint={endpoint},region=us-east-1",
        }
        self.nodes = [Node(folder / name, self.settings) for name in ("node1", "node2")]
        self.nodes[0].fonds("admin", "solr", "init", "--replicas", "2")
        for each in self.nodes:
            closing.callback(each.kill)
            each.start()
        site = nginx.shipped(folder, port, [each.port for each in self.nodes])
        closing.enter_context(nginx.running(folder, site, port))


@contextmanager
def running(folder, port, password=PASSWORD):
    with ExitStack() as closing:
        yield Cluster(folder, port, closing, password)


def main(port):
    print("Starting PostgreSQL, S3, SolrCloud, two nodes and nginx...", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    password = secrets.token_urlsafe(12)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="fonds-cluster-") as folder,
        running(Path(folder), port, password) as cluster,
    ):
        cluster.nodes[0].fonds("put", EXAMPLES, "--public")
        print(f"The cluster is at {cluster.url}/. Sign in as admin, with the password {password}")
        for each in cluster.nodes:
            print(f"  {each.url} logs to {each.log}; to crash it: kill -KILL -- -{each.pid}")
        print("Ctrl-C stops it all, and deletes what you have put in.", flush=True)
        signal.pause()


if __name__ == "__main__":
    main(int(sys.argv[1]))

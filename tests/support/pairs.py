"""A grid-only and a repository-only site in this process, which call each other over loopback."""

import logging
import socket
import threading
from contextlib import ExitStack, closing, contextmanager

from werkzeug.serving import make_server

from fonds.server.app import whole_site
from gridstore.access.model import SYSTEM
from tests.support.sites import PASSWORD, Sandbox

SECRET = "a secret of the two sites"

logging.getLogger("werkzeug").setLevel(logging.CRITICAL)


class Line:
    """The way to one site. `fate` may say that a request or its reply gets lost."""

    def __init__(self):
        self.server = make_server("127.0.0.1", 0, self, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        self.app = None
        self.fate = lambda environ: None
        self.calls = []
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()

    def __call__(self, environ, start_response):
        fate = self.fate(environ)
        if action := environ.get("HTTP_SOAPACTION"):
            self.calls.append(action.strip('"'))
        if fate is None:
            return self.app(environ, start_response)
        if fate == "reply lost":
            list(self.app(environ, lambda *_: None))
        environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        raise ConnectionAbortedError

    def close(self):
        self.server.shutdown()
        self.server.server_close()


@contextmanager
def served(site):
    """A site in this process, at an address on loopback."""
    with closing(Line()) as line:
        line.app = whole_site(site, "unused")
        yield line


class Pair(ExitStack):
    """It acts as one Sandbox does: files go to the grid, and Fedora's calls to the repository."""

    def __init__(self, folder, new_database=lambda: "", **settings):
        super().__init__()
        self.to_grid, self.to_repository = Line(), Line()
        self.callback(self.to_grid.close)
        self.callback(self.to_repository.close)
        self._folder, self._new_database = folder, new_database
        self._settings = {"peer_secret": SECRET, **settings}
        self.files = self.open("grid", self.to_grid, repository_url=self.to_repository.url)
        self.objects = self.open("repository", self.to_repository, grid_url=self.to_grid.url)
        self.admin = self.files.admin

    def open(self, name, line, **role):
        site = Sandbox(
            self._folder / name, database_url=self._new_database(), **self._settings, **role
        )
        line.app = whole_site(self.enter_context(site), "unused")
        return site

    @property
    def anonymous(self):
        return self.objects.anonymous

    @property
    def web(self):
        return self.objects.web

    def user(self, name):
        self.objects.grid.accounts.add_user(SYSTEM, name, PASSWORD)
        return self.files.user(name)

    def fedora(self, *arguments, **options):
        self.admin.wait()
        return self.objects.fedora(*arguments, **options)

    def findings(self):
        return self.files.findings() + self.objects.findings()

"""A site in this process, with the shortest ways to act on it."""

from functools import cached_property
from pathlib import Path

from werkzeug.test import Client as WebClient

from fonds.client.client import Client
from fonds.client.in_process import InProcessTransport
from fonds.client.transport import Connection
from fonds.home import Home
from fonds.server.app import whole_site
from fonds.settings import Settings
from fonds.site import Site
from gridstore.access.model import SYSTEM
from repo.models import system
from tests.support import journal

PASSWORD = "correct horse"
ADMIN = ("admin", PASSWORD)


def credentials(name):
    return name, PASSWORD


class Sandbox(Site):
    waits = True

    def __init__(self, folder, *, is_new=False, **settings):
        is_new = is_new or not (folder / "vault").exists()
        super().__init__(Home(folder), Settings(admin_password=PASSWORD, **settings))
        self._transport = InProcessTransport(self)
        self.admin = Client(
            Connection(self._transport, f"Bearer {self._transport.operator_secret}"), folder
        )
        self.anonymous = Client(Connection(self._transport, None))
        if self.waits:
            self.admin.wait()
        self._built_in = {path.name for path in folder.rglob("vault/**/*") if is_new}

    @cached_property
    def web(self):
        return WebClient(whole_site(self, "unused"))

    def user(self, name):
        self.grid.accounts.add_user(SYSTEM, name, PASSWORD)
        _, secret = self.grid.sign_in.issue_token(self.identity(name), "test")
        return Client(Connection(self._transport, f"Bearer {secret}"))

    def identity(self, name):
        return self.grid.sign_in.with_password(name, PASSWORD)

    def fedora(
        self,
        method,
        route,
        expect=200,
        auth=ADMIN,
        data=None,
        headers=None,
        content_type=None,
        **query,
    ):
        response = self.web.open(
            f"/fedora/{route}",
            method=method,
            auth=auth,
            data=data,
            headers=headers,
            content_type=content_type,
            query_string=query,
            buffered=True,
        )
        assert response.status_code == expect, response.text
        # A crash is a 500 too, and must not pass for one of the many that Fedora gives.
        assert expect != 500 or not response.text.startswith("fonds failed")
        return response

    def without_built_in_models(self):
        """For tests that count every object or triple."""
        for draft in system.drafts():
            self.fedora("DELETE", f"objects/{draft.pid}")
        return self

    def add_vaults(self, *names, under=None, **options):
        """Each in a folder of its name beside the home. `under` is a new parent's name and type."""
        storage = self.admin.storage
        if under:
            storage.add_resource(*under, options=options)
        for name in names:
            if name != "local":
                storage.add_resource(name, "filesystem", str(self.home.path.parent / name))
            if under:
                storage.link(under[0], name)
        self.admin.wait()

    def findings(self):
        assert self.admin.wait().retrying == 0, self.admin.admin.failed_jobs()
        found = [step.finding for step in self.admin.admin.check() if step.finding]
        return found or journal.differences(self)

    def vault_files(self):
        """Apart from the FOXML of the built-in content models."""
        every = (self.home.path / "vault").rglob("*")
        return sorted(
            path
            for path in every
            if path.is_file()
            and path.name not in self._built_in
            and "fonds+" not in path.parent.name
        )


def read(client, path, version=None):
    return b"".join(client.read(path, version))


def names(client, path):
    return [entry.name for entry in client.ls(path)]


def found(client, query):
    return sorted(hit.path or hit.dsid or hit.pid for hit in client.search(query).hits)


def replicas(client, path):
    """The current version's, by the name of their resource."""
    return {each.resource: each for each in client.info(path).replicas}


def spoil(replica, how="flip"):
    file = Path(replica.path)
    data = file.read_bytes()
    file.unlink()
    if how != "delete":
        file.write_bytes(
            bytes([data[0] ^ 1]) + data[1:] if how == "flip" else data[: len(data) // 2]
        )

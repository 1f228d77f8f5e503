"""Every kind of write, on a small site with two vaults, and a way to die in the middle of one."""

import hashlib
import os
import signal
import sys
from itertools import count
from pathlib import Path

from fonds import Avu
from gridstore.access.model import ANONYMOUS
from gridstore.catalog.database import Catalog
from gridstore.journal import writing
from gridstore.resources.stores import filesystem
from gridstore.tree.open_files import Mode
from tests.support.sites import ADMIN, Sandbox, read, replicas, spoil

BOX = "/fonds/collections/box"
FILE = f"{BOX}/f"
# The named steps. Dying after one is dying before the next.
STEPS = [
    (filesystem.FilesystemStore, ("create", "sync", "adopt", "rename", "delete")),
    (filesystem._NewFile, ("write",)),
    (Catalog, ("write",)),
]


def prepare(home, **settings):
    """All its vaults lie within it, so that a copy of the home is a site of its own."""
    with Sandbox(home, **settings) as site:
        storage = site.admin.storage
        storage.add_resource("both", "replication")
        for name in ("b", "spare"):
            storage.add_resource(
                name, "filesystem", f"{home}/{name}", {"journal": "no"} if name == "spare" else {}
            )
        for name in ("local", "b"):
            storage.link("both", name)
        site.admin.write(FILE, b"old")
        site.admin.write(f"{BOX}/trashed", b"trashed")
        site.admin.remove(f"{BOX}/trashed")
        site.fedora("POST", "objects/t:1", 201)
        assert site.findings() == []


def _in_parts(site):
    who, parts = site.identity("admin"), site.bulk.parts
    parts.add(who, f"{BOX}/g", 5, 0, [b"parts"])
    parts.finish(who, f"{BOX}/g", 5, hashlib.sha256(b"parts").hexdigest())


def _by_ticket(site):
    ticket = site.admin.tickets.create(BOX, write=True, overwrite=True)
    site.tickets.writing.put(ANONYMOUS, ticket.secret, "g", [b"dropped"])


def _piece_by_piece(site):
    """As over the iRODS protocol, and large enough for a draft on disk."""
    mode = Mode(writes=True, truncates=True)
    file = site.grid.open_files.open(site.identity("admin"), FILE, mode)
    file.write(0, bytes(2 << 20))
    file.close()


def _repair(site):
    if (replica := replicas(site.admin, FILE)["b"]).status == "good":
        spoil(replica)
    list(site.admin.storage.verify(FILE, repair=True))


def _compact(site):
    site.catalog.write(writing._call_for_snapshot)


WRITES = {
    "put": lambda site: site.admin.write(f"{BOX}/g", b"new"),
    "overwrite": lambda site: site.admin.write(FILE, b"new"),
    "parts": _in_parts,
    "open-file": _piece_by_piece,
    "ticket": _by_ticket,
    "webdav": lambda site: site.web.put(f"/dav{FILE}", data=b"dav", auth=ADMIN),
    "managed": lambda s: s.fedora(
        "POST", "objects/t:1/datastreams/M", 201, data="m", controlGroup="M"
    ),
    "forward": lambda site: site.fedora("PUT", "objects/fonds:1/datastreams/f", data="rest"),
    "metadata": lambda site: site.admin.change_avus(FILE, add=[Avu("a", "b")]),
    "move": lambda site: site.admin.move(BOX, "/fonds/items/box"),
    "remove": lambda site: site.admin.remove(FILE),
    "purge": lambda site: site.admin.purge(next(iter(site.admin.trash())).id),
    "replicate": lambda site: list(site.admin.storage.replicate(FILE, "spare")),
    "trim": lambda site: list(site.admin.storage.trim(FILE, "b")),
    "move-replica": lambda site: list(site.admin.storage.move_replica(FILE, "both", "spare")),
    "drain": lambda site: site.admin.storage.set_resource("b", "draining"),
    "repair": _repair,
    "compact": _compact,
}


def state(site):
    """What users see, apart from where the replicas are."""
    admin = site.admin
    files = {
        entry.path: (
            [read(admin, entry.path, each.number) for each in admin.info(entry.path).versions],
            admin.info(entry.path).avus,
        )
        for top in ("collections", "items", "repository/datastreams")
        for entry in admin.ls(f"/fonds/{top}", recursive=True)
        if entry.kind == "file"
    }
    return files, [each.original_path for each in admin.trash()]


def die_in(home, kind, fatal_step):
    """Do a write and its background work. The file `acknowledged` shows that the write returned."""
    site, steps = Sandbox(home), count(1)

    def watched(original):
        def step(*arguments):
            result = original(*arguments)
            callers = (sys._getframe(depth).f_code.co_filename for depth in (1, 2))
            is_step = not (site.catalog.is_writing or any(e.endswith("leases.py") for e in callers))
            if is_step and next(steps) == fatal_step:
                os.kill(os.getpid(), signal.SIGKILL)
            return result

        return step

    for owner, names in STEPS:
        for name in names:
            setattr(owner, name, watched(getattr(owner, name)))
    WRITES[kind](site)
    Path(home, "acknowledged").touch()
    site.admin.wait()

"""A site with some of everything, and all that its public interfaces say about it.

As a program it keeps such a site as a fixture: python -m tests.support.portrait tests/sites/NAME
"""

import hashlib
import json
import re
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from fonds import Avu, Mapping
from gridstore.journal import writing
from tests.support.objects import has, policy
from tests.support.sites import ADMIN, Sandbox, read

BOX = "/fonds/collections/Briefe März"


def furnish(site):
    """In several steps, so that the journal has changes to replay and not only a snapshot."""
    admin, ada = site.admin, site.user("ada")
    admin.admin.add_group("lab")
    admin.admin.set_member("lab", "ada", True)
    ada.mkdir("/fonds/home/ada/notes")
    admin.admin.add_mappings(Mapping("/fonds/home/ada/notes", "single"))
    for text in (b"first draft", b"second draft"):
        admin.write("/fonds/items/note.txt", text, public=True)
    for name in ("a.txt", "b.txt", "gone.txt", "purged.txt", "sub/c.txt"):
        admin.write(f"{BOX}/{name}", f"letter {name}".encode())
    manifest = f"{hashlib.sha256(b'x').hexdigest()}  data/x\n"
    declaration = "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"
    for name, text in {
        "bagit.txt": declaration,
        "manifest-sha256.txt": manifest,
        "data/x": "x",
    }.items():
        admin.write(f"/fonds/packages/bag/{name}", text.encode())
    ada.write("/fonds/home/ada/notes/n.txt", b"private")
    site.fedora("POST", "objects/t:1", 201, label="Loose leaves")
    site.fedora("POST", "objects/t:1/datastreams/M", 201, data="managed", controlGroup="M")
    site.fedora(
        "POST",
        "objects/t:1/datastreams/POLICY",
        201,
        data=policy(has("Subject", "subject:loginId", "ada")),
    )
    admin.wait()
    site.fedora(
        "POST",
        "objects/t:1/relationships/new",
        predicate="urn:x:cites",
        object="info:fedora/fonds:1",
    )
    admin.change_avus(f"{BOX}/a.txt", add=[Avu("creator", "Zoë", "person")])
    admin.grant(BOX, "lab", "write", recursive=True)
    admin.storage.set_quota("lab", 10_000)
    admin.copy(f"{BOX}/a.txt", "/fonds/home/admin/copy.txt")
    # Two names change places, and a collection moves into a younger one.
    for source, target in (
        ("a.txt", "t"),
        ("b.txt", "a.txt"),
        ("t", "b.txt"),
        ("sub", "young/sub"),
    ):
        admin.move(f"{BOX}/{source}", f"{BOX}/{target}")
    admin.remove(f"{BOX}/gone.txt")
    admin.purge(admin.remove(f"{BOX}/purged.txt").id)
    assert site.findings() == []


def of_files(site):
    """What must stay true of a stored site in every later version, as JSON."""
    described = {}
    for entry in site.admin.ls("/fonds", recursive=True):
        if not entry.path.startswith("/fonds/repository/objects"):
            info = site.admin.info(entry.path)
            described[entry.path] = {
                "link": [info.pid, info.dsid],
                "versions": [
                    read(site.admin, entry.path, v.number).decode() for v in info.versions
                ],
                "avus": [[each.attribute, each.value, each.unit] for each in info.avus],
                "access": [[each.principal, each.level] for each in info.access],
            }
    return described


def of(site, *, with_storage=True):
    admin = site.admin
    infos = [admin.info(entry.path) for entry in admin.ls("/fonds", recursive=True)]
    harvest = site.web.get("/oai?verb=ListRecords&metadataPrefix=mets", auth=ADMIN).text
    return {
        "files": of_files(site),
        "infos": infos if with_storage else [replace(each, replicas=()) for each in infos],
        "objects": [
            site.fedora("GET", f"objects/{pid}/export", context="archive").data
            for pid in sorted({"t:1", *(each.pid for each in infos if each.pid)})
        ],
        "triples": sorted(
            site.fedora(
                "GET", "risearch", type="triples", lang="spo", query="* * *", format="N-Triples"
            ).text.splitlines()
        ),
        "harvest": re.sub("<responseDate>.*?<", "", harvest),
        "search": [hit.path for hit in admin.search("letter", sort="title").hits],
        "lists": [
            [*each]
            for each in (admin.trash(), admin.packages(), admin.changes(), admin.storage.quotas())
        ],
        "accounts": [admin.admin.users(), admin.admin.groups(), admin.admin.mappings()],
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        with Sandbox(home := Path(folder, "home")) as made:
            made.grid.journal.home = ""
            made.catalog.write(writing._call_for_snapshot)
            made.admin.storage.add_resource("b", "filesystem", f"{home}/b")
            made.admin.storage.set_rule("/fonds", copies=2)
            furnish(made)
            Path(folder, "files.json").write_text(json.dumps(of_files(made), indent=1))
        shutil.rmtree(home / "index")
        shutil.make_archive(sys.argv[1], "gztar", folder)

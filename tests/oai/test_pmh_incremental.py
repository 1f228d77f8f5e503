"""A copy that is kept by incremental harvests equals a full harvest, after every kind of change."""

import re
import threading
from itertools import count

import pytest
from lxml import etree

from gridstore import timestamps
from gridstore.tree.model import Upload
from repo.namespaces import RELATIONS
from tests.support.harvesting import MODS, PREFIXES, ask, listed, make, mods, pages, relate
from tests.support.objects import FEDORA, has, policy
from tests.support.pairs import Pair
from tests.support.sites import Sandbox
from tests.support.validation import texts

A, B = "/fonds/collections/a", "/fonds/collections/b"
SETTINGS = {"oai_page_size": 3, "oai_formats": (MODS,)}


@pytest.fixture(params=["sqlite", "postgresql", "two servers"])
def site(request, tmp_path):
    if request.param == "two servers":
        opened = Pair(tmp_path, **SETTINGS)
    elif request.param == "sqlite":
        opened = Sandbox(tmp_path / "home", **SETTINGS)
    else:
        url = request.getfixturevalue("postgres_server").new_database()
        opened = Sandbox(tmp_path / "home", database_url=url, **SETTINGS)
    with opened:
        yield opened


@pytest.fixture
def later(monkeypatch):
    """Moves the clock on, so that a harvest from now on does not see earlier changes again."""
    real, ahead = timestamps.now, [0]
    monkeypatch.setattr(timestamps, "now", lambda: real() + ahead[0])
    return lambda: ahead.__setitem__(0, ahead[0] + 2000)


class Mirror:
    def __init__(self, site, prefix, **selection):
        self.site, self.records = site, {}
        self.arguments = {"metadataPrefix": prefix, **selection}

    def update(self, between_pages=lambda: None):
        for number, page in enumerate(pages(self.site, "ListRecords", **self.arguments)):
            if number == 0:
                self.arguments["from"] = texts(page, "responseDate")[0]
            for header, *metadata in page.iter("{*}record"):
                self.records[header[0].text] = b"".join(map(etree.tostring, metadata))
            between_pages()
        return {name: content for name, content in self.records.items() if content}


def test_no_change_is_missed(site, later):
    admin, objects = site.admin, getattr(site, "objects", site)
    for path in (f"{A}/one.txt", f"{A}/two.txt", f"{B}/inner/deep/three.txt"):
        admin.write(path, b"x", public=True)
        admin.wait()
    hide = policy(has("Resource", "resource:datastream:id", "two.txt"))
    changes = {
        "content": lambda: admin.write(f"{A}/one.txt", b"other"),
        "file closed": lambda: admin.grant(f"{A}/one.txt", "anonymous", "none"),
        "file opened": lambda: admin.grant(f"{A}/one.txt", "anonymous", "read"),
        "file renamed": lambda: admin.move(f"{A}/one.txt", f"{A}/uno.txt"),
        "file removed": lambda: admin.remove(f"{A}/uno.txt"),
        "record added": lambda: admin.write(f"{A}/mods.xml", mods("M").encode(), public=True),
        "record closed": lambda: admin.grant(f"{A}/mods.xml", "anonymous", "none"),
        "record opened": lambda: admin.grant(f"{A}/mods.xml", "anonymous", "read"),
        "record broken": lambda: admin.write(f"{A}/mods.xml", b"<mods"),
        "record mended": lambda: admin.write(f"{A}/mods.xml", mods("N").encode()),
        "record moved": lambda: admin.move(f"{A}/mods.xml", f"{B}/mods.xml"),
        "tree moved in": lambda: admin.move(f"{B}/inner", f"{A}/inner"),
        "member renamed": lambda: admin.move(f"{A}/inner", f"{A}/renamed"),
        "member closed": lambda: admin.grant(f"{A}/renamed", "anonymous", "none"),
        "member opened": lambda: admin.grant(f"{A}/renamed", "anonymous", "read"),
        "object made": lambda: make(objects, "t:1"),
        "object joins": lambda: relate(
            site, "t:1", f"{RELATIONS}isMemberOf", "info:fedora/fonds:1"
        ),
        "object inactive": lambda: site.fedora("PUT", "objects/t:1", state="I"),
        "object active": lambda: site.fedora("PUT", "objects/t:1", state="A"),
        "object purged": lambda: site.fedora("DELETE", "objects/t:1"),
        "member removed": lambda: admin.remove(f"{A}/renamed", recursive=True),
        "policy": lambda: site.fedora("POST", "objects/fonds:1/datastreams/POLICY", 201, data=hide),
    }
    selections = [("oai_dc", {"set": "fonds_1"}), ("mets", {}), ("ore", {}), ("mods", {})]
    mirrors = [Mirror(site, prefix, **selection) for prefix, selection in selections]
    later()
    before = [mirror.update() for mirror in mirrors]
    for name, change in changes.items():
        change()
        admin.wait()
        later()
        now = [Mirror(site, prefix, **selection).update() for prefix, selection in selections]
        assert [mirror.update() for mirror in mirrors] == now, name
        assert _without_dates(now) != _without_dates(before), name
        before = now


def _without_dates(harvests):
    return re.sub(r"\d\d:\d\d:\d\dZ", "", str([sorted(each.items()) for each in harvests]))


def test_a_repository_policy_dates_every_record(lite, later):
    make(lite, "t:1")
    later()
    mirror = Mirror(lite, "oai_dc")
    assert mirror.update()
    only_oai = policy(has("Action", "action:id", f"{FEDORA}action:id-oai"), "Permit")
    lite.repository.policies.put(lite.identity("admin"), "closed", only_oai.encode())
    later()
    assert not mirror.update()
    lite.repository.policies.remove(lite.identity("admin"), "closed")
    assert mirror.update()


def test_writes_between_pages_with_a_clock_that_stands_still(make_site, monkeypatch):
    site, moment, numbers = make_site(oai_page_size=2), timestamps.now() + 5000, count()
    monkeypatch.setattr(timestamps, "now", lambda: moment)
    uploads = [Upload(f"/fonds/items/{number}", []) for number in range(7)]
    site.grid.uploads.put_many(site.identity("admin"), uploads, public=True)

    def write():
        number = next(numbers)
        site.admin.write(f"/fonds/items/{number * 3 % 7}", b"x" * (number + 1))

    for prefix in PREFIXES:
        mirror = Mirror(site, prefix)
        mirror.update(write)
        assert mirror.update() == Mirror(site, prefix).update()


def test_a_write_that_commits_after_the_harvest_has_passed_its_time(site, later):
    site = getattr(site, "objects", site)
    is_dated, may_commit = threading.Event(), threading.Event()
    make(site, "t:1")
    who = site.identity("admin")

    def slowly(_tx):
        site.repository.objects.modify(who, "t:1", label="late")
        is_dated.set()
        assert may_commit.wait(60)

    later()
    writer = threading.Thread(target=site.catalog.write, args=[slowly])
    writer.start()
    try:
        assert is_dated.wait(60)
        later()
        (answered,) = texts(ask(site, "ListRecords", metadataPrefix="mets"), "responseDate")
    finally:
        may_commit.set()
        writer.join()
    assert listed(site, **{"from": answered}) == ["t:1"]

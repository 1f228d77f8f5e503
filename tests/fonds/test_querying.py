"""Queries, find and the AVUs of accounts and resources, through the client and the command."""

import time
from datetime import UTC, date, datetime, timedelta, timezone

import pytest

from fonds import Avu, recovery
from gridstore.errors import InvalidInput, NotFound, PermissionDenied, SignInRequired
from gridstore.query import periods
from gridstore.query.columns import COLUMNS
from tests.support.needs import ROOT
from tests.test_recovery import lose_catalog

TOP = "/fonds/home/ada/d_ta"


def test_find(site):
    ada, bob = site.user("ada"), site.user("bob")
    for name, size, avus in (
        ("a.txt", 0, {"site": "north", "depth": "9"}),
        ("E\u0301te\u0301.TXT", 1000, {"site": "north east", "depth": "10"}),
        ("sub/b_1%.csv", 2048, {"site": "south", "day": "2026-02-01"}),
    ):
        ada.write(f"{TOP}/{name}", b"x" * size)
        ada.change_avus(f"{TOP}/{name}", add=[Avu(*pair) for pair in avus.items()])
    ada.write("/fonds/home/ada/data/other.txt", b"")
    ada.write(f"{TOP}2/other.txt", b"")
    ada.change_avus(f"{TOP}/sub", add=[Avu("site", "south")])

    def initials(path=TOP, client=ada, **criteria):
        return "".join(entry.name[0] for entry in client.queries.find(path, **criteria))

    changed = ada.find(f"{TOP}/a.txt").modified
    expected = [
        ({}, "dsEab"),
        ({"kind": "collection"}, "ds"),
        ({"name": "*.txt"}, "a"),
        ({"name": "ét?.txt", "ignores_case": True}, "E"),
        ({"name": "Ét?.*"}, "E"),
        ({"name": "[bs]*"}, "sb"),
        ({"name": "b_1%.csv"}, "b"),
        ({"sizes": ["0"]}, "a"),
        ({"sizes": ["+1kB"]}, "b"),
        ({"sizes": [">= 1 k", "-2KiB"]}, "E"),
        ({"sizes": ["1kB..2KiB"]}, "Eb"),
        ({"sizes": ["..1kB"]}, "Ea"),
        ({"since": "1 hour ago", "until": "now", "kind": "file"}, "Eab"),
        ({"since": changed, "until": changed, "name": "a*"}, "a"),
        ({"until": changed.date(), "name": "a*"}, "a"),
        ({"until": date(2020, 1, 1)}, ""),
        ({"since": "2999"}, ""),
        ({"avus": ["depth"]}, "Ea"),
        ({"avus": ["site = south"]}, "sb"),
        ({"avus": ["site~north*", "depth>9"]}, "E"),
        ({"avus": ["depth", "site!=north"]}, "E"),
        ({"avus": ["day>=2026-01-31"]}, "b"),
        ({"path": f"{TOP}/a.txt"}, "a"),
        ({"path": "/", "avus": ["site"]}, "sEab"),
        ({"path": "/", "avus": ["site"], "client": bob}, ""),
    ]
    assert [(each, initials(**each)) for each, _ in expected] == expected
    with pytest.raises(NotFound):
        initials(client=bob)
    for wrong in ({"sizes": ["big"]}, {"sizes": [".."]}, {"avus": ["=1"]}, {"since": "soon"}):
        with pytest.raises(InvalidInput, match="is not a"):
            initials(**wrong)
    for wrong, said in (({"sizes": ["2GB..1MB"]}, "smaller"), ({"avus": ["depth>1,5"]}, "comma")):
        with pytest.raises(InvalidInput, match=said):
            initials(**wrong)


@pytest.mark.parametrize(
    ("spellings", "start", "seconds"),
    [
        ("2026-02-13|2026/2/13|20260213|13.2.2026|13/02/2026|2/13/2026", "2026-02-13", 86400),
        ("13 Feb 2026|13-FEB-2026|February 13th, 2026| 13. february 2026 ", "2026-02-13", 86400),
        ("1.2.2026|1 Feb 2026", "2026-02-01", 86400),
        ("2026-02|Feb 2026|2/2026", "2026-02-01", 28 * 86400),
        ("2024", "2024-01-01", 366 * 86400),
        ("2026-02-13 9:30|13.2.2026, 09:30|2026-02-13T09:30", "2026-02-13T09:30", 60),
        ("2026-02-13.09:30:05|2026-02-13T10:30:05+01:00|01770975005", "2026-02-13T09:30:05", 1),
        ("13 August 2026 09:30", "2026-08-13T09:30", 60),
    ],
)
def test_dates_as_people_write_them(spellings, start, seconds):
    first = datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp()
    assert {periods.parse(each) for each in spellings.split("|")} == {(first, first + seconds)}


def test_relative_local_and_doubtful_dates():
    for text in ("3d", "3 days ago", "72h"):
        assert periods.parse(text).start == pytest.approx(time.time() - 3 * 86400, abs=600)
    assert periods.parse("1970-01-02", timezone(timedelta(hours=1))).start == 23 * 3600
    for text, message in (
        ("1/2/2026", "the day or the month"),
        ("3m", "minutes or months"),
        ("2026-02-30", "not a date"),
        ("2026-02-13 25:00", "not a date"),
    ):
        with pytest.raises(InvalidInput, match=message):
            periods.parse(text)


def test_avus_on_accounts_and_resources(site):
    ada, admin = site.user("ada").queries, site.admin.queries
    site.admin.admin.add_group("lab")
    subjects = [("user", "ada"), ("group", "lab"), ("resource", "local")]
    for kind, name in subjects:
        admin.change_avus(kind, name, add=[Avu("a", "1"), Avu("a", "2"), Avu("b", name, "u")])
        admin.change_avus(kind, name, remove=[Avu("a", "1")])
        with pytest.raises(NotFound, match="has no AVU"):
            admin.change_avus(kind, name, clear=["b"], remove=[Avu("a", "1")])
        with pytest.raises(InvalidInput, match="needs an attribute and a value"):
            admin.change_avus(kind, name, add=[Avu("a", "")])
        with pytest.raises(PermissionDenied):
            ada.change_avus(kind, name, clear=["a"])
        with pytest.raises(NotFound):
            admin.avus(kind, "absent")
        assert admin.avus(kind, name) == [Avu("a", "2"), Avu("b", name, "u")]
    logged = site.grid.audit_log.entries(site.identity("admin"), path=None, before=None, limit=1)
    assert [(e.action, e.subject, e.detail) for e in logged] == [
        ("resource-meta", "local", "remove a=1")
    ]
    assert len(ada.avus("user", "ada")) == 2
    for kind, name in (*subjects[1:], ("user", "absent")):
        with pytest.raises(PermissionDenied):
            ada.avus(kind, name)
    with pytest.raises(SignInRequired):
        site.anonymous.queries.avus("user", "anonymous")
    both = "META_USER_ATTR_NAME = 'a' and META_USER_ATTR_NAME = 'b'"
    assert [*admin.table(f"select USER_NAME where {both}")] == [["USER_NAME"], ["ada"], ["lab"]]
    assert [*ada.rows(f"select USER_NAME where {both}")] == [{"USER_NAME": "ada"}]


def test_those_avus_survive_a_rebuild_but_not_their_resource(lite, make_site):
    lite.user("ada")
    lite.add_vaults("spare")
    lite.admin.queries.change_avus("resource", "spare", add=[Avu("old", "1")])
    lite.admin.storage.remove_resource("spare")
    lite.admin.storage.add_resource("spare", "replication")
    for subject in (("user", "ada"), ("resource", "local")):
        lite.admin.queries.change_avus(*subject, add=[Avu("a", "1"), Avu("b", "2")])
        lite.admin.wait()
        lite.admin.queries.change_avus(*subject, clear=["a"])
    assert lite.findings() == []
    lose_catalog(lite)
    recovery.rebuild(lite.home, [f"{lite.home.path}/vault"], {})
    rebuilt = make_site().admin.queries
    assert rebuilt.avus("user", "ada") == [Avu("b", "2")]
    assert [*rebuilt.table("select RESC_NAME, META_RESC_ATTR_NAME")][1:] == [["local", "b"]]


def test_the_commands(fonds, tmp_path):
    for name in ("it's.txt", "100%s.txt"):
        (tmp_path / name).write_text("four")
    fonds("put", "it's.txt", "100%s.txt", "--to", "/fonds/items")
    here = "where COLL_NAME = '/fonds/items'"
    with fonds.serving():
        shown = fonds("query", "%-6.4s|%3s%%", f"select DATA_NAME, DATA_SIZE {here}").stdout
        assert shown == "100%  |  4%\nit's  |  4%\n"
        assert fonds("query", f"select DATA_SIZE {here}").stdout == f"DATA_SIZE = 4\n{'-' * 60}\n"
        repeated = fonds.json("query", "--no-distinct", f"select DATA_SIZE {here}")
        assert repeated == [{"DATA_SIZE": "4"}] * 2
        assert "nothing matches" in fonds("query", "select DATA_ID where DATA_ID = 0").stderr
        assert "only %s" in fonds("query", "%d", "select DATA_SIZE", status=1).stderr
        assert "2 %s for 1 column" in fonds("query", "%s %s", "select DATA_ID", status=1).stderr
        assert "did you mean" in fonds("query", "--json", "select DATA_NAM", status=1).stderr
        assert [each["name"] for each in fonds.json("query", "--columns")] == [*COLUMNS]
        found = fonds("find", "--iname", "IT*", "--size", "-1k", "--since", "yesterday")
        assert found.stdout == "/fonds/items/it's.txt\n"
        fonds.environment["TZ"] = "EAST-14"
        soon = f"{datetime.now(UTC) + timedelta(hours=13):%Y-%m-%d %H:%M}"
        assert len(fonds.json("find", "/fonds/items", "--kind", "file", "--since", soon)) == 2
        meta = ("admin", "resource", "meta")
        fonds(*meta, "add", "local", "tier", "slow")
        fonds(*meta, "set", "local", "tier", "fast", "class")
        assert fonds(*meta, "ls", "local").stdout == "tier  fast  class\n"
        fonds(*meta, "rm", "local", "tier")
        assert fonds.json(*meta, "ls", "local") == []


def test_every_column_is_documented():
    page = (ROOT / "docs/queries.md").read_text()
    assert [name for name in COLUMNS if f"`{name}`" not in page] == []

"""Pazpar2's commands, and the sessions behind them."""

import json
import time

import pytest
import requests
from lxml import etree
from sqlalchemy import select

from fonds import Avu
from gridstore import timestamps
from oai.federation import tables
from tests.support import targets
from tests.support.processes import Command, eventually
from tests.support.sites import Sandbox, credentials
from tests.support.targets import Held, Pazpar2, dc, last_asked, serving, sru_reply

VAULT = {"title": "The Vault", "creator": "Wren, Christopher", "date": "1675"}
LIBRARY = sru_reply(
    dc(title="Micrographia", creator="Hooke, Robert", date="1665", subject=["Optics", "Fleas"]),
    dc(**VAULT, subject="Domes", identifier="https://library.example/vault"),
    dc(title="<b>Lenses</b> & ]]>", subject="optics"),
    total=30,
)
TITLES = ["The Vault", "Micrographia", "<b>Lenses</b> & ]]>"]


@pytest.fixture
def federated(tmp_path, new_database, origin):
    library = serving(origin, "library", LIBRARY)
    with Sandbox(
        tmp_path / "home", database_url=new_database(), federation_targets=(library,)
    ) as site:
        site.admin.write("/fonds/home/admin/vault.txt", b"a vault of brick", public=True)
        described = {**VAULT, "creator": "Christopher Wren"}
        site.admin.change_avus(
            "/fonds/home/admin/vault.txt", add=[Avu(*e) for e in described.items()]
        )
        site.admin.wait()
        yield site


def texts(element, *names):
    return [element.findtext(name) for name in names]


def held_rows(site):
    with site.catalog.read() as db:
        return [len(db.rows(select(table))) for table in (tables.sessions, tables.answers)]


def test_a_whole_session(federated):
    client = Pazpar2(federated)
    assert texts(client("init"), "status", "protocol", "keepAlive") == ["OK", "1", "150000"]
    assert client("ping").findtext("status") == "OK"
    assert texts(client("show", block=1), "merged", "activeclients") == ["0", "0"]

    assert client.search("ti=vault")["library"] == {
        "id": "library",
        "name": "library",
        "hits": "30",
        "diagnostic": "0",
        "records": "3",
        "filtered": "0",
        "state": "Client_Idle",
    }
    stat = texts(client("stat"), "activeclients", "hits", "records", "clients", "idle", "progress")
    assert stat == ["0", "31", "4", "2", "2", "1.00"]
    shown = client("show", num=2)
    assert texts(shown, "status", "merged", "total", "start", "num") == ["OK", "3", "31", "0", "2"]
    first, second = shown.iter("hit")
    assert texts(first, "md-author", "md-date", "md-subject", "count") == [
        *("Christopher Wren", "1675", "Domes", "2")
    ]
    assert first.xpath("location/@id") == ["local", "library"]
    assert first.xpath("location/md-electronic-url/text()") == [
        "http://localhost/browse/fonds/home/admin/vault.txt",
        "https://library.example/vault",
    ]

    recid = first.findtext("recid")
    assert texts(client("record", id=recid), "recid", "prevrecid", "nextrecid") == [
        *(recid, None, second.findtext("recid"))
    ]
    for choice in ({"offset": 1}, {"checksum": first.xpath("location/@checksum")[1]}):
        assert client("record", id=recid, **choice).findtext("{*}creator") == "Wren, Christopher"
    assert client.fault("record", id=recid, offset=2)[0] == 10

    lists = client("termlist", name="subject,date,xtargets", num=2)
    assert {
        each.get("name"): [tuple(texts(term, "name", "frequency")) for term in each]
        for each in lists.iter("list")
    } == {
        "subject": [("Optics", "2"), ("Domes", "1")],
        "date": [("1665", "1"), ("1675", "1")],
        "xtargets": [("library", "30"), ("fonds", "1")],
    }


def test_sorting_paging_filter_and_limit(federated, origin):
    client = Pazpar2(federated)
    client.search("vault")
    vault, micrographia, lenses = TITLES
    assert client.titles() == TITLES
    assert client.titles(start=1, num=1) == [micrographia]
    assert client.titles(sort="title:1") == [lenses, micrographia, vault]
    assert client.titles(sort="date:1,title:1") == [micrographia, vault, lenses]
    assert client.titles(sort="date") == [vault, micrographia, lenses]

    for chosen, expected in {
        "pz:id=library": ["library"],
        "pz:id=library|local,pz:name~fon": ["local"],
        "|pz:id=library,pz:name=fonds": ["local", "library"],
    }.items():
        assert list(client.search("vault", filter=chosen)) == expected

    limit = r"author=Wren\, C.|Christopher Wren,date=1675"
    assert client.search("vault", limit=limit)["local"]["hits"] == "1"
    assert last_asked(origin)["query"] == (
        '("vault" and (dc.creator = "Wren, C." or dc.creator = "Christopher Wren")'
        ' and (dc.date = "1675"))'
    )
    assert client.search("vault", limit="date=1676")["local"]["hits"] == "0"
    assert client.search("vault", startrecs=5, maxrecs=2)["library"]["records"] == "2"
    assert [last_asked(origin)[name] for name in ("startRecord", "maximumRecords")] == ["6", "2"]


def test_faults(site):
    client = Pazpar2(site)
    assert client.fault(None) == (2, "command")
    assert client.fault("dance") == (3, "command")
    assert client.fault("show", session=None) == (2, "session")
    assert client.fault("show", session="12") == (1, "12")
    assert client.fault("show", session="\0<") == (1, "\ufffd<")
    assert client.fault("show", sort="colour") == (3, "sort")
    assert client.fault("show", start="-1") == (3, "start")
    assert client.fault("search") == (2, "query")
    assert client.fault("search", query="") == (3, "query: the query has no words")
    assert client.fault("search", query="a", limit="colour=red")[0] == 3
    assert client.fault("search", query="a", filter="pz:id")[0] == 3
    assert client.fault("search", query="a", filter="pz:id=other") == (8, None)
    assert client.fault("search", query="a " * 201) == (
        3,
        "query: the query has more than 200 terms",
    )
    assert client.fault("record", id="1") == (7, "1")
    assert client.fault("init", service="other") == (12, "other")
    assert client.fault("init", **{"pz:url[x]": "127.0.0.1"})[0] == 11
    assert client.fault("settings") == (11, "settings")
    assert client.search("a\0b \x0b\uffff")["local"]["state"] == "Client_Idle"
    assert client.search("a", startrecs=10**12)["local"]["state"] == "Client_Error"


def test_the_quick_show_while_the_slow_are_at_work(make_site, origin):
    slow = Held(sru_reply(dc(**VAULT)))
    with targets.dead() as nowhere:
        site = make_site(
            max_federation_seconds=60,
            federation_targets=(
                serving(origin, "slow", slow),
                targets.Target("dead", "sru", nowhere),
                serving(origin, "library", LIBRARY),
            ),
        )
        client = Pazpar2(site)
        client("search", query="vault")
        assert client.titles(block=1) == TITLES
        eventually(lambda: client("stat").findtext("activeclients") == "1")
    reports = client.targets()
    assert reports["slow"]["state"] == "Client_Working"
    assert (reports["dead"]["state"], reports["dead"]["diagnostic"]) == ("Client_Error", "10000")
    recid = client("show").findtext("hit/recid")
    slow.release()
    assert client.targets(block=1)["slow"]["hits"] == "1"
    assert client("record", id=recid).xpath("location/@id") == ["slow", "library"]


def test_an_answer_to_an_earlier_search_is_dropped(make_site, origin):
    slow = Held(sru_reply(dc(title="Earlier")))
    site = make_site(federation_targets=(serving(origin, "t", slow),))
    client, witness = Pazpar2(site), Pazpar2(site)
    client("search", query="earlier")
    witness("search", query="earlier")
    eventually(lambda: len(origin.requested) == 2)
    origin.pages["/t"] = sru_reply(dc(title="Later"))
    client.search("later")
    slow.release()
    assert witness.titles(block=1) == ["Earlier"]
    time.sleep(0.2)
    assert client.titles() == ["Later"]


def test_a_search_whose_worker_died_ends_as_late(make_site, monkeypatch):
    site = make_site(max_federation_seconds=0.3)
    monkeypatch.setattr(site.federation.asking, "start", lambda *_: None)
    report = Pazpar2(site).search("x")["local"]
    assert (report["state"], report["message"]) == ("Client_Error", "Timeout")


def test_private_hits_are_for_the_owner_of_the_session_while_the_right_lasts(site):
    ada, _ = site.user("ada"), site.user("ben")
    ada.write("/fonds/items/open.txt", b"shared", public=True)
    ada.write("/fonds/items/secret.txt", b"shared secret")
    ada.change_avus("/fonds/items/secret.txt", add=[Avu("subject", "secret")])
    ada.grant("/fonds/items/secret.txt", "ben", "read")
    ada.wait()
    ben, stranger = Pazpar2(site, credentials("ben")), Pazpar2(site)
    assert ben.search("shared")["local"]["hits"] == "2"
    assert stranger.search("shared")["local"]["hits"] == "1"
    [recid] = ben("show").xpath("hit[md-title='secret.txt']/recid/text()")
    assert ben("record", id=recid).findtext("md-snippet") == "shared secret"
    assert b"secret" in etree.tostring(ben("termlist"))

    for auth in (None, credentials("ada"), credentials("admin")):
        for command in ("show", "stat", "ping", "termlist", "bytarget", "record", "search"):
            other = Pazpar2(site, auth, ben.session)
            assert other.fault(command, id=recid, query="x") == (1, ben.session)

    ada.grant("/fonds/items/secret.txt", "ben", "none")
    for client in (ben, stranger):
        assert client.titles() == ["open.txt"]
        assert b"secret" not in etree.tostring(client("termlist"))
        assert client("stat").findtext("hits") == client.targets()["local"]["hits"] == "1"
        assert client.fault("record", id=recid) == (7, recid)


def test_a_session_lasts_while_it_is_used(site, monkeypatch):
    used, idle = Pazpar2(site), Pazpar2(site)
    idle.search("x")
    began = timestamps.now()
    for seconds in (200, 400):
        monkeypatch.setattr(timestamps, "now", lambda seconds=seconds: began + seconds * 1000)
        used("ping")
    assert idle.fault("ping")[0] == 1
    assert held_rows(site) == [2, 1]
    for chore in site.federation.chores:
        chore.run()
    assert held_rows(site) == [1, 0]


def test_a_flood_of_sessions_displaces_only_its_own(site):
    site.federation.sessions.most = 4
    visitor, user = Pazpar2(site, address="192.0.2.1"), Pazpar2(site, credentials("admin"))
    flood = []
    for _ in range(10):
        flood.append(Pazpar2(site, address="192.0.2.2"))
        flood[-1].search("x")
    assert held_rows(site) == [5, 3]
    assert flood[0].fault("ping")[0] == 1
    assert [each("ping").findtext("status") for each in (visitor, user, flood[-1])] == ["OK"] * 3


def test_a_session_goes_on_in_another_process(tmp_path, origin):
    library = serving(origin, "library", LIBRARY)
    listed = json.dumps([{"name": library.name, "kind": "sru", "url": library.url}])
    with (
        Sandbox(tmp_path / "home", federation_targets=(library,)) as here,
        Command(tmp_path / "home", FONDS_FEDERATION_TARGETS=listed).serving() as there,
    ):
        client = Pazpar2(here)
        form = {"command": "search", "session": client.session, "query": "vault"}
        assert requests.post(f"{there.url}/pazpar2/search.pz2", form, timeout=60).ok
        assert client.titles(block=1) == TITLES

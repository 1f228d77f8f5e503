"""Federated search through the JSON API: targets, their failures, and merging."""

import time

import pytest

from fonds import InvalidInput, Unavailable, connect, settings
from fonds.home import Home
from gridstore.access.model import ANONYMOUS
from oai.federation import asking
from oai.federation.configuration import Target
from tests.support import targets
from tests.support.origin import answer
from tests.support.processes import eventually
from tests.support.targets import Held, dc, last_asked, serving, sru_reply

MODS = """<mods xmlns="http://www.loc.gov/mods/v3">
<titleInfo><nonSort>The</nonSort><title>Vault</title></titleInfo>
<name><namePart>Wren, Christopher</namePart><namePart type="date">1632-1723</namePart></name>
<originInfo><dateIssued>1675</dateIssued></originInfo>
<relatedItem><titleInfo><title>Its series</title></titleInfo></relatedItem>
<location><url>https://library.example/vault</url></location></mods>"""


@pytest.fixture(scope="module")
def ztest(tmp_path_factory):
    with targets.ztest(tmp_path_factory.mktemp("ztest")) as url:
        yield url


def states(results):
    return {target.name: target.state for target in results.targets}


def places(results):
    return [(hit.title, [each.target for each in hit.locations]) for hit in results.hits]


@pytest.mark.parametrize("version", ["1.1", "1.2", "2.0"])
def test_a_real_sru_server_is_searched_beside_this_site(make_site, ztest, version):
    site = make_site(federation_targets=(Target("yaz", "sru", ztest, version=version),))
    site.admin.write("/fonds/items/room 5.txt", b"shelf 5", public=True)
    results = site.anonymous.search_all("5", seconds=60)
    assert states(results) == {"local": "done", "yaz": "done"}
    yaz = results.targets[1]
    assert yaz.total == yaz.fetched == results.total - 1 > 2
    found = {hit.title: hit for hit in results.hits}
    own, book = found["room 5.txt"], found["How to program a computer"]
    assert site.web.get(own.locations[0].url).status_code == 200
    assert (book.title, book.creators) == ("How to program a computer", ("Jack Collins",))
    assert len(book.locations) == 2


def test_the_diagnostic_of_a_real_server_is_reported(make_site, ztest):
    site = make_site(federation_targets=(Target("yaz", "sru", ztest, schema="unheard-of"),))
    report = site.admin.search_all("3", seconds=60).targets[1]
    assert (report.state, report.problem) == ("refused", "System error in retrieving records")


def test_failing_targets_are_reported_and_hold_up_no_other(make_site, origin):
    slow = Held(sru_reply(dc(title="Too late")))
    entity = b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>'
    with targets.dead() as nowhere:
        site = make_site(
            max_federation_bytes=5000,
            federation_targets=(
                serving(origin, "slow", slow),
                Target("dead", "sru", f"{nowhere}?key=hush"),
                serving(origin, "broken", lambda handler: answer(handler, b"", 500)),
                serving(origin, "html", b"<html><body>Welcome</body></html>"),
                serving(origin, "cut", sru_reply(dc(title="Cut"))[:-30]),
                serving(origin, "entity", entity),
                serving(origin, "huge", sru_reply(dc(title="x" * 6000))),
                serving(origin, "foreign", sru_reply("<ead/>")),
                Target("solr", "solr", f"{origin.url}/cut?a=/select"),
                serving(origin, "good", sru_reply(dc(title="In time"))),
            ),
        )
        origin.pages["/cut/select"] = b'{"response": {"numFound": "many"}}'
        results = site.anonymous.search_all("anything", seconds=3)
    slow.release()
    assert places(results) == [("In time", ["good"])]
    assert states(results) == {
        **dict.fromkeys(["local", "good"], "done"),
        "slow": "late",
        **dict.fromkeys(["dead", "broken"], "unreachable"),
        **dict.fromkeys(["html", "cut", "entity", "huge", "foreign", "solr"], "unreadable"),
    }
    assert results.targets[2].problem == "its answer could not be fetched: Connection refused"


def test_a_target_that_drips_is_cut_off(make_site, origin):
    ended = []

    def drip(handler):
        answer(handler, b"", **{"Content-Length": 100_000})
        try:
            for _ in range(1000):
                handler.wfile.write(b" ")
                time.sleep(0.05)
        except ConnectionError:
            ended.append(True)

    site = make_site(max_federation_seconds=0.5, federation_targets=(serving(origin, "t", drip),))
    assert states(site.admin.search_all("x", targets=["t"], seconds=60)) == {"t": "late"}
    eventually(lambda: ended, 30)


def test_a_target_may_not_redirect_to_an_internal_host_that_nobody_named(make_site, origin):
    origin.pages["/inner"] = sru_reply(dc(title="Internal"))
    serving(origin, "t", lambda handler: answer(handler, b"", 302, Location=f"{origin.url}/inner"))
    site = make_site(federation_targets=(Target("t", "sru", f"http://localhost:{origin.port}/t"),))
    assert "internal address" in site.admin.search_all("x", seconds=60).targets[1].problem
    assert [path.partition("?")[0] for path in origin.requested] == ["/t"]


def test_anonymous_callers_can_start_only_so_many_calls(make_site, origin, monkeypatch):
    monkeypatch.setattr(asking, "CALLS_PER_TARGET", 2)
    slow = Held(sru_reply())
    site = make_site(federation_targets=(serving(origin, "t", slow),))

    def state(client):
        return client.search_all("x", targets=["t"], seconds=0.05).targets[0].state

    assert [state(site.anonymous) for _ in range(3)] == ["late", "late", "busy"]
    assert state(site.admin) == "late"
    slow.release()
    eventually(lambda: state(site.anonymous) == "done")


def test_anonymous_callers_can_hold_only_so_many_threads(make_site, monkeypatch):
    monkeypatch.setattr(asking, "ANONYMOUS_WAITERS", 1)
    site = make_site()
    with site.federation.asking.place_to_wait(ANONYMOUS):
        with pytest.raises(Unavailable, match="too many"):
            site.anonymous.search_all("x")
        assert states(site.admin.search_all("x", seconds=60)) == {"local": "done"}
    assert states(site.anonymous.search_all("x", seconds=60)) == {"local": "done"}


@pytest.mark.parametrize(
    ("one", "other", "count"),
    [
        (
            {"title": "The Café", "creator": "Wren, Christopher", "date": "c1675."},
            {"title": "cafe.", "creator": "Christopher Wren", "date": "1675-03-01"},
            1,
        ),
        (
            {"title": "Ink", "identifier": "doi:10.1000/AB"},
            {"title": "Tinte", "identifier": "https://doi.org/10.1000/ab"},
            1,
        ),
        (
            {"title": "Ink", "identifier": "0-306-40615-2 (pbk.)"},
            {"title": "Ink", "identifier": "urn:isbn:9780306406157"},
            1,
        ),
        ({"title": "紙の歴史", "creator": "山田"}, {"title": "紙の歴史", "creator": "山田"}, 1),
        ({"title": "紙の歴史", "creator": "山田"}, {"title": "墨の歴史", "creator": "山田"}, 2),
        ({"title": "C", "creator": "Hall"}, {"title": "C++", "creator": "Hall"}, 2),
        ({"title": "Minutes"}, {"title": "Minutes"}, 2),
        ({"title": "Ink", "identifier": "fonds:1"}, {"title": "Ink", "identifier": "fonds:1"}, 2),
        (
            {"title": "Letter", "creator": "Wren", "date": "1675"},
            {"title": "Letter", "creator": "Wren", "date": "1676"},
            2,
        ),
        (
            {"title": "Chapter one", "identifier": "0306406152"},
            {"title": "Chapter two", "identifier": "0306406152"},
            2,
        ),
    ],
)
def test_what_counts_as_the_same_work(make_site, origin, one, other, count):
    pages = {"a": sru_reply(dc(**one)), "b": sru_reply(dc(**other))}
    site = make_site(federation_targets=tuple(serving(origin, *each) for each in pages.items()))
    results = site.admin.search_all("x", seconds=60)
    assert (results.total, results.merged) == (2, count)


def test_agreement_and_a_matching_title_rank_high(make_site, origin):
    shared = dc(title="Shared", creator="Hall")
    a = sru_reply(dc(title="First of a"), shared, dc(title="On ink"), dc(title="Last"), total=40)
    site = make_site(
        federation_targets=(
            serving(origin, "a", a),
            serving(origin, "b", sru_reply(dc(title="First of b"), shared)),
        )
    )
    results = site.admin.search_all("ink", seconds=60)
    titles = ["Shared", "On ink", "First of a", "First of b", "Last"]
    assert ([hit.title for hit in results.hits], results.total) == (titles, 42)
    assert places(site.admin.search_all("ink", seconds=60, offset=1, limit=1)) == [
        ("On ink", ["a"])
    ]


def test_records_of_each_schema_and_packing_are_read_within_bounds(make_site, origin):
    packed = '<?xml version="1.0" encoding="ISO-8859-1"?>' + dc(title="Café")
    page = sru_reply(
        MODS,
        packed.replace("<", "&lt;"),
        dc(title="t" * 5000, subject=[f"s{n}" for n in range(500)], identifier="javascript:a()"),
        dc(title="One too many"),
    )
    site = make_site(max_federation_records=3, federation_targets=(serving(origin, "t", page),))
    mods, text, large = site.admin.search_all("x", seconds=60).hits
    assert (mods.title, mods.creators, mods.year) == ("The Vault", ("Wren, Christopher",), "1675")
    assert mods.locations[0].url == "https://library.example/vault"
    assert text.title == "Café"
    assert (len(large.title), len(large.subjects), large.locations[0].url) == (1000, 20, None)
    assert last_asked(origin)["maximumRecords"] == "3"


def test_a_target_is_not_asked_what_it_cannot_know(make_site, origin):
    site = make_site(federation_targets=(serving(origin, "t", sru_reply()),))
    report = site.admin.search_all("path:/fonds/home/ada", seconds=60).targets[1]
    assert (report.state, report.problem) == ("refused", "it cannot be searched by path")
    assert site.admin.search_all("&", seconds=60).total == 0
    assert origin.requested == []
    with pytest.raises(InvalidInput, match="no target 'u'; there are: local, t"):
        site.admin.search_all("x", targets=["u"])


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ('name="a", kind="z3950", url="http://127.0.0.1/"', "z3950"),
        ('name="a", kind="sru", url="file:///x"', "url"),
        ('name="a", kind="sru", url="http://127.0.0.1/", feilds={}', "feilds"),
        ('name="a", kind="solr", url="http://127.0.0.1/", fields={titel="t"}', "titel"),
        ('name="local", kind="sru", url="http://127.0.0.1/"', "'local' is taken"),
    ],
)
def test_a_wrong_target_is_named(tmp_path, table, complaint):
    (tmp_path / "fonds.toml").write_text(f"federation_targets = [{{{table}}}]")
    with pytest.raises(InvalidInput, match=complaint):
        settings.load(Home(tmp_path))


def test_a_setting_that_is_added_later_stays_out_of_the_targets(tmp_path):
    table = '[[federation_targets]]\nname = "a"\nkind = "sru"\nurl = "http://127.0.0.1/"\n'
    (tmp_path / "fonds.toml").write_text(f'zone = "z"\n{table}')
    settings.add(Home(tmp_path), {"pid_namespace": "p"})
    loaded = settings.load(Home(tmp_path))
    assert (loaded.zone, loaded.pid_namespace, len(loaded.federation_targets)) == ("z", "p", 1)


def test_the_command_lists_hits_and_warns_of_failures(fonds, ztest):
    fonds.home.mkdir()
    with targets.dead() as nowhere:
        (fonds.home / "fonds.toml").write_text(
            "".join(
                f'[[federation_targets]]\nname = "{name}"\nkind = "sru"\nurl = "{url}"\n'
                for name, url in (("yaz", ztest), ("gone", nowhere))
            )
        )
        result = fonds("search-all", "5", "--seconds", "60")
        assert "no target answered" in fonds("search-all", "5", "--target", "gone", status=1).stderr
    assert "How to program a computer  Jack Collins\n    yaz\n" in result.stdout
    assert "gone: its answer could not be fetched" in result.stderr


def test_another_fonds_is_a_target_and_shows_only_what_is_public(make_site, fonds):
    with fonds.serving() as other, connect(home=fonds.home) as client:
        client.write("/fonds/items/open.txt", b"iron gall ink", public=True)
        client.write("/fonds/items/closed.txt", b"iron gall ink")
        client.wait()
        site = make_site("own", federation_targets=(Target("other", "sru", f"{other.url}/sru"),))
        assert places(site.admin.search_all('"iron gall"', seconds=60)) == [("open.txt", ["other"])]

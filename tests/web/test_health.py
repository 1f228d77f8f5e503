"""The page "Is my data safe?", and the route that has its figures."""

import threading

import pytest

from fonds.web.operators.health import JOB_KINDS
from gridstore.access.model import SYSTEM
from gridstore.jobs.worker import JOURNAL_LANE
from gridstore.replicas import census
from tests.support.sites import ADMIN, Sandbox, replicas, spoil
from tests.support.stores import SCRIPT
from tests.support.troubles import days_ago, park
from tests.support.web import Visitor

FILE = "/fonds/items/<b>a & b.txt"


# So that no verdict depends on how full this machine is.
pytestmark = pytest.mark.usefixtures("still_disk")


def mirror(site, s3):
    storage = site.admin.storage
    storage.add_resource("cloud", "s3", f"s3://{s3.new_bucket()}", s3.options)
    site.add_vaults("local", under=("both", "replication"))
    storage.link("both", "cloud")
    site.admin.write(FILE, b"some words")
    site.admin.wait()
    site.worker.do_chores(JOURNAL_LANE)
    assert (health(site)["verdict"], health(site)["concerns"]) == ("safe", [])
    return site


@pytest.fixture
def safe(site, s3):
    return mirror(site, s3)


@pytest.fixture
def safe_lite(lite, s3):
    return mirror(lite, s3)


def health(site, **query):
    response = site.web.get("/api/v1/health", auth=ADMIN, query_string=query)
    assert response.status_code == 200, response.text
    return response.json


def judged(site):
    """The page has to say the same."""
    found, page = health(site), site.web.get("/admin", auth=ADMIN)
    assert ("Yes, as far as" in page.text) == (found["verdict"] == "safe")
    assert all(each["summary"] in page.text for each in found["concerns"])
    return found["verdict"], {each["code"] for each in found["concerns"]}


def standings(site):
    return {name: n for name, n in health(site)["census"]["standings"].items() if n}


def test_a_new_site_is_not_safe_and_says_what_to_do(site):
    assert judged(site) == ("at-risk", {"one-disk", "no-worker"})
    page = Visitor(site, "admin").open("/admin")
    assert page.link("Add a resource") == "/admin/resources#add"
    assert "fonds put FOLDER" in page.text


def test_a_site_with_no_files_at_all_is_not_called_safe(make_site, s3, monkeypatch):
    monkeypatch.setattr("fonds.Client.wait", lambda _client: None)  # it would write the models
    site = make_site()
    site.worker.do_chores(JOURNAL_LANE)
    assert (standings(site), judged(site)) == ({}, ("at-risk", {"one-disk"}))
    site.admin.storage.add_resource("cloud", "s3", f"s3://{s3.new_bucket()}", s3.options)
    assert Visitor(site, "admin").open("/admin").all("//*[@id='verdict']") == [
        "Nothing is stored yet."
    ]


def test_two_copies_on_one_disk_are_not_safe(lite):
    lite.add_vaults("local", "second", under=("both", "replication"))
    lite.worker.do_chores(JOURNAL_LANE)
    assert judged(lite) == ("at-risk", {"one-disk"})
    assert "local and second are on the same disk" in health(lite)["concerns"][0]["advice"]


def test_a_cache_is_no_second_copy(lite, tmp_path):
    lite.add_vaults("local", under=("shelf", "compound"))
    lite.admin.storage.add_resource("tape", "script", str(tmp_path / "t"), {"script": str(SCRIPT)})
    lite.admin.storage.link("shelf", "tape")
    lite.admin.wait()
    assert standings(lite).keys() == {"on-one-disk"}


def test_damage_shows_until_it_is_repaired(safe):
    spoil(replicas(safe.admin, FILE)["local"])
    list(safe.admin.storage.verify())
    assert judged(safe) == ("at-risk", {"damaged"})
    assert [each.subject for each in safe.findings()] == [FILE]
    page = Visitor(safe, "admin").open("/admin")
    assert page.all("//table[@id='damaged-files']//a") == [FILE]
    assert page.link(FILE) == "/browse/fonds/items/%3Cb%3Ea%20%26%20b.txt"

    page.submit("rebalance")
    safe.admin.move(FILE, "/fonds/items/moved.txt")
    assert safe.findings() == []
    assert judged(safe) == ("safe", set())
    assert [(e["repair"], e["path"]) for e in health(safe)["incidents"]] == [
        (True, "/fonds/items/moved.txt"),
        (False, "/fonds/items/moved.txt"),
    ]


def test_a_lost_file_counts_for_each_version_that_holds_it(site):
    site.admin.write(FILE, b"words")
    site.admin.copy(FILE, "/fonds/items/copy")
    site.admin.remove("/fonds/items/copy")
    site.admin.wait()
    spoil(replicas(site.admin, FILE)["local"], "delete")
    list(site.admin.storage.verify())
    found = health(site)
    assert (judged(site)[0], found["concerns"][0]["code"]) == ("harmed", "lost")
    checked = [step.finding for step in site.admin.admin.check() if step.finding]
    assert found["lost"] == standings(site)["lost"] == len(checked) == 2
    assert [(e["path"], e["name"]) for e in found["damaged_files"]] == [
        (FILE, FILE),
        (None, "copy, in the trash"),
    ]


def test_the_short_files_are_those_that_a_check_finds(site):
    admin, storage = site.admin, site.admin.storage
    site.add_vaults("second")
    for path in ("a/1", "a/less/2", "a/less/shared", "a0/3", "ab/4", "b/5", "b/trashed"):
        admin.write(f"/fonds/home/admin/{path}", path.encode())
    admin.write("/fonds/home/admin/a/1", b"a second version")
    admin.copy("/fonds/home/admin/a/less/shared", "/fonds/home/admin/a/shared")
    admin.remove("/fonds/home/admin/b/trashed")
    seen = []
    for path, copies in (("/home/admin/a", 3), ("/home/admin/a/less", 1), ("", 4), ("/home", 2)):
        storage.set_rule(f"/fonds{path}", copies=copies)
        seen.append(len(site.findings()))
        demands = health(site)["census"]["demands"]
        assert standings(site)["short"] == sum(e["files"] - e["met"] for e in demands) == seen[-1]
    assert len(set(seen)) == 4
    assert "too-few-resources" in judged(site)[1]
    held = {each.name: (each.replicas, each.size) for each in storage.resources(counts=True)}
    assert {e["resource"]: (e["replicas"], e["size"]) for e in health(site)["spaces"]} == held


def test_more_resources_than_one_number_has_bits_for(site):
    for number in range(32):
        site.admin.storage.add_resource(f"idle{number}", "random")
    site.add_vaults("local", "last", under=("both", "replication"))
    site.admin.write(FILE, b"words")
    spoil(replicas(site.admin, FILE)["last"])
    list(site.admin.storage.verify())
    assert standings(site).keys() == {"on-one-disk", "damaged"}
    assert standings(site)["damaged"] == 1


def test_a_resource_that_is_away_and_what_it_has_missed(safe_lite):
    site, vault = safe_lite, safe_lite.home.path / "vault"
    away = vault.rename(vault.with_name("away"))
    site.admin.write("/fonds/home/admin/meanwhile", b"words")
    assert judged(site) == ("at-risk", {"down", "short", "one-copy"})
    site.admin.storage.set_resource("cloud", "down")
    assert (judged(site)[0], standings(site).keys()) == ("harmed", {"out-of-reach"})
    away.rename(vault)
    site.admin.storage.set_resource("cloud", "up")
    site.admin.wait()
    assert judged(site) == ("safe", set())


@pytest.mark.parametrize(
    ("name", "options", "codes"),
    [
        ("local", {"high_water": "60%"}, set()),
        ("local", {"high_water": "52%"}, {"nearly-full"}),
        ("local", {"high_water": "40%"}, {"full"}),
        ("cloud", {"journal": "no"}, {"one-journal"}),
    ],
)
def test_room_and_the_journal_s_copies(safe_lite, name, options, codes):
    safe_lite.admin.storage.set_resource(name, options=options)
    assert judged(safe_lite) == ("at-risk" if codes else "safe", codes)


def test_checks_grow_overdue(safe):
    total = sum(each["replicas"] for each in health(safe)["spaces"])
    for days, place in ((0, 0), (45, 1), (89, 2), (98, 3), (99, 4)):
        with days_ago(-days):
            ages = [each["replicas"] for each in health(safe)["census"]["check_ages"]]
            assert ages == [total * (each == place) for each in range(5)]
            assert ("overdue" in judged(safe)[1]) == (place == 4)
    with days_ago(-99):
        list(safe.admin.storage.verify(days=90))
        assert "overdue" not in judged(safe)[1]


def test_a_worker_that_falls_silent_and_what_it_leaves(safe_lite):
    safe_lite.admin.write("/fonds/home/admin/new", b"words")
    assert judged(safe_lite) == ("safe", set())
    with days_ago(-0.05):
        assert judged(safe_lite) == ("at-risk", {"no-worker", "journal"})
        with safe_lite.grid.leases.hold("journal"):
            assert judged(safe_lite) == ("at-risk", {"journal", "slow"})


def test_files_registered_in_place_are_not_safe(safe_lite, tmp_path):
    (tmp_path / "shelf").mkdir()
    (tmp_path / "shelf/theirs").write_text("words")
    list(safe_lite.admin.put_in_place(tmp_path / "shelf"))
    assert judged(safe_lite) == ("at-risk", {"in-place"})
    page = Visitor(safe_lite, "admin").open("/admin/resources").follow("in-place")
    assert "5 B in 1 copy" in page.text


def test_parked_jobs_say_what_they_are_about_and_are_retried(safe):
    for name in ("one", "two"):
        safe.admin.write(f"/fonds/home/admin/{name}", b"harbour")
    park(safe, "index", "<i>no room")
    pid = safe.fedora("POST", "objects/new", 201).text
    park(safe, "foxml")
    assert judged(safe) == ("at-risk", {"parked"})
    failures = health(safe)["failures"]
    assert [e["target"] for e in failures] == [
        pid,
        "/fonds/home/admin/one",
        "/fonds/home/admin/two",
    ]

    page = Visitor(safe, "admin").open("/admin")
    assert "Indexing for search : /fonds/home/admin/one OSError('<i>no room')" in page.text
    page = page.submit("retry", which={"subject": str(failures[1]["subject_id"])})
    assert (page.message, safe.admin.wait().parked) == ("1 job will be tried again now.", 2)
    assert [hit.path for hit in safe.admin.search("harbour").hits] == ["/fonds/home/admin/one"]
    page.submit("retry-all")
    assert (safe.findings(), judged(safe)) == ([], ("safe", set()))


def test_every_kind_of_job_has_plain_words(pair):
    sites = pair.files, pair.objects
    assert {each.kind for site in sites for each in site.worker.handlers} == JOB_KINDS.keys()


def test_ingest_by_day_and_by_month(tmp_path, new_database):
    with days_ago(400):
        site = Sandbox(tmp_path / "home", database_url=new_database())
    with site:
        for ago, size in ((400, 1), (3, 2000), (3, 500), (0, 40)):
            with days_ago(ago):
                site.admin.write(f"/fonds/items/{size}", bytes(size))
        site.admin.wait()
        intake = health(site)["census"]["intake"]
        assert [(e["files"], e["size"]) for e in intake] == [(1, 1), (2, 2500), (1, 40)]
        page = Visitor(site, "admin").open("/admin")
        assert page.all("//table[@id='ingest-figures']//td[3]") == ["40 B", "2.5 kB"]
        assert page.all("//div[@class='timeline']//rect/@height")[0] == "62.50%"
        assert "4 files and 2.5 kB in the last 24 months" in page.follow("By month").text


def test_a_large_site_keeps_its_count_but_shows_damage_at_once(safe_lite):
    site = safe_lite
    site.grid.safety.keeper.small_site, site.grid.safety.keeper.patience_seconds = 0, 60
    before = health(site)["census"]
    site.admin.write("/fonds/home/admin/new", b"words")
    spoil(replicas(site.admin, FILE)["local"])
    list(site.admin.storage.verify(FILE))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridstore.replicas.census_keeping._SHORTEST_LIFE_MS", 10**6)
        found = health(site)
        assert (found["census"], found["damaged"], len(found["incidents"])) == (before, 1, 1)
        assert health(site, recount=True)["census"]["files"] == before["files"] + 1


def test_it_is_not_called_safe_before_it_is_counted(safe_lite, monkeypatch):
    keeper, may_end, take = safe_lite.grid.safety.keeper, threading.Event(), census.take
    keeper.small_site = keeper.patience_seconds = 0
    monkeypatch.setattr(census, "take", lambda db: may_end.wait(60) and take(db))
    assert judged(safe_lite) == ("unknown", set())
    assert Visitor(safe_lite, "admin").open("/admin/resources").follow("local")
    may_end.set()
    keeper.patience_seconds = 60
    assert judged(safe_lite) == ("safe", set())

    may_end.clear()
    keeper.patience_seconds = 0
    with days_ago(-0.001):
        assert (judged(safe_lite)[0], health(safe_lite)["census"]["recent"]) == ("unknown", False)
    safe_lite.admin.storage.set_rule("/fonds", copies=3)
    assert health(safe_lite)["census"] is None
    may_end.set()
    keeper.patience_seconds = 60
    safe_lite.grid.safety.census(SYSTEM)
    assert "too-few-resources" in judged(safe_lite)[1]

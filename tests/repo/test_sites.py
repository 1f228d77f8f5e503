import io
import os
import random
import subprocess
from contextlib import ExitStack, suppress

import pytest

from fonds import Avu, Conflict, InvalidInput, NotFound, PermissionDenied, Unavailable, connect
from fonds.home import Home
from gridstore.tables import jobs
from repo.sites.model import Offer
from tests.support.pairs import served
from tests.support.processes import Command, eventually, free_port
from tests.support.sites import ADMIN, PASSWORD, Sandbox, names, read, replicas, spoil
from tests.support.web import Visitor

BOX, COPY = "/fonds/collections/box", "/fonds/collections/copy"
FILE = f"{BOX}/sub/a.txt"
DC = """<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/"
xmlns:dc="http://purl.org/dc/elements/1.1/">
<dc:title xml:lang="de">Gezeiten</dc:title></oai_dc:dc>"""


class Far:
    """Another site with an account for this one. `sent` counts the bytes of files that it got."""

    def __init__(self, stack, site):
        self.site, self.admin, self.sent, self.requests = site, site.admin, 0, 0
        self.line = stack.enter_context(served(site))
        self.token = site.user("partner").issue_token("copies").secret
        self.line.fate = self._count

    def _count(self, environ):
        self.requests += 1
        if environ["PATH_INFO"].startswith(("/api/v1/batches", "/api/v1/parts")):
            self.sent += int(environ.get("CONTENT_LENGTH") or 0)

    def know(self, site, name="far"):
        site.admin.sites.add(name, self.line.url, self.token)


@pytest.fixture
def make_far(make_site):
    with ExitStack() as stack:
        yield lambda name="far", **settings: Far(
            stack, make_site(name, handle_prefix=name, **settings)
        )


@pytest.fixture
def far(make_far):
    return make_far()


def start(site, far, **options):
    site.admin.write(FILE, b"one")
    far.know(site)
    site.admin.sites.replicate("far", BOX, COPY, **options)
    settle(site)
    return site.admin


def settle(site):
    backlog = site.admin.wait()
    assert (backlog.retrying, backlog.parked) == (0, 0), site.admin.admin.failed_jobs()


def picture(client, top, *, with_versions=True):
    def seen(info):
        avus = [each for each in info.avus if each.attribute not in ("PID", "dsId")]
        return [each.sha256 for each in info.versions][0 if with_versions else -1 :], avus

    return {e.path[len(top) :]: seen(client.info(e.path)) for e in client.ls(top, recursive=True)}


def assert_chained(ours, top, theirs, copy):
    for place in ("", *picture(ours, top)):
        original, replica = ours.handles.get(top + place), theirs.handles.get(copy + place)
        assert replica.name in original.get("EUDAT/REPLICA").split(", ")
        assert replica.get("EUDAT/PARENT") == original.name
        assert replica.get("EUDAT/FIO") == (original.get("EUDAT/FIO") or original.name)
        assert replica.get("EUDAT/CHECKSUM") == original.get("EUDAT/CHECKSUM")


def test_a_collection_is_copied_with_versions_and_metadata_and_only_changes_follow(
    site, tmp_path, new_database
):
    with ExitStack() as stack:
        far = Far(
            stack, stack.enter_context(Sandbox(tmp_path / "far", database_url=new_database()))
        )
        admin, large = site.admin, random.Random(1).randbytes(9 << 20)
        for data in (b"first", b"", b"first"):
            admin.write(f"{BOX}/Ünï #1?.txt", data, public=True)
        admin.write(f"{BOX}/sub/large.bin", large)
        admin.mkdir(f"{BOX}/empty")
        admin.change_avus(f"{BOX}/sub", add=[Avu("depth", "3", "m"), Avu("old", "x")])
        start(site, far)
        assert picture(far.admin, COPY) == picture(admin, BOX)
        assert far.site.anonymous.find(f"{COPY}/Ünï #1?.txt") is None
        assert len(large) < far.sent < len(large) + 2000

        far.sent = 0
        far.admin.change_avus(f"{COPY}/sub", add=[Avu("shelf", "9")])
        admin.change_avus(f"{BOX}/sub", clear=["old"], add=[Avu("new", "y")])
        site.fedora("PUT", "objects/fonds:1/datastreams/DC", data=DC)
        admin.handles.set(admin.handles.get(BOX).name, {"EUDAT/ROR": "community/1"})
        admin.move(f"{BOX}/sub", f"{BOX}/empty/moved")
        admin.move(BOX, f"{BOX}es")
        settle(site)
        moved = far.admin.info(f"{COPY}/empty/moved")
        assert [each.attribute for each in moved.avus] == ["PID", "depth", "new", "shelf"]
        assert far.admin.info(COPY).dublin_core["title"] == ["Gezeiten"]
        assert far.admin.handles.get(COPY).get("EUDAT/ROR") == "community/1"
        assert (read(far.admin, f"{COPY}/empty/moved/large.bin"), far.sent) == (large, 0)
        assert_chained(admin, f"{BOX}es", far.admin, COPY)

        far.requests = 0
        admin.write("/fonds/collections/box/new-and-not-covered", b"x")
        settle(site)
        [status] = admin.sites.status()
        assert (far.requests, status.lag_seconds, status.policies[0].copied) == (0, 0, 6)
        assert site.findings() == far.site.findings() == []


def test_a_deletion_leaves_the_copy_unless_the_policy_says_so(lite, far):
    admin = start(lite, far)
    first = admin.handles.get(FILE).name
    admin.purge(admin.remove(FILE).id)
    admin.write(FILE, b"another of that name")
    settle(lite)
    kept = [each for each in far.admin.ls(f"{COPY}/sub") if each.name != "a.txt"]
    assert [read(far.admin, each.path) for each in kept] == [b"one"]
    assert admin.handles.get(first).get("EUDAT/REPLICA") == far.admin.handles.get(kept[0].path).name

    admin.sites.replicate("far", BOX, deletes=True)
    second, entry = admin.handles.get(FILE).name, admin.remove(FILE)
    settle(lite)
    assert [each.original_path for each in far.admin.trash()] == [f"{COPY}/sub/a.txt"]
    assert admin.handles.get(second).get("EUDAT/REPLICA") is None
    admin.restore(entry.id)
    settle(lite)
    assert_chained(admin, BOX, far.admin, COPY)
    admin.sites.remove("far")
    admin.remove(BOX, recursive=True)
    assert (lite.findings(), len(names(far.admin, f"{COPY}/sub"))) == ([], 2)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SEEDS", 4))))
def test_whatever_is_done_and_lost_the_copy_ends_equal(lite, far, seed):
    admin, chance = start(lite, far, deletes=True), random.Random(seed)

    def place():
        return "/".join([BOX, *chance.choices("abc", k=chance.randint(1, 3))])

    def existing():
        return chance.choice([each.path for each in admin.ls(BOX, recursive=True)] or [FILE])

    steps = [
        *[lambda: admin.write(place(), chance.randbytes(1))] * 3,
        *[lambda: admin.move(existing(), place())] * 4,
        lambda: admin.write(existing(), chance.randbytes(1)),
        lambda: admin.remove(existing(), recursive=True),
        lambda: [admin.restore(each.id) for each in [*admin.trash()][:1]],
        lambda: admin.change_avus(existing(), clear=["n"], add=[Avu("n", str(chance.random()))]),
        *[admin.wait] * 2,
    ]
    fates = random.Random(seed)
    far.line.fate = lambda _: fates.choice([None] * 5 + ["request lost", "reply lost"])
    for _ in range(120):
        with suppress(Conflict, InvalidInput, NotFound):
            chance.choice(steps)()
    far.line.fate = lambda _: None
    admin.sites.retry("far")
    settle(lite)
    assert picture(far.admin, COPY, with_versions=False) == picture(admin, BOX, with_versions=False)
    assert_chained(admin, BOX, far.admin, COPY)


@pytest.mark.parametrize("change", ["move", "removal", "avu"])
def test_a_change_whose_answer_was_lost_is_undone_there_too(lite, far, change):
    admin, note = start(lite, far, deletes=True), [Avu("a", "b")]
    do, undo = {
        "move": (lambda: admin.move(FILE, f"{BOX}/b"), lambda: admin.move(f"{BOX}/b", FILE)),
        "removal": (lambda: admin.remove(FILE), lambda: admin.restore(next(admin.trash()).id)),
        "avu": (
            lambda: admin.change_avus(FILE, add=note),
            lambda: admin.change_avus(FILE, remove=note),
        ),
    }[change]
    far.line.fate = lambda _: "reply lost"
    do()
    admin.wait()
    assert picture(far.admin, COPY) == picture(admin, BOX)
    far.line.fate = lambda _: None
    undo()
    settle(lite)
    assert picture(far.admin, COPY) == picture(admin, BOX)


def test_a_chain_of_three_names_the_first_and_takes_nothing_back(lite, far, make_far):
    admin, third = start(lite, far), make_far("third")
    third.know(far.site, "third")
    onward = far.admin.sites.replicate("third", COPY).target
    assert onward == "/fonds/home/partner/copy"
    settle(far.site)
    assert_chained(far.admin, COPY, third.admin, onward)
    last = third.admin.handles.get(f"{onward}/sub/a.txt")
    assert last.get("EUDAT/FIO") == admin.handles.get(FILE).name

    far.know(third.site)
    third.admin.sites.replicate("far", onward)
    third.admin.wait()
    assert all("came from this site" in e.error for e in third.admin.sites.status()[0].failures)
    assert (third.admin.sites.status()[0].retrying, names(far.admin, "/fonds/home/partner")) == (
        3,
        [],
    )


def test_one_site_that_is_away_holds_up_no_other(lite, far, make_far):
    admin, other = start(lite, far), make_far("other")
    other.know(lite, "other")
    admin.sites.replicate("other", BOX, COPY)
    far.line.fate = lambda _: "request lost"
    admin.write(FILE, b"two")
    for _ in range(10):
        admin.wait()
    away, there = admin.sites.status()
    assert (away.retrying, away.parked, away.lag_seconds > 0, there.lag_seconds) == (2, 0, True, 0)
    assert "connection to" in away.outage
    assert read(other.admin, f"{COPY}/sub/a.txt") == b"two"
    far.line.fate = lambda _: None
    far.admin.admin.set_password("partner", "which revokes tokens")
    admin.wait()
    assert "far refuses this site" in admin.sites.status()[0].outage
    far.token = far.site.grid.sign_in.issue_token(far.site.grid.sign_in.vouched_for("partner"), "")[
        1
    ]
    far.know(lite)
    settle(lite)
    assert read(far.admin, f"{COPY}/sub/a.txt") == b"two"


def test_a_file_that_fails_is_shown_and_retried_and_holds_up_no_other(lite, far):
    admin = start(lite, far)
    far.admin.storage.set_quota("partner", 100)
    for name, data in (("large", bytes(200)), ("small", b"small"), ("spoilt", b"spoilt")):
        admin.write(f"{BOX}/{name}", data)
    spoil(replicas(admin, f"{BOX}/spoilt")["local"])
    admin.wait()
    failures = {each.path: each.error for each in admin.sites.status()[0].failures}
    assert failures.keys() == {f"{BOX}/large", f"{BOX}/spoilt"}
    assert "far says: that would go past the quota" in failures[f"{BOX}/large"]
    assert "is damaged" in failures[f"{BOX}/spoilt"]
    assert names(far.admin, COPY) == ["small", "sub"]
    assert admin.handles.get(f"{BOX}/large").get("EUDAT/REPLICA") is None

    page = Visitor(lite, "admin").open("/admin/sites")
    assert "past the quota" in page.text
    far.admin.storage.set_quota("partner", None)
    admin.write(f"{BOX}/spoilt", b"spoilt")
    page.submit("retry")
    settle(lite)
    assert picture(far.admin, COPY) == picture(admin, BOX)


def test_bytes_that_change_on_the_way_are_not_stored(lite, far):
    admin = start(lite, far)

    def tamper(environ):
        if environ["PATH_INFO"].endswith("/batches"):
            body = environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
            environ["wsgi.input"] = io.BytesIO(body[:-1] + b"!")

    far.line.fate = tamper
    admin.write(FILE, b"two")
    admin.wait()
    assert "arrived with SHA-256" in admin.sites.status()[0].failures[0].error
    assert read(far.admin, f"{COPY}/sub/a.txt") == b"one"


def test_comparing_sends_anew_what_the_other_site_has_lost(lite, far):
    admin = start(lite, far)
    admin.write(f"{BOX}/b", b"b")
    admin.write(f"{BOX}/kept", bytes(5000))
    settle(lite)
    far.admin.remove(f"{COPY}/sub", recursive=True)
    spoil(replicas(far.admin, f"{COPY}/b")["local"])
    list(far.admin.storage.verify(COPY))
    far.sent = 0
    admin.sites.retry("far", compare=True)
    settle(lite)
    assert (picture(far.admin, COPY), read(far.admin, f"{COPY}/b")) == (picture(admin, BOX), b"b")
    assert far.sent < 1000
    assert_chained(admin, BOX, far.admin, COPY)


def test_a_catalog_that_has_lost_its_jobs_takes_them_up(lite, far):
    admin = start(lite, far, deletes=True)
    admin.write(f"{BOX}/b", b"b")
    admin.remove(FILE)
    lite.catalog.write(lambda tx: tx.execute(jobs.delete().where(jobs.c.kind == "copy-to:far")))
    lite.sites.administration.take_up_all()
    settle(lite)
    assert picture(far.admin, COPY) == picture(admin, BOX)


def outcomes(transfers):
    return {each.path: each.error or each.note or each.outcome for each in transfers}


def test_a_lost_collection_comes_back_as_it_was(site, far):
    admin = start(site, far)
    site.user("ada")
    admin.write(FILE, b"two")
    admin.change_avus(FILE, add=[Avu("depth", "3", "m")])
    admin.publishing.assign(BOX, "ada", "contributor")
    admin.grant(FILE, "anonymous", "read")
    site.fedora("PUT", "objects/fonds:1/datastreams/DC", data=DC)
    site.fedora("POST", "objects/fonds:1/relationships/new", predicate="urn:p", object="urn:o")
    settle(site)
    before, handle, access = picture(admin, BOX), admin.handles.get(FILE), admin.info(FILE).access
    admin.purge(admin.remove(BOX, recursive=True).id)
    settle(site)

    far.sent, pulled = 0, admin.sites.pull("far", BOX, public=True)
    assert next(pulled).path == BOX
    pulled.close()
    assert outcomes(admin.sites.pull("far", BOX, public=True)) == {
        BOX: "unchanged",
        f"{BOX}/sub": "created",
        FILE: "created",
    }
    settle(site)
    top, back = admin.info(BOX), admin.handles.get(FILE)
    assert (picture(admin, BOX), admin.info(FILE).access, top.inherits) == (before, access, True)
    assert top.dublin_core == {"title": ["Gezeiten"], "identifier": [top.pid]}
    assert "urn:o" in site.fedora("GET", f"objects/{top.pid}/relationships").text
    assert (back, far.sent) == (handle, 0)
    assert site.findings() == []


def test_a_pull_mends_and_fills_in_and_replaces_nothing(lite, far):
    admin = start(lite, far)
    for name in ("moved", "other", "lost"):
        admin.write(f"{BOX}/{name}", name.encode(), public=True)
    settle(lite)
    admin.sites.stop("far", BOX)
    spoil(replicas(admin, FILE)["local"], "delete")
    list(admin.storage.verify(FILE))
    admin.move(f"{BOX}/moved", "/fonds/items/moved")
    for name in ("other", "lost"):
        admin.remove(f"{BOX}/{name}")
    admin.write(f"{BOX}/other", b"newer")
    with pytest.raises(InvalidInput, match="say where its copy is"):
        list(admin.sites.pull("far", BOX))
    with pytest.raises(NotFound, match="far says"):
        list(admin.sites.pull("far", BOX, "/fonds/absent"))
    said = outcomes(admin.sites.pull("far", BOX, COPY))
    assert (said[FILE], said[f"{BOX}/lost"], read(admin, FILE)) == ("updated", "created", b"one")
    assert said[f"{BOX}/moved"] == "it is not lost, but at /fonds/items/moved"
    assert "here with other content" in said[f"{BOX}/other"]
    assert (admin.info(f"{BOX}/lost").public, lite.findings()) == (False, [])


def test_neither_a_copy_nor_a_pulled_file_inherits_access(lite, far):
    far.admin.mkdir(shown := "/fonds/collections/shown", public=True)
    far.admin.publishing.assign(shown, "partner", "contributor")
    admin, ben = lite.admin, lite.user("ben")
    admin.mkdir(BOX, public=True)
    admin.publishing.assign(BOX, "ben", "viewer")
    admin.write(secret := f"{BOX}/secret", b"secret")
    for name in ("anonymous", "ben"):
        admin.grant(secret, name, "none")
    far.know(lite)
    admin.sites.replicate("far", BOX, f"{shown}/copy")
    settle(lite)
    assert [each.principal for each in far.admin.info(f"{shown}/copy/secret").access] == ["partner"]
    admin.remove(secret)
    assert outcomes(admin.sites.pull("far", BOX, public=True))[secret] == "created"
    assert lite.anonymous.find(secret) is ben.find(secret) is None


def test_a_pull_gives_what_was_sent_and_names_what_it_leaves(lite, far):
    admin, copy = start(lite, far), f"{COPY}/sub/a.txt"
    first = replicas(far.admin, copy)["local"]
    admin.write(FILE, b"two")
    settle(lite)
    spoil(first)
    list(far.admin.storage.verify(COPY))
    far.admin.write(copy, b"edited there")
    entry = admin.remove(FILE)
    assert [each.note for each in admin.sites.pull("far", FILE)] == [
        None,
        "its version 0 is damaged there",
        "its version 2 there is not one that was confirmed",
    ]
    assert (read(admin, FILE), len(admin.info(FILE).versions)) == (b"two", 1)
    admin.restore(entry.id, "/fonds/items/elsewhere")
    with pytest.raises(InvalidInput, match="not snapshots"):
        list(admin.sites.pull("far", "/fonds/snapshots", COPY))


def test_comparing_sends_a_damaged_old_version_again_and_fixed_content_stays_so(lite, far):
    admin, copy = start(lite, far), f"{COPY}/sub/a.txt"
    first = replicas(far.admin, copy)["local"]
    admin.write(FILE, b"two")
    admin.write(f"{BOX}/fixed", b"fixed")
    admin.handles.mint(f"{BOX}/fixed", fixed=True)
    settle(lite)
    spoil(first)
    list(far.admin.storage.verify(COPY))
    for _ in range(2):
        admin.sites.retry("far", compare=True)
        settle(lite)
    again = far.admin.info(copy).versions[2:]
    assert [read(far.admin, copy, each.number) for each in again] == [b"one", b"two"]
    with pytest.raises(Conflict, match="promises fixed content"):
        far.admin.write(f"{COPY}/fixed", b"edited")


def test_a_new_site_gets_the_handles_of_the_one_that_was_lost(lite, far, make_site):
    handle = start(lite, far).handles.get(FILE)
    far.know(heir := make_site("heir"))
    assert set(outcomes(heir.admin.sites.pull("far", BOX, COPY)).values()) == {"created"}
    heir.admin.sites.replicate("far", BOX, COPY)
    far.sent = 0
    settle(heir)
    assert (heir.admin.handles.get(FILE).name, far.sent) == (handle.name, 0)
    assert_chained(heir.admin, BOX, far.admin, COPY)


def test_what_is_refused(lite, far):
    admin, ada = start(lite, far), lite.user("ada")
    for error, cause, call in (
        (PermissionDenied, "other sites", ada.sites.status),
        (PermissionDenied, "other sites", lambda: ada.sites.add("x", far.line.url, far.token)),
        (PermissionDenied, "other sites", lambda: list(ada.sites.pull("far", BOX))),
        (Unavailable, "refuses this site", lambda: admin.sites.add("x", far.line.url, "wrong")),
        (InvalidInput, "not an http", lambda: admin.sites.add("x", "example.org", "t")),
        (InvalidInput, "not a valid name", lambda: admin.sites.add("x y", far.line.url, "t")),
        (NotFound, "no site 'x'", lambda: admin.sites.replicate("x", BOX)),
        (NotFound, "no site 'x'", lambda: admin.sites.retry("x")),
        (InvalidInput, "name a collection", lambda: admin.sites.replicate("far", FILE)),
        (Conflict, "stop that first", lambda: admin.sites.replicate("far", BOX, "/fonds/items/x")),
        (Conflict, "another place", lambda: admin.sites.replicate("far", "/fonds/items", COPY)),
    ):
        with pytest.raises(error, match=cause):
            call()
    assert far.token not in str(lite.web.get("/api/v1/sites", auth=ADMIN).json)
    stored = b"".join(each.read_bytes() for each in lite.home.path.glob("catalog*"))
    assert far.token.encode() not in stored

    far.site.user("eve")
    eve, original = far.site.identity("eve"), admin.handles.get(FILE).name
    receiving, top = far.site.sites.receiving, Offer("x/top", "top")
    assert "may not write" in receiving.take(eve, COPY, [top])[0].error
    offers = [top, *(Offer("x/1", name, "x/top") for name in ("..", "a/b", "")), Offer("x", "y")]
    assert [bool(e.error) for e in receiving.take(eve, "/fonds/items/e", offers)] == [False] + [
        True
    ] * 4
    receiving.remove(eve, COPY, [original])
    assert read(far.admin, f"{COPY}/sub/a.txt") == b"one"


def test_two_real_servers_replicate_through_a_kill_of_each(tmp_path):
    here = Command(tmp_path / "here", FONDS_HANDLE_PREFIX="here")
    there, port = Command(tmp_path / "there", FONDS_HANDLE_PREFIX="there"), free_port()
    chance, source = random.Random(1), tmp_path / "box"
    for number in range(600):
        (folder := source / str(number // 50)).mkdir(parents=True, exist_ok=True)
        (folder / str(number)).write_bytes(chance.randbytes(12 << 20 if number == 300 else 500))
    here("put", source)
    with connect(home=there.home) as client:
        client.admin.add_user("partner", PASSWORD)
    with connect(home=there.home, user="partner", password=PASSWORD) as client:
        token = client.issue_token("copies").secret

    def status():
        with connect(home=here.home) as client:
            return client.sites.status()[0]

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with here.serving(**quiet) as ours:
        with there.serving(port, **quiet) as theirs:
            here("admin", "site", "add", "there", theirs.url, input=f"{token}\n")
            with connect(home=here.home) as client:
                client.sites.replicate("there", BOX, COPY)
            eventually(lambda: status().policies[0].copied > 1)
            theirs.kill()
        before = eventually(lambda: status().outage and status()).policies[0].copied
        assert "held up: the connection to" in here("admin", "site", "status", status=1).stdout
        with there.serving(port, **quiet):
            with connect(home=here.home) as client:
                client.sites.retry("there")
            eventually(lambda: status().policies[0].copied > before)
            ours.kill()
            eventually(lambda: Home(here.home).running_server() is None)
            assert status().waiting > 0
            with here.serving(**quiet):
                here("wait")
                assert "up to date" in here("admin", "site", "status").stdout
                with connect(home=here.home) as near, connect(home=there.home) as far:
                    assert picture(far, COPY) == picture(near, BOX)
                    assert_chained(near, BOX, far, COPY)
                    for file in source.glob("6/*"):
                        assert read(far, f"{COPY}/6/{file.name}") == file.read_bytes()
                here("rm", "-r", f"{BOX}/6")
                assert here.json("admin", "site", "pull", "there", f"{BOX}/6")["created"] == 50
                for each in (here, there):
                    each("wait")
                    each("check")

import hashlib
import io
import logging
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Barrier

import pytest

from fonds.server import logs
from gridstore import errors, timestamps
from gridstore.access.model import ANONYMOUS
from gridstore.tickets.model import TicketFull, TicketLapsed
from tests.support.processes import eventually
from tests.support.sites import credentials, names, read, replicas, spoil

HOME = "/fonds/home/ada"
BOX = f"{HOME}/box"
BROWSER = {"Accept": "text/html"}


@pytest.fixture
def ada(site):
    made = site.user("ada")
    made.write(f"{BOX}/a.txt", b"0123456789")
    made.write(f"{BOX}/sub/b.txt", b"below")
    made.write(f"{HOME}/boxed.txt", b"outside")
    return made


@pytest.fixture
def ask(site):
    def ask(url, expect=200, method="GET", **options):
        response = site.web.open(url, method=method, buffered=True, **options)
        assert response.status_code == expect, response.text
        assert response.headers["Cache-Control"] == "no-store"
        assert response.headers["Referrer-Policy"] == "no-referrer"
        if expect >= 400:
            shown = f"{response.text} {response.headers}"
            assert url.split("/")[2][:20] not in shown
            assert HOME not in shown
        return response

    return ask


@pytest.fixture
def put(ask):
    return lambda url, data=b"new", expect=200, **more: ask(url, expect, "PUT", data=data, **more)


def zipped(response):
    return sorted(zipfile.ZipFile(io.BytesIO(response.data)).namelist())


def state(client, made):
    return next(each for each in client.tickets.ls() if each.id == made.id)


def test_a_link_reads_its_subtree_and_nothing_else(ada, ask, put):
    ada.write(f"{BOX}/a.txt", b"second")
    url = ada.tickets.create(BOX).url
    assert ask(url).text == ask(f"{url}/").text == "a.txt\nsub/\n"
    assert ask(f"{url}/sub/b.txt").data == b"below"
    assert ask(f"{url}/a.txt", 206, headers={"Range": "bytes=2-4"}).data == b"con"
    assert zipped(ask(f"{url}?format=zip")) == ["box/", "box/a.txt", "box/sub/", "box/sub/b.txt"]
    for name in ("_version_", "_version_/a.txt._v0", "boxed.txt", "a.txt/x", "x" * 3000):
        ask(f"{url}/{name}", 404)
    for name in ("../boxed.txt", "%2e%2e/boxed.txt", "/", "sub/../..", "a%0Ab", "a%00"):
        for headers in ({}, BROWSER):
            ask(f"{url}/{name}", 400, headers=headers)
    ask(f"{url}/a.txt?format=zip", 400)
    ask(url[:-1], 404, headers=BROWSER)
    put(f"{url}/new.txt", expect=403)
    for method in ("DELETE", "POST", "PROPFIND", "OPTIONS"):
        ask(f"{url}/a.txt", 405, method, headers=BROWSER)


def test_a_link_to_a_file(ada, ask, put):
    url = ada.tickets.create(f"{BOX}/a.txt").url
    assert ask(url).data == ask(f"{url}/a.txt").data == b"0123456789"
    ask(f"{url}/sub", 404)
    url = ada.tickets.create(f"{BOX}/a.txt", overwrite=True).url
    put(url, b"one"), put(f"{url}/a.txt", b"two"), put(f"{url}/other.txt", expect=404)
    ask(url, 403)
    assert [read(ada, f"{BOX}/a.txt", n) for n in (1, 2)] == [b"one", b"two"]


def test_stored_html_is_sandboxed_and_not_shown(ada, ask):
    ada.write(f"{BOX}/page.html", b"<script>1</script>")
    headers = ask(f"{ada.tickets.create(BOX).url}/page.html", headers=BROWSER).headers
    assert headers["Content-Security-Policy"] == "sandbox"
    assert headers["Content-Disposition"].startswith("attachment")


def test_only_what_the_maker_owns(site, ada, ask, put):
    ben = site.user("ben")
    ada.grant(BOX, "ben", "write")
    for name in ("bens.txt", "bens/inner.txt"):
        ben.write(f"{BOX}/{name}", b"ben's")
    ben.grant(f"{BOX}/bens.txt", "ada", "write")
    ben.grant(f"{BOX}/bens", "ada", "write")
    ben.grant(f"{BOX}/bens/inner.txt", "ada", "own")
    made = ada.tickets.create(BOX, read=True, overwrite=True)
    assert ask(made.url).text == "a.txt\nsub/\n"
    assert not [each for each in zipped(ask(f"{made.url}?format=zip")) if "ben" in each]
    for name in ("bens.txt", "bens", "bens/inner.txt", "bens/new.txt"):
        ask(f"{made.url}/{name}", 404)
        put(f"{made.url}/{name}", expect=409)
    assert [each.id for each in ben.tickets.ls(BOX)] == [made.id]
    assert list(ben.tickets.ls(f"{BOX}/bens.txt")) == list(ben.tickets.ls()) == []
    with pytest.raises(errors.PermissionDenied):
        ben.tickets.create(BOX)
    with pytest.raises(errors.NotFound):
        ben.tickets.revoke(made.id)
    with pytest.raises(errors.NotFound):
        list(ben.tickets.ls(HOME))
    with pytest.raises(errors.SignInRequired):
        list(site.anonymous.tickets.ls())


def test_it_is_worth_what_its_maker_has_now(site, ada, ask):
    ben = site.user("ben")
    ada.grant(BOX, "ben", "own", recursive=True)
    made = ben.tickets.create(BOX)
    file = f"{made.url}/a.txt"
    for stop, resume in [
        (lambda: ada.grant(BOX, "ben", "write"), lambda: ada.grant(BOX, "ben", "own")),
        [lambda to=to: site.admin.admin.set_disabled("ben", to) for to in (True, False)],
    ]:
        stop()
        ask(file, 403)
        assert state(site.admin, made).state == "suspended"
        resume()
        ask(file)
    ada.tickets.revoke(made.id)
    ask(file, 404)


def test_it_follows_a_move_and_stops_in_the_trash(site, ada, ask):
    made = ada.tickets.create(BOX)
    ada.move(BOX, f"{HOME}/moved")
    ada.write(f"{BOX}/a.txt", b"another")
    assert ask(f"{made.url}/a.txt").data == b"0123456789"
    entry = ada.remove(f"{HOME}/moved", recursive=True)
    ask(f"{made.url}/a.txt", 403)
    assert (state(ada, made).state, state(ada, made).path) == ("in-trash", None)
    ada.restore(entry.id)
    ask(f"{made.url}/a.txt")
    ada.purge(ada.remove(f"{HOME}/moved", recursive=True).id)
    ask(f"{made.url}/a.txt", 404)
    assert list(ada.tickets.ls()) == site.findings() == []


def test_expiry(site, ada, ask, monkeypatch):
    made = ada.tickets.create(BOX, expires=datetime.now(UTC) + timedelta(days=1))
    lasting, start = ada.tickets.create(BOX), timestamps.now()
    ask(made.url)
    for days, status in ((2, 403), (32, 404)):
        monkeypatch.setattr(timestamps, "now", lambda days=days: start + days * timestamps.DAY_MS)
        site.tickets.issuing.forget_old()
        ask(made.url, status)
    ask(lasting.url)


def test_allowed_users_and_groups(site, ada, ask):
    for name in ("ben", "cy", "dee"):
        site.user(name)
    site.admin.admin.add_group("lab")
    site.admin.admin.set_member("lab", "cy", True)
    made = ada.tickets.create(BOX, allow=["lab", "ben"])
    assert made.allow == ("ben", "lab")
    assert "Basic" in ask(made.url, 401).headers["WWW-Authenticate"]
    assert "Sign in" in ask(made.url, 403, headers=BROWSER).text
    for name, status in (("ben", 200), ("cy", 200), ("dee", 403), ("admin", 403)):
        ask(made.url, status, auth=credentials(name))


def test_only_bytes_sent_are_a_use(ada, ask):
    made = ada.tickets.create(BOX, most_uses=2)
    file = f"{made.url}/a.txt"
    ask(made.url), ask(made.url, headers=BROWSER), ask(f"{made.url}?format=zip", method="HEAD")
    ask(file, 304, headers={"If-None-Match": ask(file, method="HEAD").headers["ETag"]})
    ask(file, 416, headers={"Range": "bytes=99-"})
    spoil(replicas(ada, f"{BOX}/sub/b.txt")["local"], "delete")
    ask(f"{made.url}/sub/b.txt", 500), ask(f"{made.url}?format=zip", 500)
    assert state(ada, made).uses == 0
    ask(file, 206, headers={"Range": "bytes=0-"}), ask(file)
    ask(file, 403), ask(made.url, 403)
    assert state(ada, made).state == "used-up"


def test_a_drop_box_neither_shows_nor_overwrites(site, ada, ask, put):
    made = ada.tickets.create(BOX, write=True)
    put(f"{made.url}/in/é %25.txt?sha256={hashlib.sha256(b'new').hexdigest()}")
    put(f"{made.url}/bad.txt?sha256={'0' * 64}", expect=400)
    for name in ("a.txt", "sub", "a.txt/x"):
        put(f"{made.url}/{name}", b"0123456789", 409)
    for name in ("", "/", "/sub/", "/../x", "/_version_/x"):
        put(f"{made.url}{name}", expect=400)
    for name in ("", "/a.txt", "/absent", "?format=zip"):
        ask(f"{made.url}{name}", 403)
    assert "a.txt" not in ask(made.url, headers=BROWSER).text
    assert names(ada, BOX) == ["a.txt", "in", "sub"]
    assert ada.info(f"{BOX}/in/é %.txt").owner == "ada"
    now = state(ada, made)
    assert (now.uses, now.files_written, now.bytes_written) == (1, 1, 3)
    assert site.findings() == []


def test_the_same_bytes_again_look_like_any_overwrite(ada, put):
    made = ada.tickets.create(BOX, overwrite=True)
    assert put(f"{made.url}/a.txt", b"0123456789").json["outcome"] == "stored"
    assert state(ada, made).files_written == 1


def test_mappings_and_quotas_apply(site, ada, put):
    ada.mkdir("/fonds/collections/inbox")
    url = ada.tickets.create("/fonds/collections/inbox", write=True).url
    put(f"{url}/sent.txt")
    assert ada.info("/fonds/collections/inbox/sent.txt").dsid == "sent.txt"
    site.admin.storage.set_quota("ada", 100)
    assert "ada" not in put(f"{url}/large", b"x" * 200, 507).text
    assert site.findings() == []


def test_uses_are_audited_as_the_tickets(site, ada, ask, put):
    made = ada.tickets.create(BOX, read=True, write=True)
    ask(f"{made.url}/a.txt"), put(f"{made.url}/in/new", auth=credentials("admin"))
    ada.tickets.revoke(made.id)
    log, actor = list(site.admin.admin.audit_log())[4::-1], f"ticket:{made.id}"
    assert [(each.actor, each.action) for each in log] == [
        *(("ada", "issue-ticket"), (actor, "read"), (actor, "mkdir"), (actor, "create")),
        ("ada", "revoke-ticket"),
    ]
    assert log[3].detail == "made by ada, used by admin from 127.0.0.1"
    assert site.findings() == []


@pytest.mark.parametrize("limit", [{"most_uses": 3}, {"most_files": 3}, {"most_bytes": 35}])
def test_limits_hold_for_uploads_that_were_all_let_in(site, ada, limit):
    made, all_in = ada.tickets.create(BOX, write=True, **limit), Barrier(8, timeout=60)
    before = len(site.vault_files())

    def chunks():
        all_in.wait()
        yield b"ten bytes!"

    def send(number):
        try:
            return site.tickets.writing.put(ANONYMOUS, made.secret, f"in/{number}/f", chunks())
        except (TicketFull, TicketLapsed):
            return None

    with ThreadPoolExecutor(8) as pool:
        assert len([each for each in pool.map(send, range(8)) if each]) == 3
    assert len(names(ada, f"{BOX}/in")) == len(site.vault_files()) - before == 3
    assert state(ada, made).bytes_written == 30


def test_the_limit_of_uses_holds_for_downloads_that_were_all_let_in(site, ada):
    secret = ada.tickets.create(BOX, most_uses=3).secret
    readers = [site.tickets.reading.open(ANONYMOUS, secret, "a.txt")[1] for _ in range(8)]

    def fetch(reader):
        try:
            return b"".join(reader(0, 2))
        except TicketLapsed:
            return b""

    with ThreadPoolExecutor(8) as pool:
        assert b"".join(pool.map(fetch, readers)) == b"01" * 3


def test_an_upload_of_unknown_length_is_cut_at_the_limit(site, ada):
    secret, endless = ada.tickets.create(BOX, write=True, most_bytes=25).secret, iter(range(99))
    with pytest.raises(TicketFull, match="room for only 25 B"):
        site.tickets.writing.put(ANONYMOUS, secret, "f", (b"ten bytes!" for _ in endless))
    assert next(endless) == 3


@pytest.mark.parametrize("change", ["revoke", "move", "remove", "disable", "take the name"])
def test_what_changes_during_an_upload_counts(site, ada, change):
    made = ada.tickets.create(BOX, write=True)

    def chunks():
        yield b"late"
        {
            "revoke": lambda: ada.tickets.revoke(made.id),
            "move": lambda: ada.move(BOX, f"{HOME}/moved"),
            "remove": lambda: ada.remove(BOX, recursive=True),
            "disable": lambda: site.admin.admin.set_disabled("ada", True),
            "take the name": lambda: ada.write(f"{BOX}/f", b"mine"),
        }[change]()

    with pytest.raises(errors.FondsError):
        site.tickets.writing.put(ANONYMOUS, made.secret, "f", chunks())
    left = list(site.admin.ls(HOME, recursive=True))
    assert [each for each in left if each.sha256 == hashlib.sha256(b"late").hexdigest()] == []
    assert (BOX in [each.path for each in left]) == (change not in ("move", "remove"))


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"read": False}, "for reading, for writing"),
        ({"most_files": 1}, "only a ticket for writing"),
        ({"most_uses": 0}, "number of uses"),
        ({"most_uses": 1 << 63}, "number of uses"),
        ({"write": True}, "must allow overwriting"),
        ({"expires": datetime(2001, 1, 1, tzinfo=UTC)}, "in the future"),
        ({"allow": "nobody"}, "no user or group 'nobody'"),
        ({"allow": ["anonymous"]}, "anonymous is everyone"),
        ({"label": "a\0"}, "control character"),
    ],
)
def test_senseless_terms_are_refused(lite, terms, cause):
    lite.admin.write("/fonds/items/a", b"a")
    with pytest.raises(errors.FondsError, match=cause):
        lite.admin.tickets.create("/fonds/items/a", **terms)
    assert list(lite.admin.tickets.ls()) == []


def test_the_secret_is_in_no_file_listing_or_log(make_site, monkeypatch, caplog):
    site = make_site(max_page_size=2)
    made = [site.admin.tickets.create("/fonds/items") for _ in range(5)]
    assert [(each.id, each.secret) for each in site.admin.tickets.ls()] == [
        (each.id, None) for each in made
    ]
    secret = made[0].secret
    monkeypatch.setattr(site.grid.browsing, "children", lambda *_, **__: 1 / 0)
    for headers in ({}, BROWSER):
        response = site.web.get(made[0].url, headers=headers)
        assert response.status_code == 500
        assert secret not in response.text
    logging.getLogger("gunicorn.error").warning("Invalid request: %r", f"GET /t/{secret}/a b")
    logged = "".join(map(logs.Formatter(site.settings).format, caplog.records))
    assert "ZeroDivisionError" in logged
    assert "/t/.../a b" in logged
    assert secret not in logged
    site.admin.wait()
    files = [each for each in site.home.path.rglob("*") if each.is_file()]
    assert [each for each in files if secret.encode() in each.read_bytes()] == []
    digest = hashlib.sha256(secret.encode()).hexdigest().encode()
    holders = [each for each in files if digest in each.read_bytes()]
    assert holders
    assert [each for each in holders if "vault" in each.parts] == []


POLICY = """
from fonds import Refused, rule

@rule("pep_api_data_obj_put_pre", "acPreprocForDataObjOpen")
def no_programs(context):
    if context.name.endswith((".exe", "b.txt")):
        raise Refused(f"not for {context.user}: {context.path}")

@rule("acPostProcForPut")
def mark(context):
    context.set_avu("seen", context.user)
"""


def test_rules_apply_and_what_they_refuse_costs_and_leaves_nothing(site, ada, ask, put):
    site.home.rules_folder.mkdir(exist_ok=True)
    (site.home.rules_folder / "policy.py").write_text(POLICY)
    made = ada.tickets.create(BOX, read=True, write=True)
    eventually(lambda: site.web.head(f"{made.url}/sub/b.txt").status_code == 403)
    assert "not for ada: box/deep/a.exe" in put(f"{made.url}/deep/a.exe", expect=403).text
    ask(f"{made.url}/sub/b.txt", 403), ask(f"{made.url}?format=zip", 403)
    assert (names(ada, BOX), state(ada, made).uses) == (["a.txt", "sub"], 0)
    put(f"{made.url}/fine.txt")
    ada.wait()
    assert [(e.attribute, e.value) for e in ada.info(f"{BOX}/fine.txt").avus] == [("seen", "ada")]

"""WebDAV's methods, as far as litmus does not try them."""

import hashlib
from contextlib import contextmanager

import pytest
from lxml import html
from sqlalchemy import func, select

from fonds import Avu
from gridstore.catalog import committing
from gridstore.dav import tables
from gridstore.tree.history import VersionPolicy
from tests.support.dav import NOTE, Mount, let_pass
from tests.support.sites import ADMIN, names, read

TOP = "/fonds/collections/top"
FILE = f"{TOP}/file.txt"
AVU = "{urn:fonds:avu}"
CHECKSUMS = "{http://owncloud.org/ns}checksums"


def two_writers(site):
    owner = site.user("ada")
    site.user("ben")
    owner.write(FILE, b"first")
    owner.grant(TOP, "ben", "write", recursive=True)
    return Mount(site, "ada"), Mount(site, "ben")


def rows(site, table):
    with site.catalog.read() as db:
        return db.scalar(select(func.count()).select_from(table))


def test_reads_have_ranges_conditions_and_a_sandbox(lite):
    ada, _ = two_writers(lite)
    etag = ada.properties(FILE)["{DAV:}getetag"].text
    response = ada("GET", FILE, 206, Range="bytes=1-2", If_Match=etag)
    assert (response.data, response.headers["ETag"]) == (b"ir", etag)
    assert response.headers["Content-Security-Policy"] == "sandbox"
    ada("GET", FILE, 304, If_None_Match=etag)
    ada("GET", FILE, 412, If_Match='"other"')


def test_conditional_writes(site):
    ada, _ = two_writers(site)
    etag = ada("HEAD", FILE).headers["ETag"]
    ada.put(FILE, b"no", 412, If_None_Match="*")
    ada.put(f"{TOP}/absent", b"no", 412, If_Match="*")
    ada.put(FILE, b"no", 412, If_Unmodified_Since="Sat, 01 Jan 2000 00:00:00 GMT")
    ada.put(FILE, b"no", 400, If="nonsense")
    ada.put(FILE, b"second", 204, If_Match=etag)
    ada.put(FILE, b"no", 412, If=f"<http://localhost/dav{FILE}> ([{etag}])")
    ada.delete(FILE, 412, If_Match=etag)
    ada("MKCOL", f"{TOP}/new", 412, If=f"</dav{FILE}> ([{etag}])")
    assert (names(site.admin, TOP), read(site.admin, FILE)) == (["file.txt"], b"second")


def test_a_lock_taken_during_an_upload_stops_it(lite, monkeypatch):
    ada, _ = two_writers(lite)
    staging, stored = lite.grid.storage.staging, lite.vault_files()

    def lock_first(who):
        lite.dav.locks.acquire(
            lite.identity("ben"), FILE, deep=False, shared=False, owner_xml="", seconds=None
        )
        return staging(who)

    monkeypatch.setattr(lite.grid.storage, "staging", lock_first)
    ada.put(FILE, b"late", 423)
    assert (read(lite.admin, FILE), lite.vault_files()) == (b"first", stored)


@pytest.mark.parametrize(
    ("path", "headers", "status", "cause"),
    [
        (f"{TOP}/no/such", {}, 409, "is no collection"),
        (f"{FILE}/below", {}, 409, "is no collection"),
        (TOP, {}, 405, "is a collection"),
        (f"{TOP}/{'n' * 256}", {}, 400, "longer than 255"),
        (f"{TOP}/new", {"X_Expected_Entity_Length": "9"}, 400, "4 bytes came"),
        (f"{TOP}/new", {"OC_Checksum": "SHA1:00"}, 400, "not 00"),
        (f"{TOP}/new", {"Content_Encoding": "gzip"}, 415, "Content-Encoding"),
        (f"{TOP}/new", {"Content_Range": "bytes 0-3/9"}, 400, "whole file"),
        (f"{TOP}/new", {"Sec_Fetch_Site": "cross-site"}, 403, "another site"),
    ],
)
def test_a_refused_put_names_the_cause_and_stores_nothing(lite, path, headers, status, cause):
    ada, _ = two_writers(lite)
    stored = lite.vault_files()
    assert cause in ada.put(path, b"text", status, **headers).text
    assert (names(lite.admin, TOP), lite.vault_files()) == (["file.txt"], stored)


@pytest.mark.parametrize("method", ["PROPFIND", "PROPPATCH", "LOCK"])
def test_xml_is_parsed_with_care(make_site, method):
    mount = Mount(make_site(max_json_bytes=4096), "admin")
    entity = '<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>'
    for body, status, cause in (
        (entity, 400, "entities"),
        ("<a>", 400, "well-formed"),
        (f"<a>{' ' * 5000}</a>", 413, "4096 bytes"),
    ):
        assert cause in mount(method, "/fonds/home/admin", status, body, Depth="0").text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_a_property_keeps_its_text_and_language(site, encoding):
    ada, _ = two_writers(site)
    body = (
        f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n'
        '<propertyupdate xmlns="DAV:" xml:lang="fr"><!-- a remark --><set><prop>'
        '<note xmlns="urn:example">mâché &lt;<b xmlns="">!</b></note></prop></set></propertyupdate>'
    )
    ada("PROPPATCH", FILE, 207, body.encode(encoding))
    note = ada.properties(FILE)[NOTE]
    assert (note.text, note[0].tag, note.values()) == ("mâché <", "b", ["fr"])


def test_a_patch_is_all_or_nothing(make_site):
    ada, _ = two_writers(make_site(max_json_bytes=4096))
    reply = ada.patch(FILE, '<note xmlns="urn:example"/><PID xmlns="urn:fonds:avu">x:1</PID>').text
    assert "403" in reply
    assert "424" in reply
    ada.patch(FILE, f"<large>{'x' * 3000}</large>")
    ada.annotate(FILE, "x" * 3000, 413)
    assert NOTE not in ada.properties(FILE)


def test_avus_read_as_properties_whatever_their_names(site):
    ada, _ = two_writers(site)
    odd = {"dc:title": "dc_x003A_title", "1 <a>": "_x0031__x0020__x003C_a_x003E_", "größe": "größe"}
    odd |= {"a_x0020_b": "a_x005F_x0020_b", "a b": "a_x0020_b", "📎": "_x1F4CE_"}
    avus = [Avu(name, f"<{name}>") for name in odd] + [Avu("size", "3", "cm"), Avu("size", "4")]
    site.admin.change_avus(FILE, add=avus)
    found = ada.properties(FILE)
    assert (found[f"{AVU}PID"].text, found[f"{AVU}dsId"].text) == ("fonds:1", "file.txt")
    assert [found[AVU + name].text for name in odd.values()] == [f"<{name}>" for name in odd]
    assert [(v.text, v.get("unit")) for v in found[f"{AVU}size"]] == [("3", "cm"), ("4", None)]
    question = '<propfind xmlns="DAV:"><prop><PID xmlns="urn:fonds:avu"/><no/></prop></propfind>'
    assert list(ada.properties(FILE, question)) == [f"{AVU}PID"]
    only_names = ada.properties(FILE, '<propfind xmlns="DAV:"><propname/></propfind>')
    assert only_names.keys() == found.keys()
    assert not any(element.text or len(element) for element in only_names.values())


def test_propfind_refuses_what_would_be_vast(lite):
    ada, _ = two_writers(lite)
    assert "propfind-finite-depth" in ada("PROPFIND", TOP, 403).text
    ada("PROPFIND", FILE, 207)
    many = "".join(f"<p{number}/>" for number in range(5000))
    ada("PROPFIND", TOP, 413, f'<propfind xmlns="DAV:"><prop>{many}</prop></propfind>', Depth="1")


def test_a_clients_checksum_is_shown_only_for_its_bytes(site):
    ada, _ = two_writers(site)
    ada.put(FILE, b"sum", 204, OC_Checksum=f"SHA1:{hashlib.sha1(b'sum').hexdigest().upper()}")
    assert f"MD5:{hashlib.md5(b'sum').hexdigest()}" in ada.properties(FILE)[CHECKSUMS][0].text
    site.admin.write(FILE, b"other")
    assert CHECKSUMS not in ada.properties(FILE)


def test_properties_follow_and_locks_do_not(site):
    ada, _ = two_writers(site)
    ada.annotate(TOP, "folder")
    ada.annotate(FILE, "file")
    token = ada.lock(FILE)
    ada.copy(TOP, f"{TOP}-copy")
    ada.copy(TOP, f"{TOP}-shallow", Depth="0")
    ada.move(TOP, f"{TOP}-moved", 423)
    ada.move(TOP, f"{TOP}-moved", If=f"</dav{FILE}> ({token})")
    both = ["folder", "file"]
    for suffix, notes in (("copy", both), ("moved", both), ("shallow", ["folder"])):
        assert [found[NOTE].text for found in ada.listing(f"{TOP}-{suffix}").values()] == notes
    assert site.admin.info(f"{TOP}-moved/file.txt").pid == "fonds:1"
    assert rows(site, tables.locks) == 0
    ada.lock(f"{TOP}-copy/file.txt")
    for suffix in ("copy", "moved", "shallow"):  # locks bind WebDAV only
        site.admin.purge(site.admin.remove(f"{TOP}-{suffix}", recursive=True).id)
    assert [rows(site, table) for table in tables.metadata.sorted_tables] == [0, 0, 0]
    assert site.findings() == []


def test_a_lock_is_its_holders_alone(site):
    ada, ben = two_writers(site)
    token = ada.lock(FILE)
    ben.put(FILE, b"no", 423, If=f"({token})")
    ben.delete(FILE, 423, If=f"({token})")
    ben.annotate(FILE, "no", 423, If=f"({token})")
    ben("LOCK", FILE, 403, If=f"({token})")
    ben("UNLOCK", FILE, 403, Lock_Token=token)
    admin = Mount(site, "admin")
    shown = admin.properties(FILE)["{DAV:}lockdiscovery"].findtext(".//{DAV:}locktoken/{DAV:}href")
    admin("UNLOCK", FILE, 204, Lock_Token=f"<{shown}>")
    ben.put(FILE, b"yes", 204)


def test_nobody_locks_what_they_cannot_write(lite):
    ada, ben = two_writers(lite)
    ada.put(f"{TOP}/private", b"x")
    ben.lock(TOP, 403)
    ben.lock("/fonds/items", 403, Depth="0")
    lite.admin.grant(FILE, "ben", "read")
    ben.lock(FILE, 403)
    Mount(lite).lock(FILE, 401)
    token = ben.lock(TOP, Depth="0")
    ada.put(FILE, b"content is not membership", 204)
    ada.put(f"{TOP}/new", b"x", 423)
    ada.lock(f"{TOP}/new", 423)
    ben.put(f"{TOP}/new", b"x", If=f"({token})")


def test_any_one_shared_lock_lets_its_holder_write(lite):
    ada, ben = two_writers(lite)
    ada.lock(TOP, scope="shared")
    token = ben.lock(FILE, scope="shared")
    ben.lock(FILE, 423)
    ben.put(FILE, b"yes", 204, If=f"({token})")
    assert len(ada.listing(TOP)[FILE]["{DAV:}lockdiscovery"]) == 2


def test_locks_and_steps_expire(site, monkeypatch):
    ada, ben = two_writers(site)
    token = ada.lock(FILE, Timeout="Second-100")
    ada.lock(f"{TOP}/other", 201, Timeout="Infinite")
    let_pass(monkeypatch, 90)
    assert "Second-50" in ada("LOCK", FILE, 200, If=f"({token})", Timeout="Second-50").text
    let_pass(monkeypatch, 40)
    ben.put(FILE, b"no", 423)
    let_pass(monkeypatch, 20)
    ben.put(FILE, b"yes", 204)
    for seconds, left in ((0, (1, 2)), (86_400, (0, 0))):
        let_pass(monkeypatch, seconds)
        for chore in site.dav.chores:
            chore.run()
        assert (rows(site, tables.locks), rows(site, tables.steps)) == left


def test_what_is_displaced_is_kept(site):
    ada, _ = two_writers(site)
    site.admin.write(f"{TOP}-2/other", b"other", public=True)
    ada.copy(f"{TOP}-2/other", FILE, 204)
    assert [read(site.admin, FILE, number) for number in (0, 1)] == [b"first", b"other"]
    ada.copy(f"{TOP}-2", TOP, 204)
    [entry] = site.admin.trash()
    site.admin.restore(entry.id, f"{TOP}-back")
    assert (names(site.admin, TOP), names(site.admin, f"{TOP}-back")) == (["other"], ["file.txt"])
    ada.move(f"{TOP}/other", TOP, 403)
    assert site.findings() == []


def test_a_move_that_fails_late_displaces_nothing(make_site):
    site = make_site(max_depth=5)
    site.admin.mkdir("/fonds/items/a/b/c")
    site.admin.write("/fonds/items/x/y/kept", b"kept")
    assert "levels" in Mount(site, "admin").move("/fonds/items/a", "/fonds/items/x/y", 400).text
    assert (names(site.admin, "/fonds/items/x/y"), list(site.admin.trash())) == (["kept"], [])


def test_delete_follows_the_policy(lite):
    mount, path = Mount(lite, "admin"), "/fonds/home/admin/f"
    lite.grid.history.policies = lambda _: {"/fonds": VersionPolicy(removal_uncovers_previous=True)}
    mount.put(path, b"first")
    mount.put(path, b"second", 204)
    mount.delete(path)
    assert mount("GET", path).data == b"first"
    mount.delete(path)
    mount("GET", path, 404)
    assert len(list(lite.admin.trash())) == 2


def test_the_view_of_versions_is_read_only(site):
    ada, _ = two_writers(site)
    ada.put(FILE, b"second", 204)
    view = f"{TOP}/_version_"
    old = f"{view}/file.txt._v0"
    assert list(ada.listing(TOP)) == [f"{TOP}/", FILE]
    assert list(ada.listing(view)) == [f"{view}/", old, f"{view}/file.txt._v1"]
    assert ada("GET", old).data == b"first"
    for path in (view, old, f"{view}/new"):
        for method in ("PUT", "MKCOL", "DELETE", "LOCK", "PROPPATCH"):
            ada(method, path, 403)
        ada.copy(FILE, path, 403)
    ada.move(old, f"{TOP}/out", 403)
    ada.copy(old, f"{TOP}/out")
    ada.copy(old, FILE, 204)
    assert read(site.admin, f"{TOP}/out") == read(site.admin, FILE, 2) == b"first"
    assert site.findings() == []


def test_anonymous_reads_what_is_public_and_desktops_are_asked_to_sign_in(lite):
    ada, _ = two_writers(lite)
    lite.admin.grant(TOP, "anonymous", "read", recursive=True)
    ada.put(f"{TOP}/private", b"x")
    ada.lock(FILE)
    guest = Mount(lite)
    assert list(guest.listing(TOP)) == [f"{TOP}/", FILE]
    assert "at the desk" in ada("PROPFIND", FILE).text
    assert "at the desk" not in guest("PROPFIND", FILE, 207).text
    assert "Basic" in guest("PROPFIND", f"{TOP}/private", 401).headers["WWW-Authenticate"]
    windows = {"User_Agent": "Microsoft-WebDAV-MiniRedir/10.0.19045", "Depth": "1"}
    guest("PROPFIND", TOP, 401, **windows)
    assert "private" not in Mount(lite, "anonymous")("PROPFIND", TOP, 207, **windows).text
    for route in ("/", "/dav", "/dav/"):
        assert lite.web.options(route).headers["DAV"] == "1, 2"
    assert list(guest.listing("")) == ["/", "/fonds/"]


def test_a_browser_gets_an_escaped_listing_in_pages(lite, monkeypatch):
    monkeypatch.setattr("gridstore.dav.protocol.routes._ENTRIES_PER_PAGE", 1)
    odd = '<img src=x> & "50%" #1?'
    lite.admin.write(f"{TOP}/{odd}", b"odd", public=True)
    lite.admin.mkdir(f"{TOP}/sub", public=True)
    page = html.fromstring(lite.web.get(f"/dav{TOP}").text)
    [link] = page.xpath("//td/a")
    assert (link.text, lite.web.get(link.get("href")).data) == (odd, b"odd")
    following = lite.web.get(f"/dav{TOP}" + page.xpath("//a[@rel='next']/@href")[0])
    assert html.fromstring(following.text).xpath("//td/a/text()") == ["sub/"]


def test_behind_a_proxy(make_site):
    site = make_site(base_url="https://archive.example/repo")
    mount = Mount(site, "admin")
    mount.put("/fonds/items/a", b"x")
    assert "<D:href>/repo/dav/fonds/items/a<" in mount("PROPFIND", "/fonds/items/a").text
    for destination, status in (
        ("https://archive.example/repo/dav/fonds/items/b;1", 201),
        ("http://Archive.example:443/repo/dav/fonds/items/c%3F%20%C3%A9", 201),
        ("http://localhost/dav/fonds/items/d", 201),
        ("https://other.example/repo/dav/fonds/items/e", 502),
        ("/repo/fedora/e", 502),
        ("/repo/dav/fonds/items/e?f", 400),
        ("/repo/dav/fonds/items/../e", 400),
        ("/repo/dav/fonds/items/%E9", 400),
    ):
        headers = {"Destination": destination}
        reply = site.web.open("/repo/dav/fonds/items/a", method="COPY", auth=ADMIN, headers=headers)
        assert reply.status_code == status, destination
    assert names(site.admin, "/fonds/items") == ["a", "b;1", "c? é", "d"]


@contextmanager
def statements_at_the_driver(monkeypatch):
    """All that reach the database, also those that bypass SQLAlchemy."""
    seen, traced = [], set()
    driver_of = committing.driver_of

    def watched(connection):
        driver = driver_of(connection)
        if hasattr(driver, "set_trace_callback"):
            driver.set_trace_callback(seen.append)
            traced.add(driver)
        return driver

    psycopg = pytest.importorskip("psycopg")
    execute = psycopg.Cursor.execute
    with monkeypatch.context() as patch:
        patch.setattr(committing, "driver_of", watched)
        patch.setattr(
            psycopg.Cursor, "execute", lambda *a, **k: seen.append(a[1]) or execute(*a, **k)
        )
        yield seen
    for driver in traced:
        driver.set_trace_callback(None)


def test_propfind_makes_a_fixed_number_of_queries(site, monkeypatch):
    site.user("ada")
    ada, who, counts = Mount(site, "ada"), site.identity("ada"), []
    for size in (10, 1200):
        folder = f"/fonds/collections/of-{size}"
        members = [f"{folder}/{number}" for number in range(size)]

        def fill(_tx, members=members):
            site.grid.uploads.make_collections(who, members[1:])
            for path in members[1:]:
                site.dav.properties.change(who, path, {"plain": "<plain>x</plain>"})
                site.dav.locks.acquire(
                    who, path, deep=False, shared=False, owner_xml="", seconds=None
                )

        site.catalog.write(fill)
        ada.put(members[0], b"a file")
        ada.listing(folder)  # so that both find the caller and the ACLs remembered
        with statements_at_the_driver(monkeypatch) as seen:
            listing = ada.listing(folder)
        counts.append(len(seen))
        assert len(listing) == size + 1
        for path in members[1:]:
            found = listing[f"{path}/"]
            assert {"plain", f"{AVU}PID"} <= found.keys()
            assert len(found["{DAV:}lockdiscovery"]) == 1
    assert 5 < counts[0] == counts[1] < 20

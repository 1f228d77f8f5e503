import base64
import hashlib
import json
import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pyhandle import handleexceptions as faults
from pyhandle.client.resthandleclient import RESTHandleClient

from fonds import Conflict, InvalidInput, Mapping, NotFound, PermissionDenied, SignInRequired
from fonds.settings import Settings
from tests.support.pairs import served
from tests.support.sites import ADMIN, PASSWORD, Sandbox, credentials
from tests.support.tls import self_signed
from tests.support.web import Visitor

BOX = "/fonds/collections/box"
FILE = f"{BOX}/a b%.txt"


def sha2(data):
    return f"sha2:{base64.b64encode(hashlib.sha256(data).digest()).decode()}"


def pyhandle(line, user="admin", password=PASSWORD):
    return RESTHandleClient.instantiate_with_username_and_password(
        line.url, f"300:fonds/user.{user}", password
    )


def test_a_record_follows_its_file_to_the_grave(site):
    ada = site.user("ada")
    ada.write(FILE, b"one", public=True)
    first = ada.handles.mint(FILE, ror="doi:10.5072/x")
    assert {each.type: each.value for each in first.values if "TIME" not in each.type} == {
        "URL": "/browse/fonds/collections/box/a%20b%25.txt",
        "EUDAT/CHECKSUM": sha2(b"one"),
        "EUDAT/FIXED_CONTENT": "False",
        "EUDAT/ROR": "doi:10.5072/x",
    }
    again = ada.handles.mint(FILE)
    assert (first.minted, again.minted, again.name) == (1, 0, first.name)
    assert ada.info(FILE).handle == first.name

    ada.write(FILE, b"two")
    ada.move(BOX, f"{BOX}2")
    later = site.anonymous.handles.get(f"hdl:{first.name.upper()}")
    assert later.get("EUDAT/CHECKSUM") == sha2(b"two")
    assert later.get("EUDAT/CHECKSUM_TIMESTAMP") > first.get("EUDAT/CHECKSUM_TIMESTAMP")
    assert Visitor(site).open(first.url).all("//h1") == ["a b%.txt"]

    entry = ada.remove(f"{BOX}2", recursive=True)
    assert "was removed on" in Visitor(site).open(first.url, 410).text
    ada.restore(entry.id)
    assert ada.handles.get(first.name) == later

    ada.purge(ada.remove(f"{BOX}2", recursive=True).id)
    tombstone = Visitor(site).open(first.url, 410)
    assert (tombstone.all("//h1"), sha2(b"two") in tombstone.text) == (["a b%.txt"], True)
    assert ada.handles.get(first.name).get("URL") == first.url
    assert site.findings() == []


def test_the_tombstone_of_something_private_does_not_name_it(lite):
    lite.admin.write(f"{BOX}/secret.txt", b"x")
    made = lite.admin.handles.mint(f"{BOX}/secret.txt")
    lite.admin.remove(f"{BOX}/secret.txt")
    assert "secret" not in Visitor(lite).open(made.url, 410).response.text
    assert "secret" not in lite.web.get(f"/api/handles/{made.name}").text


def test_an_object_resolves_to_its_landing_page_for_as_long_as_it_is_one(lite):
    admin = lite.admin
    admin.write("/fonds/home/admin/lab/run/a", b"x")
    folder = admin.handles.mint("/fonds/home/admin/lab/run")
    assert folder.get("URL") == "/browse/fonds/home/admin/lab/run"
    admin.admin.add_mappings(Mapping("/fonds/home/admin/lab", "recursive"))
    admin.register("/fonds/home/admin/lab")
    admin.wait()
    assert admin.handles.mint("fonds:1").name == folder.name
    assert admin.handles.get("fonds:1").get("URL") == "/objects/fonds:1"
    cited = lite.web.get("/objects/fonds:1/citation.txt", auth=ADMIN).text
    assert cited.endswith(f"http://localhost/handle/{folder.name}\n")

    lite.fedora("POST", "objects/t:1", 201)
    made = admin.handles.mint("t:1")
    assert lite.web.get(made.url).location == "http://localhost/objects/t:1"
    lite.fedora("DELETE", "objects/t:1")
    lite.fedora("POST", "objects/t:1", 201)
    assert (lite.web.get(made.url).status_code, admin.info("t:1").handle) == (410, None)


def test_fixed_content_stays_as_it_is(lite):
    admin = lite.admin
    admin.write(FILE, b"one")
    admin.write(FILE, b"two")
    assert admin.handles.mint(BOX, recursive=True, fixed=True).minted == 2
    assert admin.handles.get(FILE).get("EUDAT/FIXED_CONTENT") == "True"
    for change in (lambda: admin.write(FILE, b"three"), lambda: admin.restore_version(FILE, 0)):
        with pytest.raises(Conflict, match="promises fixed content"):
            change()
    with pytest.raises(InvalidInput, match="close a collection instead"):
        admin.handles.mint(BOX, fixed=True)
    admin.move(FILE, f"{BOX}/b")
    assert lite.findings() == []


def test_only_owners_mint_and_change_and_only_readers_find(site):
    ada, ben, cy = map(site.user, ("ada", "ben", "cy"))
    ada.write(FILE, b"x")
    ada.grant(FILE, "ben", "write")
    with pytest.raises(PermissionDenied, match="not owning it"):
        ben.handles.mint(FILE)
    name = ada.handles.mint(FILE).name
    with pytest.raises(PermissionDenied):
        ben.handles.set(name, {"NOTE": "mine"})
    for kind in ("URL", "EUDAT/CHECKSUM", "EUDAT/FIXED_CONTENT"):
        for value in ("other", ""):
            with pytest.raises(PermissionDenied, match="kept by fonds itself"):
                ada.handles.set(name, {kind: value})
    assert ada.handles.set(name, {"NOTE": "100%_sure"}).get("NOTE") == "100%_sure"

    def found(client, **patterns):
        return [each.name for each in client.handles.search(patterns)]

    assert found(ben) == found(ben, CHECKSUM=sha2(b"x")) == found(ben, NOTE="*%_S*") == [name]
    assert found(ben, NOTE="1_0*") == found(ben, URL="*box*", NOTE="no") == found(cy) == []
    with pytest.raises(SignInRequired):
        found(site.anonymous)
    with pytest.raises(NotFound):
        cy.handles.get(FILE)


def test_pyhandle_reads_creates_changes_and_searches(site):
    site.admin.write(FILE, b"x")
    assert "+" in sha2(b"x")
    minted = site.admin.handles.mint(FILE).name
    with served(site) as line:
        reader, client = RESTHandleClient.instantiate_for_read_access(line.url), pyhandle(line)
        url = f"{line.url}/browse/fonds/collections/box/a%20b%25.txt"
        assert reader.get_value_from_handle(minted, "URL") == url
        assert reader.retrieve_handle_record("fonds/absent") is None

        name = client.register_handle_kv("fonds/Ünï-1", URL="https://example.org/1", CHECKSUM="ab")
        other = client.generate_and_register_handle("fonds", "https://example.org/2")
        with pytest.raises(faults.HandleAlreadyExistsException):
            client.register_handle_kv("FONDS/Ünï-1", URL="https://example.org/3")
        client.modify_handle_value(name, URL="https://example.org/moved", NOTE="<b>é</b>")
        client.delete_handle_value(name, "CHECKSUM")
        record = reader.retrieve_handle_record(name)
        assert "0.NA/fonds" in record.pop("HS_ADMIN")
        assert record == {"URL": "https://example.org/moved", "NOTE": "<b>é</b>"}
        assert site.web.get(f"/handle/{name}").location == "https://example.org/moved"
        assert "<b>é</b>" in Visitor(site).open(f"/handle/{name}?noredirect").text

        assert client.search_handle(URL="*example.org*") == [name, other]
        assert (
            client.search_handle(URL=url) == client.search_handle(CHECKSUM=sha2(b"x")) == [minted]
        )
        assert client.search_handle(URL="*example*", prefix="elsewhere") == []

        client.modify_handle_value(minted, **{"EUDAT/ROR": "community/7"})
        assert site.admin.handles.get(FILE).get("EUDAT/ROR") == "community/7"
        whole = reader.retrieve_handle_record_json(minted)["values"]
        client.register_handle_json(minted, whole, overwrite=True)
        site.admin.move(FILE, f"{BOX}/b")
        assert reader.get_value_from_handle(minted, "URL").endswith("/box/b")
        for refused in (
            lambda: client.modify_handle_value(minted, URL="https://example.org/"),
            lambda: client.delete_handle(minted),
            lambda: pyhandle(line, password="wrong").delete_handle(name),
        ):
            with pytest.raises(faults.HandleAuthenticationError):
                refused()

        client.delete_handle(name)
        assert (reader.retrieve_handle_record(name), client.search_handle(URL="*moved")) == (
            None,
            [],
        )
        client.register_handle_kv(name, URL="https://example.org/again")
        assert "NOTE" not in reader.retrieve_handle_record(name)
    assert site.findings() == []


def test_handles_by_hand_are_for_a_group(make_site):
    site = make_site(handle_group="minters")
    for name in ("ada", "ben"):
        site.user(name)
    site.admin.admin.add_group("minters")

    def put(user):
        body = {"values": [{"index": 1, "type": "URL", "data": "javascript:alert(1)"}]}
        return site.web.put("/api/handles/fonds/x", json=body, auth=user and credentials(user))

    assert (put(None).status_code, put("ada").status_code) == (401, 403)
    for name in ("ada", "ben"):
        site.admin.admin.set_member("minters", name, True)
    assert [put(each).status_code for each in ("ada", "ada", "ben")] == [201, 200, 403]
    page = Visitor(site).open("/handle/fonds/x")
    assert ("javascript:" in page.text, page.all("//main//a/@href")) == (True, [])


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "code", "cause"),
    [
        ("GET", "noslash", None, 400, 202, "is not a Handle"),
        ("GET", "fonds/x%00", None, 400, 202, "control character"),
        ("GET", "fonds/x?index=one", None, 400, 202, "whole number"),
        ("GET", "fonds/x?index=9", None, 200, 200, ""),
        ("PUT", "fonds/y", b"\xff{", 400, 202, "not a Handle record"),
        ("PUT", "fonds/y", b"[" * 5000, 400, 202, "not a Handle record"),
        ("PUT", "other/y", [], 400, 202, "prefix, fonds"),
        ("PUT", "fonds/user.ada", [], 400, 202, "for signing in"),
        ("PUT", "fonds/x?overwrite=false", [], 409, 101, "exists already"),
        ("PUT", "fonds/y?index=1", [(1, "A", "b")], 404, 100, "has no Handle"),
        ("PUT", "fonds/x?index=1&overwrite=false", [(1, "A", "b")], 409, 101, "has that index"),
        ("PUT", "fonds/x?index=2", [(3, "A", "b")], 400, 202, "not those of the values"),
        ("PUT", "fonds/x?index=various", [(3, "A", "b")], 200, 1, ""),
        ("PUT", "fonds/y", [(1, "A", "b"), (1, "B", "c")], 400, 202, "same index"),
        ("PUT", "fonds/y", [(1, "A", "\0")], 400, 202, "control character"),
        ("PUT", "fonds/y", [(1, "A", {"format": "route", "value": "/"})], 400, 202, "known format"),
        ("PUT", "fonds/y", [(300, "HS_SECKEY", "b")], 400, 202, "anyone can read"),
        ("DELETE", "fonds/x?index=9", None, 400, 200, "nothing at those"),
        ("DELETE", "fonds/y", None, 404, 100, "has no Handle"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_api_names_what_is_wrong(with_one_handle, method, route, body, status, code, cause):
    if isinstance(body, list):
        body = json.dumps([dict(zip(("index", "type", "data"), e, strict=True)) for e in body])
    reply = with_one_handle.web.open(f"/api/handles/{route}", method=method, data=body, auth=ADMIN)
    assert (reply.status_code, reply.json["responseCode"]) == (status, code)
    assert cause in reply.json.get("message", "")


@pytest.fixture(scope="module")
def with_one_handle(tmp_path_factory):
    with Sandbox(tmp_path_factory.mktemp("handles") / "home") as site:
        site.web.put(
            "/api/handles/fonds/x", json={"index": 1, "type": "A", "data": "a"}, auth=ADMIN
        )
        yield site


def test_records_are_registered_at_an_outside_server_through_its_outages(make_site):
    outside, earlier = make_site("outside", handle_prefix="21.T9"), make_site(handle_prefix="21.T9")
    earlier.admin.write(FILE, b"x")
    name = earlier.admin.handles.mint(FILE).name
    earlier.close()
    with served(outside) as line:
        site = make_site(
            handle_prefix="21.T9",
            base_url="https://archive.example.org/fonds",
            handle_resolver="https://resolver.example.org",
            handle_server_url=line.url,
            handle_user="300:21.T9/user.admin",
            handle_password=PASSWORD,
        )
        site.handles.chores[0].run()
        site.admin.wait()
        there = outside.admin.handles.get(name)
        assert there.get("URL").startswith("https://archive.example.org/fonds/browse/fonds/")
        assert "0.NA/21.T9" in there.get("HS_ADMIN")
        assert site.admin.handles.get(name).url == f"https://resolver.example.org/{name}"

        line.fate = lambda _: "request lost"
        site.admin.remove(FILE)
        assert site.admin.wait().retrying == 1
        assert "cannot be reached" in site.admin.admin.failed_jobs()[0].error
        line.fate = lambda _: None
        assert site.findings() == []
        tombstone = f"https://archive.example.org/fonds/handle/{name}"
        assert outside.admin.handles.get(name).get("URL") == tombstone
        site.handles.chores[0].run()
        assert not site.grid.outbox.has_untried()

        for method, status in (("PUT", 200), ("DELETE", 404)):
            site.web.open("/api/handles/21.T9/own", method=method, json=[], auth=ADMIN)
            site.admin.wait()
            assert outside.web.get("/api/handles/21.T9/own").status_code == status


def test_registering_with_a_certificate(make_site, tmp_path, monkeypatch):
    heard = []

    class Server(BaseHTTPRequestHandler):
        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            heard.append((self.headers["Authorization"], self.connection.getpeercert()["subject"]))
            self.send_response(201)
            self.end_headers()
            self.wfile.write(b'{"responseCode": 1}')

    certificate, context = self_signed(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    context.load_verify_locations(certificate)
    context.verify_mode = ssl.CERT_REQUIRED
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
    with HTTPServer(("127.0.0.1", 0), Server) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        site = make_site(
            base_url="https://archive.example.org",
            handle_server_url=f"https://127.0.0.1:{server.server_port}",
            handle_certificate=certificate,
        )
        site.admin.write(FILE, b"x")
        site.admin.handles.mint(FILE)
        assert site.findings() == []
        server.shutdown()
    assert heard == [('Handle clientCert="true"', ((("commonName", "fonds"),),))]


def test_an_outside_server_needs_an_address_to_give_and_credentials():
    with pytest.raises(InvalidInput, match="needs the setting base_url"):
        Settings(handle_server_url="https://handles.example.org")
    with pytest.raises(InvalidInput, match="handle_user or handle_certificate"):
        Settings(handle_server_url="https://handles.example.org", base_url="https://example.org")

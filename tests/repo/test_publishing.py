import io
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from irods.exception import PycommandsException, iRODSException

from fonds import (
    Avu,
    Conflict,
    DamagedContent,
    InvalidInput,
    Mapping,
    Member,
    NotFound,
    PermissionDenied,
    Refused,
    SignInRequired,
    connect,
    recovery,
)
from fonds.home import Home
from tests.support.dav import Mount
from tests.support.grid import listening
from tests.support.packages import write_bag
from tests.support.publishing import BOX, describe, prepare
from tests.support.rules import install, pass_time
from tests.support.sites import ADMIN, Sandbox, credentials, found, names, read, replicas, spoil

FILE = f"{BOX}/data/a.txt"
SNAPSHOT = "/fonds/snapshots/box-v1"
COPY = f"{SNAPSHOT}/data/a.txt"


def in_days(days):
    return (datetime.now(UTC) + timedelta(days)).date()


def test_roles_hold_for_what_is_and_will_be_in_a_collection(site):
    ada, ben, cy = prepare(site), site.user("ben"), site.user("cy")
    ada.publishing.assign(BOX, "ben", "contributor")
    ada.publishing.assign(BOX, "cy", "viewer")
    ben.write(f"{BOX}/data/new/b.txt", b"b")
    assert read(cy, f"{BOX}/data/new/b.txt") + read(cy, FILE) == b"bmeasured tides"
    roles = Member("ada", "manager"), Member("ben", "contributor"), Member("cy", "viewer")
    assert (ben.publishing.status(BOX).members, cy.publishing.status(BOX).members) == (roles, ())
    for refused in (
        lambda: cy.write(FILE, b"no"),
        lambda: ben.publishing.assign(BOX, "ben", "manager"),
        lambda: ben.publishing.close(BOX),
    ):
        with pytest.raises(PermissionDenied):
            refused()
    with pytest.raises(Conflict, match="last manager"):
        ada.publishing.assign(BOX, "ada", "viewer")
    assert ada.publishing.assign(BOX, "ben", "none") == 0
    assert ben.find(f"{BOX}/data/new/b.txt") is None
    assert ada.publishing.close(BOX).files == 2


def test_closing_names_all_the_metadata_that_is_missing(make_site):
    site = make_site(required_metadata=("title", "creator", "description", "Project"))
    admin, plain = site.admin, "/fonds/home/admin/run"
    admin.write(f"{plain}/a", b"a")
    assert admin.publishing.status(plain).missing == ("creator", "description", "Project")
    admin.change_avus(plain, add=[Avu("DC.Creator", "Tide station")])
    with pytest.raises(InvalidInput, match="without: description, Project"):
        admin.publishing.close(plain)
    admin.change_avus(plain, add=[Avu("description", "Levels"), Avu("project", "7")])
    made = admin.publishing.close(plain, licence="cc-by-sa-4.0")
    assert admin.info(made.pid).dublin_core == {
        "title": ["run (version 1)"],
        "creator": ["Tide station"],
        "description": ["Levels"],
        "date": [str(in_days(0))],
        "type": ["Dataset"],
        "identifier": [made.pid, f"hdl:{made.handle}"],
        "rights": ["https://creativecommons.org/licenses/by-sa/4.0/"],
    }


def test_a_snapshot_takes_no_bytes_and_outlasts_its_collection(site):
    ada = prepare(site)
    ada.change_avus(FILE, add=[Avu("gauge", "north")])
    first = ada.publishing.close(BOX, public=True)
    assert (first.number, first.state, first.path, first.size) == (1, "published", SNAPSHOT, 14)
    assert replicas(site.admin, COPY) == replicas(site.admin, FILE)
    assert site.anonymous.info(COPY).avus == (Avu("gauge", "north"),)
    handle = site.anonymous.handles.get(first.handle)
    assert (handle.get("URL"), handle.get("EUDAT/FIXED_CONTENT")) == (
        f"/objects/{first.pid}",
        "True",
    )

    ada.publishing.reopen(BOX)
    ada.write(FILE, b"corrected")
    ada.move(BOX, f"{BOX}es")
    second = ada.publishing.close(f"{BOX}es")
    assert (second.number, second.state, second.path) == (2, "private", "/fonds/snapshots/boxes-v2")
    ada.publishing.reopen(f"{BOX}es")
    ada.purge(ada.remove(f"{BOX}es", recursive=True).id)
    assert site.findings() == []

    assert read(site.anonymous, COPY) == b"measured tides"
    assert read(ada, f"{second.path}/data/a.txt") == b"corrected"
    assert names(site.anonymous, "/fonds/snapshots") == ["box-v1"]
    assert found(site.anonymous, "tides") == [SNAPSHOT, COPY, first.pid]
    assert "Levels (version 1)" in site.web.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").text
    with pytest.raises(NotFound):
        site.anonymous.publishing.snapshot(second.handle)
    assert ada.publishing.release(second.pid).state == "published"
    assert read(site.anonymous, f"{second.path}/data/a.txt") == b"corrected"


@pytest.mark.parametrize("top", [BOX, SNAPSHOT])
def test_no_protocol_changes_what_is_closed_even_for_an_administrator(lite, top):
    ada, admin, file = prepare(lite), lite.admin, f"{top}/data/a.txt"
    ada.write(FILE, b"second")
    admin.write("/fonds/home/admin/other", b"other")
    trashed = ada.remove(ada.write(f"{BOX}/gone", b"gone").path)
    ticket = ada.tickets.create(BOX, write=True)
    made = ada.publishing.close(BOX)
    pid, before = made.pid if top == SNAPSHOT else "fonds:1", [*admin.ls(top, recursive=True)]
    for change in (
        lambda: admin.write(file, b"new"),
        lambda: admin.write(f"{top}/new/b", b"new"),
        lambda: admin.mkdir(f"{top}/new"),
        lambda: admin.remove(file),
        lambda: admin.remove(top, recursive=True),
        lambda: admin.move(top, "/fonds/home/admin/taken"),
        lambda: admin.move(file, "/fonds/home/admin/taken"),
        lambda: admin.move("/fonds/home/admin/other", f"{top}/b"),
        lambda: admin.copy("/fonds/home/admin/other", file, replace=True),
        lambda: admin.change_avus(top, add=[Avu("a", "b")]),
        lambda: admin.restore(trashed.id, f"{top}/gone"),
        lambda: admin.restore_version(FILE, 0),
        lambda: admin.publishing.close(f"{top}/data"),
        lambda: admin.grant(COPY, "anonymous", "read"),
        lambda: admin.grant(made.pid, "anonymous", "read"),
        lambda: admin.admin.add_mappings(Mapping(top, "single")),
        lambda: admin.publishing.reopen(SNAPSHOT),
        lambda: lite.tickets.writing.put(lite.identity("ada"), ticket.secret, "b", [b"b"]),
    ):
        with pytest.raises(PermissionDenied, match=r"is closed: a manager can|never change"):
            change()
    dav = Mount(lite, "admin")
    dav.put(file, b"new", 403)
    dav.delete(file, 403)
    dav.lock(file, 403)
    dav.annotate(file, "note", 403)
    for method, route in (
        *(("PUT", "?label=x"), ("DELETE", ""), ("PUT", "/datastreams/DC?dsLabel=x")),
        ("POST", "/datastreams/M?controlGroup=M"),
        ("POST", "/relationships/new?predicate=urn:p&object=urn:o"),
    ):
        reply = lite.web.open(f"/fedora/objects/{pid}{route}", method=method, data="x", auth=ADMIN)
        assert reply.status_code in (401, 403), reply.text
    with listening(lite) as port, pytest.raises(iRODSException):
        port.session().data_objects.open(file, "w")
    assert [*admin.ls(top, recursive=True)] == before
    admin.copy(file, "/fonds/home/admin/copy")
    assert lite.findings() == []


def test_a_collection_above_a_closed_one_cannot_take_it_along(lite):
    ada = prepare(lite)
    describe(ada, f"{BOX}/data")
    ada.publishing.close(f"{BOX}/data")
    with pytest.raises(PermissionDenied, match=f"{BOX}/data is closed"):
        ada.remove(BOX, recursive=True)
    ada.write(f"{BOX}/data.txt", b"beside it")
    assert ada.publishing.close(BOX).files == 2
    with pytest.raises(PermissionDenied, match=f"{BOX} is closed"):
        ada.publishing.reopen(f"{BOX}/data")


def ways_in(site, port, user):
    """The protocols over which the user gets the bytes, or finds the words, of the snapshot."""
    auth = user and credentials(user)

    def get(route):
        reply = site.web.get(route, auth=auth, buffered=True)
        if reply.mimetype != "application/zip":
            return reply.data
        archive = zipfile.ZipFile(io.BytesIO(reply.data))
        return b"".join(map(archive.read, archive.namelist()))

    def over_irods():
        try:
            with port.session(user or "anonymous").data_objects.open(COPY, "r") as file:
                return file.read()
        except (iRODSException, PycommandsException):
            return b""

    site.admin.wait()
    got = {
        "api": get(f"/api/v1/content{COPY}"),
        "dav": get(f"/dav{COPY}"),
        "old version": get(f"/dav{SNAPSHOT}/data/_version_/a.txt._v0"),
        "page": get(f"/browse{COPY}"),
        "zip": get(f"/download{SNAPSHOT}"),
        "search": get("/api/v1/search?q=tides"),
        "irods": over_irods(),
    }
    return {way for way, data in got.items() if b"measured" in data}


def test_an_embargo_and_an_agreement_hold_on_every_protocol(site, monkeypatch):
    ada, ben, cy = prepare(site), site.user("ben"), site.user("cy")
    made = ada.publishing.close(BOX, embargo=in_days(30), agreement="Do not\nre-identify.")
    assert (made.state, made.embargo, made.readable) == ("embargoed", in_days(30), True)
    with listening(site) as port:
        every = ways_in(site, port, "ada")
        assert len(every) == 7
        assert found(site.anonymous, "levels") == [made.pid]
        with pytest.raises(SignInRequired):
            site.anonymous.publishing.accept(made.handle)
        early = ben.publishing.accept(made.handle)
        assert (early.accepted, early.readable) == (True, False)
        assert ways_in(site, port, "ben") == set()

        pass_time(monkeypatch, 31 * 86_400)
        site.publishing.chores[0].run()
        assert ways_in(site, port, "ben") == every
        assert ways_in(site, port, "cy") == ways_in(site, port, None) == set()
        assert cy.publishing.accept(made.pid).readable
        assert ways_in(site, port, "cy") == every

        assert [each.user for each in ada.publishing.acceptances(made.handle)] == ["ben", "cy"]
        with pytest.raises(PermissionDenied):
            list(ben.publishing.acceptances(made.handle))
        users = site.web.post(
            "/api/v1/query", json={"query": "select USER_NAME"}, auth=credentials("ben")
        )
        assert '"ben"' in users.text
        assert '"cy"' not in users.text

        ada.publishing.withdraw(made.handle, "Consent was revoked.")
        assert (ways_in(site, port, "ben"), ways_in(site, port, "ada")) == (set(), every)
    assert found(site.anonymous, "levels") == []
    site.admin.admin.remove_user("cy")
    assert site.findings() == []


def test_who_may_read_a_restricted_snapshot_follows_the_roles(lite):
    ada, ben = prepare(lite), lite.user("ben")
    made = ada.publishing.close(BOX)
    ada.publishing.assign(BOX, "ben", "viewer")
    assert (read(ben, COPY), ben.info(made.pid).level) == (b"measured tides", "read")
    with pytest.raises(PermissionDenied):
        ben.publishing.release(made.handle)
    ada.publishing.assign(BOX, "ben", "none")
    assert (ben.find(COPY), found(ben, "tides"), found(ben, "levels")) == (None, [], [])


def test_access_to_a_part_of_a_collection_opens_none_of_its_snapshots(lite):
    ada, ben, cy = prepare(lite), lite.user("ben"), lite.user("cy")
    ada.grant(BOX, "ben", "read")
    made = ada.publishing.close(BOX)
    ada.grant(BOX, "cy", "read")
    assert ben.find(COPY) is cy.find(COPY) is None
    assert ada.handles.set(made.handle, {"DOI": "10.5072/1"}).get("DOI") == "10.5072/1"
    ada.publishing.assign(BOX, "ben", "viewer")
    assert (read(ben, COPY), cy.find(COPY)) == (b"measured tides", None)
    with pytest.raises(PermissionDenied):
        ben.handles.set(made.handle, {"DOI": ""})


def test_a_package_that_is_not_whole_is_not_closed(lite, tmp_path):
    bag = "/fonds/packages/bag"
    write_bag(tmp_path / "bag", {"a.txt": b"a"})
    lite.admin.put(tmp_path / "bag", to="/fonds/packages")
    describe(lite.admin, bag)
    lite.admin.write(f"{bag}/data/a.txt", b"b")
    lite.admin.wait()
    with pytest.raises(Conflict, match=r"the package .* is invalid"):
        lite.admin.publishing.close(bag)
    lite.admin.restore_version(f"{bag}/data/a.txt", 0)
    lite.admin.wait()
    assert lite.admin.publishing.close(bag).number == 1
    assert lite.findings() == []


def test_an_embargo_can_be_moved_and_ended(lite):
    ada = prepare(lite)
    made = ada.publishing.close(BOX, embargo=in_days(3))
    assert ada.publishing.release(made.handle, embargo=in_days(9)).embargo == in_days(9)
    assert lite.anonymous.find(COPY) is None
    with pytest.raises(Conflict, match="closed under an embargo"):
        ada.grant(FILE, "anonymous", "read")
    assert ada.publishing.release(made.handle).state == "published"
    assert read(lite.anonymous, COPY) == b"measured tides"


def test_only_an_administrator_destroys_a_snapshot_and_its_number_stays_taken(site):
    ada = prepare(site)
    made = ada.publishing.close(BOX, public=True)
    with pytest.raises(PermissionDenied):
        ada.publishing.withdraw(made.handle, "Personal data", destroy=True)
    site.admin.publishing.withdraw(made.handle, "Personal <data>", destroy=True)
    page = site.web.get(made.url)
    assert (page.status_code, "Personal &lt;data&gt;" in page.text) == (410, True)
    assert (site.admin.find(SNAPSHOT), read(ada, FILE)) == (None, b"measured tides")
    ada.publishing.reopen(BOX)
    ada.publishing.close(BOX)
    ada.write("/fonds/home/ada/box/a", b"other data")
    describe(ada, "/fonds/home/ada/box")
    assert ada.publishing.close("/fonds/home/ada/box").path == "/fonds/snapshots/box-2-v1"
    states = [(each.number, each.state) for each in ada.publishing.status(BOX).snapshots]
    assert (states, site.findings()) == ([(1, "destroyed"), (2, "private")], [])


def test_what_cannot_be_promised_is_not_closed(make_site, tmp_path):
    site = make_site(in_place_folders=(str(tmp_path / "disk"),))
    ada = prepare(site)

    def refused(error, cause, path=BOX, **terms):
        with pytest.raises(error, match=cause):
            site.admin.publishing.close(path, **terms)
        assert site.admin.find(SNAPSHOT) is None

    refused(InvalidInput, "is over", embargo=in_days(0))
    refused(InvalidInput, "agreement is empty", agreement=" ")
    refused(InvalidInput, "is a file", FILE)
    refused(InvalidInput, "site's layout", "/fonds/collections")
    ada.grant(FILE, "public", "read")
    refused(Conflict, f"can read {FILE}", agreement="Terms")
    ada.mkdir(f"{BOX}/empty")
    describe(ada, f"{BOX}/empty")
    refused(Conflict, "holds no files", f"{BOX}/empty")
    (tmp_path / "disk").mkdir()
    (tmp_path / "disk/b").write_text("b")
    site.admin.put_in_place(tmp_path / "disk", BOX)
    refused(Conflict, "registered in place")
    with pytest.raises(PermissionDenied, match="something of admin's that ada does not own"):
        ada.publishing.close(BOX)
    site.admin.remove(f"{BOX}/disk", recursive=True)
    spoil(replicas(site.admin, FILE)["local"])
    list(site.admin.storage.verify(FILE))
    refused(DamagedContent, "no good replica")


def test_a_rule_against_publishing_holds_for_snapshots(lite):
    ada = prepare(lite)
    rule = """acPreProcForModifyAccessControl {
        if ($otherUserName == "anonymous") { failmsg(-1, "ask first"); }
    }"""
    install(lite.home.path, "site.re", rule)
    made = ada.publishing.close(BOX)
    with pytest.raises(Refused, match="ask first"):
        ada.publishing.release(made.handle)


@pytest.mark.parametrize("way", ["rebuild", "ocfl", "ocfl of parts"])
def test_snapshots_handles_and_agreements_come_back(tmp_path, way):
    old, new = Home(tmp_path / "old"), Home(tmp_path / "new")
    with Sandbox(old.path) as site:
        ada, ben = prepare(site), site.user("ben")
        handle = ada.handles.mint(FILE)
        made = ada.publishing.close(BOX, agreement="Terms")
        ben.publishing.accept(made.handle)
        assert site.findings() == []
    if way == "rebuild":
        old.catalog_file.unlink()
        recovery.rebuild(new, [str(old.path / "vault")], {})
    else:
        parts = [BOX, SNAPSHOT, made.pid] if "parts" in way else []
        list(recovery.export_ocfl(old, tmp_path / "root", parts))
        list(recovery.import_ocfl(new, tmp_path / "root"))
    with Sandbox(new.path) as site:
        assert site.admin.handles.get(FILE).values == handle.values
        assert site.admin.publishing.snapshot(made.handle).agreement == "Terms"
        readers = site.grid.sign_in.vouched_for
        assert site.publishing.snapshots.find(readers("ben"), made.handle).may_read
        assert site.anonymous.find(COPY) is None
        for path in (FILE, COPY):
            with pytest.raises(PermissionDenied):
                site.admin.write(path, b"new")
        assert site.findings() == []


def test_from_the_command_line(fonds, tmp_path):
    (terms := tmp_path / "terms.txt").write_bytes("Nicht für Werbung.\r\n\tDanke.".encode("utf-16"))
    with connect(home=fonds.home) as client:
        client.admin.add_user("ben", "secret")
        client.write(FILE, b"x")
    fonds("collection", "role", "viewer", "ben", BOX)
    assert "missing  creator, description" in fonds("collection", "status", BOX).stdout
    with connect(home=fonds.home) as client:
        describe(client, BOX)
    unclear = fonds("collection", "close", BOX, "--embargo", "03/04/2099", status=1)
    assert "not clearly one day" in unclear.stderr
    made = fonds.json("collection", "close", BOX, "--embargo", "17 May 2099", "--agreement", terms)
    assert (made["embargo"], made["agreement"]) == ("2099-05-17", "Nicht für Werbung.\n\tDanke.")
    unasked = fonds("snapshot", "accept", made["handle"], status=1, input="")
    assert ("für Werbung" in unasked.stdout, "add --yes" in unasked.stderr) == (True, True)
    fonds("snapshot", "accept", made["handle"], "--yes")
    assert fonds("snapshot", "readers", made["pid"]).stdout.startswith("admin")
    assert "published, under an agreement" in fonds("snapshot", "release", made["pid"]).stdout
    fonds("snapshot", "withdraw", made["pid"], "--reason", "A gauge was wrong")
    assert "A gauge was wrong" in fonds("snapshot", "show", made["handle"]).stdout
    fonds("collection", "reopen", BOX)
    name = fonds("handle", "mint", FILE).stdout.strip()
    assert "EUDAT/ROR" in fonds("handle", "set", FILE, "EUDAT/ROR=a=b").stdout
    assert [each["name"] for each in fonds.json("handle", "ls", "ROR=a=b")] == [name]
    assert name in fonds("handle", "show", FILE).stdout

"""A grid and a repository on two servers."""

import hashlib
import random
import re
import shutil
import socket
import threading
from contextlib import ExitStack, suppress
from itertools import count

import pytest
import requests
import zeep
from zeep.exceptions import Fault

from callbacks.remote.sending import source_id_of
from fonds import Avu, Conflict, FondsError, InvalidInput, NotFound, Unavailable, connect
from tests.support import pairs
from tests.support.holdings import audit_trail, content, contents, parents, pids, profile, streams
from tests.support.needs import EXAMPLES, ROOT
from tests.support.packages import bag_files
from tests.support.processes import Command, eventually
from tests.support.sites import ADMIN, PASSWORD, credentials, found, names, read
from tests.support.validation import texts

TREE = "/fonds/collections"


def service(line, name="callback", secret=pairs.SECRET):
    session = requests.Session()
    session.auth = "peer", secret
    wsdl = f"{line.url}/callbacks/{name}?wsdl"
    return zeep.Client(wsdl, transport=zeep.Transport(session=session)).service


def test_files_in_the_grid_are_objects_in_the_repository(pair):
    pair.admin.put(EXAMPLES, public=True)
    assert pair.findings() == []
    assert pair.to_repository.calls[:2] == ["ingestFDO", "addDS"]
    assert pair.to_repository.calls.count("addDS") == 1
    [hit] = [hit for hit in pair.anonymous.search("fixity").hits if hit.path.endswith(".pdf")]
    assert (hit.pid, hit.dsid, bool(hit.snippet)) == (
        pair.admin.info(hit.path).pid,
        "fixity.pdf",
        True,
    )
    data = read(pair.admin, hit.path)
    assert content(pair, hit.pid, hit.dsid, auth=None) == data
    ranged = {"expect": 206, "headers": {"Range": "bytes=5-9"}}
    assert content(pair, hit.pid, hit.dsid, **ranged) == data[5:10]
    assert requests.get(*profile(pair, hit.pid, hit.dsid, "dsLocation")).content == data
    assert requests.get(f"{pair.to_repository.url}/dav{hit.path}").content == data
    assert not any(file.suffix == ".pdf" for file in pair.objects.vault_files())
    assert pair.objects.admin.info(hit.pid).kind == "object"
    assert pair.admin.info(hit.pid).path == hit.path.rpartition("/")[0]
    harvested = requests.get(f"{pair.to_grid.url}/oai?verb=ListSets").content
    top = texts(harvested, "setSpec")[0]
    in_top = pair.web.get(f"/oai?verb=ListIdentifiers&metadataPrefix=oai_dc&set={top}").data
    assert len(texts(in_top, "identifier")) == len(pids(pair)) > 1
    with pytest.raises(Conflict, match="repository only"):
        pair.objects.admin.write("/fonds/home/admin/f", b"x")


def test_a_package_comes_back_by_its_pid_from_either_site(pair, tmp_path):
    for text in ("first", "second"):
        files = bag_files({"sub/a": text})
        for name, data in files.items():
            pair.admin.write(f"/fonds/packages/bag/{name}", data)
        assert pair.findings() == []
    for site in (pair.files, pair.objects):
        assert site.admin.get("fonds:1", to := site.home.path.with_suffix(".got")) == []
        assert {name: (to / name).read_bytes() for name in files} == files
    exported = pair.objects.admin.export_bag("fonds:1", tmp_path / "out")
    assert (exported / "data/sub/a").read_text() == "second"


def test_rights_and_the_acting_user_go_along(pair):
    ada, ben = pair.files.user("ada"), pair.user("ben")
    for site in (pair.files, pair.objects):
        site.admin.admin.add_group("staff")
        site.admin.admin.set_member("staff", "ben", True)
    ada.write(f"{TREE}/a/f", b"secret words")
    ada.change_avus(f"{TREE}/a/f", add=[Avu("note", "line\x0cfeed")])
    route = "objects/fonds:1/datastreams/f/content"
    pair.fedora("GET", route, 401, credentials("ben"))
    assert audit_trail(pair, "fonds:1") == [("ingest", "ada"), ("addDatastream", "ada")]
    assert [user.name for user in pair.objects.admin.admin.users()] == ["admin", "ben"]
    hers = pair.objects.user("ada")
    assert found(hers, "feed") == [f"{TREE}/a/f"]
    hers.grant("fonds:1", "staff", "read", recursive=True)
    assert read(ben, f"{TREE}/a/f") == pair.fedora("GET", route, auth=credentials("ben")).data
    pair.fedora("DELETE", "objects/fonds:1", 401, credentials("ben"))
    ada.grant(f"{TREE}/a/f", "staff", "none")
    pair.fedora("GET", route, 404, credentials("ben"))
    assert pair.findings() == []


def test_a_forward_is_applied_once_and_shows_at_once(pair):
    pair.admin.write(f"{TREE}/a/f", b"x")
    pair.admin.wait()
    pair.objects.fedora("DELETE", "objects/fonds:1/datastreams/f")
    assert (streams(pair.objects, "fonds:1"), pair.findings()) == ({}, [])
    assert [action for action, _ in audit_trail(pair, "fonds:1")].count("purgeDatastream") == 1
    assert (pair.to_grid.calls, len(list(pair.admin.trash()))) == (["purgeDS"], 1)


def test_with_the_link_cut_the_grid_goes_on_and_the_repository_says_so(pair):
    pair.admin.write(f"{TREE}/a/f", b"x")
    pair.admin.wait()
    pair.to_grid.fate = pair.to_repository.fate = lambda _: "request lost"
    for method, route in (
        ("DELETE", ""),
        ("GET", "/datastreams/f/content"),
        ("PUT", "/datastreams/f"),
    ):
        reply = pair.objects.fedora(method, f"objects/fonds:1{route}", 503, data=b"y")
        assert "the grid at" in reply.text
    with pytest.raises(Unavailable, match="the grid at"):
        next(pair.objects.admin.read_bag("fonds:1"))
    pair.admin.write(f"{TREE}/a/g", b"x")
    for _ in range(12):
        assert pair.admin.wait().parked == 0
    assert "the repository at" in pair.admin.admin.failed_jobs()[0].error
    pair.to_grid.fate = pair.to_repository.fate = lambda _: None
    assert pair.admin.wait().retrying == 0
    assert (streams(pair, "fonds:1"), contents(pair, "fonds:1", "f")) == (
        {"f": "f", "g": "g"},
        [b"x"],
    )


def test_only_the_peer_is_heard(pair):
    pair.admin.write("/fonds/home/admin/plain", b"x")
    pair.admin.write("/fonds/items/f", b"x")
    for line, name in ((pair.to_repository, "callback"), (pair.to_grid, "forward")):
        for auth in (None, ADMIN, ("peer", "wrong")):
            assert requests.post(f"{line.url}/callbacks/{name}", auth=auth).status_code == 401
    assert requests.put(f"{pair.to_grid.url}/callbacks/forward/content").status_code == 401
    for path, status in (("/fonds/items/f", 200), ("/fonds/home/admin/plain", 404)):
        node = pair.files.grid.browsing.find(pair.files.identity("admin"), path)
        url = f"{pair.to_grid.url}/dav/?file={source_id_of(node)}&sha256={node.sha256}"
        assert requests.get(url).status_code == 401
        assert requests.get(url, auth=("peer", pairs.SECRET)).status_code == status
    with pytest.raises(Fault, match="not from this one"):
        service(pair.to_grid, "forward").purgeFDO("other", [{"id": "1", "user": "admin"}])


def test_a_site_keeps_its_role(pair, make_site):
    pair.admin.write("/fonds/items/f", b"x")
    pair.admin.wait()
    make_site("both").admin.write("/fonds/items/f", b"x")
    apart = {"repository_url": pair.to_repository.url, "peer_secret": pairs.SECRET}
    for name, settings in (("grid", {}), ("repository", {}), ("both", apart)):
        with pytest.raises(InvalidInput, match="_url"):
            make_site(name, **settings)
    with pytest.raises(InvalidInput, match="peer_secret"):
        make_site("new", grid_url=pair.to_grid.url)


def test_a_lost_repository_is_made_again_with_the_same_pids(pair):
    for name in ("gone/f", "a/b/f"):
        pair.admin.write(f"{TREE}/{name}", b"x")
    pair.admin.wait()
    pair.admin.remove(f"{TREE}/gone", recursive=True)
    before = pids(pair), streams(pair, pair.admin.info(f"{TREE}/a/b").pid)
    pair.objects = pair.open("anew", pair.to_repository, grid_url=pair.to_grid.url)
    assert len(pair.files.findings()) > 2
    list(pair.admin.admin.check(repair=True))
    assert pair.findings() == []
    assert (pids(pair), streams(pair, pair.admin.info(f"{TREE}/a/b").pid)) == before


def test_a_grid_put_back_from_a_backup_gives_no_lost_object_to_a_new_file(pair, tmp_path):
    pair.admin.write("/fonds/items/kept", b"x")
    pair.admin.wait()
    shutil.copytree(tmp_path / "grid", tmp_path / "backup")
    pair.admin.write("/fonds/items/lost", b"x")
    pair.fedora("POST", "objects/fonds:2/datastreams/NOTE", 201, data=b"note", controlGroup="M")
    lost = pair.files.grid.browsing.find(pair.files.identity("admin"), "/fonds/items/lost")
    pair.files = pair.open("backup", pair.to_grid, repository_url=pair.to_repository.url)
    pair.admin = pair.files.admin
    pair.admin.write("/fonds/items/new", b"y")
    new = pair.files.grid.browsing.find(pair.files.identity("admin"), "/fonds/items/new")
    assert (new.id, streams(pair, "fonds:3")) == (lost.id, {"new": "new"})
    assert "no file" in pair.fedora("DELETE", "objects/fonds:2", 404).text
    assert [each.subject for each in pair.files.findings()] == ["fonds:2"]
    list(pair.admin.admin.check(repair=True))
    assert (pair.findings(), pids(pair)) == ([], ["fonds:1", "fonds:3"])


def test_another_storage_system_can_call_the_six_operations(tmp_path, origin):
    origin.pages["/files/letters/a.txt"] = data = b"Dear reader"
    with pairs.Pair(tmp_path, grid_dav_url=f"{origin.url}/files") as pair:
        example = re.search(
            r"```python\n(.*?)```", (ROOT / "docs/two-servers.md").read_text(), re.S
        )
        known = {"URL": pair.to_repository.url, "SECRET": pairs.SECRET, "SIZE": len(data)}
        exec(example[1], known := known | {"SHA256": hashlib.sha256(data).hexdigest().upper()})
        link, common, call = known["link"], known["common"], known["client"].service
        assert content(pair, link.pid, link.dsId) == data
        assert profile(pair, link.pid, link.dsId, "dsLocation") == [
            f"{origin.url}/files/letters/a.txt"
        ]

        def change(operation, number, id, **more):
            item = {"id": id, "change": number, "user": "ada", **more}
            return call[operation]("tape-store", [item])[0].pid

        described = {"path": "/all", "owner": "ada", "term": [{"element": "title", "value": "All"}]}
        top = change("ingestFDO", 1, "d0", **described)
        member = "info:fedora/fedora-system:def/relations-external#isMemberOfCollection"
        for predicate, number in ((member, 2), ("urn:x:cites", 3)):
            change("addRS", number, "d1", predicate=predicate, target="d0")
        assert parents(pair, link.pid) == [top]
        assert b"cites" in content(pair, link.pid, "RELS-EXT")
        for operation, item, fault in (
            ("addRS", {"id": "d0", "predicate": member, "target": "d1"}, "member of itself"),
            (
                "addRS",
                {"id": "d0", "predicate": member, "target": "d9"},
                "no object with the id d9",
            ),
            ("ingestFDO", {"id": "d2", "path": "/a/../b", "owner": "ada"}, "item d2"),
            ("addDS", known["file"] | {"id": "d1"}, "between file and directory"),
            ("addDS", known["file"] | {"version": [known["version"] | {"sha256": "x"}]}, "sha256"),
        ):
            with pytest.raises(Fault, match=fault):
                call[operation]("tape-store", [{"user": "ada", **item, "change": 9}])
        for predicate, number in ((member, 4), ("urn:x:cites", 5)):
            change("purgeRS", number, "d1", predicate=predicate, target="d0")
        assert b"fonds:2" not in content(pair, link.pid, "RELS-EXT")
        assert change("purgeDS", 6, "f1") is None
        assert call.addDS("tape-store", [known["file"]])[0].pid is None  # it was overtaken
        assert change("purgeFDO", 6, "d1", forever=True) is None
        call.ingestFDO("tape-store", [{"id": "d1", "path": "/letters", **common}])
        assert (pids(pair), pair.objects.findings()) == ([top], [])


def mixed_writes(client, chance):
    """Endless changes of every kind. Each depends on the grid alone, never on the repository."""
    roots = [TREE, TREE, "/fonds/items", "/fonds/home/admin"]
    for step in count():
        fresh = "/".join([chance.choice(roots), *chance.choices("abc", k=chance.randint(1, 3))])
        there = [e.path for root in roots for e in client.ls(root, recursive=True)] or [fresh]
        old, trashed = chance.choice(there), [entry.id for entry in client.trash()] or [0]
        with suppress(Conflict, InvalidInput, NotFound):
            match chance.randrange(12):
                case 0 | 1 | 2:
                    client.write(fresh, b"%d" % step, public=chance.random() < 0.5)
                case 3:
                    client.write(old, b"%d" % step)
                case 4 | 5:
                    client.move(old, fresh)
                case 6:
                    client.remove(old, recursive=True)
                case 7:
                    client.restore(chance.choice(trashed))
                case 8:
                    client.purge(chance.choice(trashed))
                case 9:
                    client.grant(old, "anonymous", chance.choice(["read", "none"]), recursive=True)
                case 10:
                    client.restore_version(old, 0)
                case 11:
                    bag = f"/fonds/packages/{chance.choice('ab')}"
                    for name, data in bag_files({"f": str(step)}, {"Title": step}).items():
                        client.write(f"{bag}/{name}", data)
        yield


def state_of(site):
    """Everything that the repository holds, by path: PIDs depend on what was coalesced."""
    entries = [e for e in site.admin.ls("/fonds", recursive=True) if e.pid]
    homes = {e.pid: e.path for e in sorted(entries, key=lambda e: -len(e.path))}
    assert sorted(homes) == sorted(pids(site))
    state = {}
    for pid, path in homes.items():
        files = {e.dsid: e.path for e in entries if e.pid == pid and e.dsid}
        assert files.keys() == streams(site, pid).keys()
        state[path] = (
            [homes[parent] for parent in parents(site, pid)],
            texts(content(site, pid, "DC"), "title"),
            site.web.get(f"/fedora/objects/{pid}").status_code,
            {
                file: (
                    contents(site, pid, dsid),
                    streams(site, pid)[dsid],
                    site.web.get(f"/fedora/objects/{pid}/datastreams/{dsid}").status_code,
                )
                for dsid, file in files.items()
            },
        )
    return state


@pytest.mark.parametrize("seed", range(3))
def test_over_a_bad_link_two_servers_reach_the_state_of_one(tmp_path, lite, new_database, seed):
    luck = random.Random(seed)
    with pairs.Pair(tmp_path, new_database) as pair:
        pair.to_repository.fate = lambda _: luck.choice([None, None, "request lost", "reply lost"])
        writers = [mixed_writes(site.admin, random.Random(seed)) for site in (lite, pair)]
        for _ in zip(range(80), *writers, strict=False):
            if luck.random() < 0.3:
                pair.files.grid.outbox.resume()
                pair.files.worker.work_once()
        pair.to_repository.fate = lambda _: None
        assert pair.admin.wait().retrying == 0
        assert lite.findings() == pair.findings() == []
        assert len(expected := state_of(lite)) > 5
        assert state_of(pair) == expected


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_either_server_can_be_killed_during_mixed_writes(tmp_path):
    ports = {"grid": free_port(), "repository": free_port()}
    urls = {name: f"http://127.0.0.1:{port}" for name, port in ports.items()}
    commands = {
        name: Command(tmp_path / name, FONDS_PEER_SECRET=pairs.SECRET, **{setting: urls[other]})
        for name, other, setting in (
            ("grid", "repository", "FONDS_REPOSITORY_URL"),
            ("repository", "grid", "FONDS_GRID_URL"),
        )
    }
    acknowledged, done = {}, threading.Event()

    def grid():
        return connect(urls["grid"], user="admin", password=PASSWORD)

    def write_mixed():
        chance = random.Random(1)
        while not done.wait(0.05):
            with suppress(FondsError), grid() as client:
                for _ in mixed_writes(client, chance):
                    if done.wait(0.02):
                        break

    def write_from_both_sides():
        route = f"{urls['repository']}/fedora/objects/fonds:1/datastreams/f0"
        for number in range(1, 2000):
            if done.wait(0.05):
                return
            with suppress(FondsError, requests.RequestException), grid() as client:
                client.write(f"/fonds/kept/a/f{number}", b"%d" % number)
                acknowledged[f"file {number}"] = str(number), b"%d" % number
                if requests.put(route, b"%d" % number, auth=ADMIN, timeout=60).ok:
                    acknowledged[f"version {number}"] = "0", b"%d" % number

    def progress():
        before = sum(key.startswith("version") for key in [*acknowledged])
        eventually(lambda: sum(key.startswith("version") for key in [*acknowledged]) > before + 3)

    with ExitStack() as outer:
        running = {name: outer.enter_context(ExitStack()) for name in commands}
        for name, stack in running.items():
            stack.enter_context(commands[name].serving(port=ports[name]))
        commands["grid"]("admin", "mapping", "add", "/fonds/kept", "recursive")
        with grid() as client:
            client.write("/fonds/kept/a/f0", b"0")
            client.wait()
        writers = [threading.Thread(target=each) for each in (write_mixed, write_from_both_sides)]
        for writer in writers:
            writer.start()
        try:
            for name in ("repository", "grid", "repository", "grid"):
                progress()
                running[name].close()
                running[name].enter_context(commands[name].serving(port=ports[name]))
            progress()
        finally:
            done.set()
            for writer in writers:
                writer.join()
        for command in commands.values():
            command("check")
        with grid() as client:
            history = [
                read(client, "/fonds/kept/a/f0", v.number)
                for v in client.info("/fonds/kept/a/f0").versions
            ]
            assert len(history) == len(set(history))
            for dsid, data in acknowledged.values():
                assert data in (
                    history if dsid == "0" else [read(client, f"/fonds/kept/a/f{dsid}")]
                )
            stored = names(client, "/fonds/kept/a")
        with connect(home=commands["repository"].home) as client:
            added = [
                c.dsid
                for c in client.changes()
                if (c.pid, c.operation) == ("fonds:1", "addDatastream")
            ]
        assert len(added) == len(set(added)) == len(stored)

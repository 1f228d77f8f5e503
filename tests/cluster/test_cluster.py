"""Two real nodes behind nginx, on PostgreSQL, S3 and SolrCloud."""

import hashlib
import os
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

import requests
from lxml import html

import fonds
from gridstore.resources.part_file import PART_SIZE
from tests.cluster.load import OVERWRITTEN, Load
from tests.support import cluster as clusters
from tests.support.dav import LOCK_INFO
from tests.support.processes import Command, eventually, free_port
from tests.support.rules import install
from tests.support.sites import ADMIN, PASSWORD, read

CUT_OFF = "/fonds/collections/box/cut-off.bin"
# Its effect differs with each run, so a second one would show.
STAMPING = """
import secrets

@rule("acPostProcForPut", once=True)
def stamp(context):
    if context.is_within("/fonds/items"):
        context.set_avu("stamp-" + secrets.token_hex(8), "x")
"""


def connect(place, user="admin"):
    return fonds.connect(place.url, user=user, password=PASSWORD)


def ask(node, method, route, expected, auth=ADMIN, **options):
    reply = requests.request(method, node.url + route, auth=auth, timeout=120, **options)
    assert reply.status_code == expected, reply.text
    return reply


def test_a_cluster_under_load_survives_the_loss_of_each_part(tmp_path):
    """All in one test, since a cluster is slow to start."""
    with clusters.running(tmp_path, free_port()) as cluster, connect(cluster) as admin:
        for each in cluster.nodes:
            install(each.fonds.home, "stamping.py", STAMPING)
        admin.mkdir("/fonds/collections/box")
        any_node_serves_any_request(*cluster.nodes)
        a_node_that_differs_is_refused(cluster, tmp_path)
        with Load(cluster.url, tmp_path) as load:
            for fault in faults(cluster):
                load.await_progress()
                fault()
            load.await_progress()
        eventually(lambda: not any(vars(admin.wait()).values()), 240)
        nothing_is_lost(cluster, admin, load)
        nothing_is_done_twice(admin, load)
        load.harvest()
        assert load.harvested == {each.pid for each in admin.ls("/fonds/items")}
        assert cluster.nodes[1].fonds.json("check")["ok"]
        assert cluster.nodes[0].fonds.json("doctor")["ok"]


def faults(cluster):
    """Each node in turn, since either may be the one that holds the jobs."""
    for each in cluster.nodes:
        yield from (partial(kill_during_an_upload, each), each.start)
    yield lambda: (cluster.postgres.crash(), cluster.postgres.start())
    yield lambda: cluster.solr.order("stop", 0)
    yield lambda: writes_are_found_without_that_solr_node(cluster)
    yield lambda: cluster.solr.order("start", 0)


def kill_during_an_upload(node):
    with closing(HTTPConnection("127.0.0.1", node.port, timeout=120)) as upload:
        signed = requests.Request("PUT", node.url, auth=ADMIN).prepare().headers
        upload.request("PUT", f"/dav{CUT_OFF}", headers={**signed, "Content-Length": str(1 << 30)})
        upload.send(bytes(20 << 20))
        node.kill()


def writes_are_found_without_that_solr_node(cluster):
    with connect(cluster) as admin:
        admin.write("/fonds/collections/box/meanwhile.txt", b"albatross")
    for each in cluster.nodes:
        eventually(lambda node=each: total_found(node, "albatross") == 1, 240)


def total_found(node, word):
    return (
        requests.get(f"{node.url}/api/v1/search?q={word}", auth=ADMIN, timeout=120)
        .json()
        .get("total")
    )


def any_node_serves_any_request(one, other):
    path, ada = "/fonds/collections/box/shared.txt", ("ada", PASSWORD)
    with connect(one) as admin:
        admin.admin.add_user("ada", PASSWORD)
        admin.write(path, b"shared")
        for level, status in (("read", 200), ("none", 404)):
            admin.grant(path, "ada", level)
            ask(other, "GET", f"/dav{path}", status, ada)

    form = {"do": "sign-in", "user": "ada", "password": PASSWORD}
    cookies = ask(one, "POST", "/sign-in", 303, None, data=form, allow_redirects=False).cookies
    page = ask(other, "GET", "/account", 200, None, cookies=cookies)
    assert html.fromstring(page.text).findtext(".//h1") == "ada"

    token = ask(one, "LOCK", f"/dav{path}", 200, data=LOCK_INFO.format("exclusive")).headers[
        "Lock-Token"
    ]
    ask(other, "PUT", f"/dav{path}", 423, data=b"locked out")
    ask(other, "UNLOCK", f"/dav{path}", 204, headers={"Lock-Token": token})

    content = os.urandom(PART_SIZE + 5)
    route = f"/api/v1/parts/fonds/home/admin/parted?size={len(content)}"
    ask(one, "PUT", f"{route}&number=1", 200, data=content[PART_SIZE:])
    ask(other, "PUT", f"{route}&number=0", 200, data=content[:PART_SIZE])
    ask(one, "POST", f"{route}&sha256={hashlib.sha256(content).hexdigest()}", 200)
    assert ask(other, "GET", "/dav/fonds/home/admin/parted", 200).content == content

    first = ask(one, "GET", "/api/v1/entries?path=/fonds&limit=1", 200).json()
    second = ask(
        other, "GET", "/api/v1/entries", 200, params={"path": "/fonds", "after": first["next"]}
    )
    assert [first["items"][0]["name"], second.json()["items"][0]["name"]] == ["collections", "home"]

    for node in (one, other, one, other, one):
        ask(node, "GET", "/api/v1/tokens", 401, ("eve", "a guess"))
    eventually(
        lambda: (
            requests.get(f"{other.url}/api/v1/tokens", auth=("eve", "x"), timeout=60).status_code
            == 429
        )
    )


def a_node_that_differs_is_refused(cluster, folder):
    other = Command(folder / "node3", **cluster.settings | {"FONDS_PID_NAMESPACE": "other"})
    assert "has another pid_namespace" in other("worker", status=1).stderr


def nothing_is_lost(cluster, admin, load):
    assert admin.find(CUT_OFF) is None
    assert all((load.files, load.versions, load.objects, load.bags))
    assert [path for path, content in load.files.items() if read(admin, path) != content] == []
    kept = [read(admin, OVERWRITTEN, each.number) for each in admin.info(OVERWRITTEN).versions]
    assert set(load.versions) <= set(kept)
    assert len(set(kept)) == len(kept)
    for route, content in load.objects.items():
        assert ask(cluster, "GET", f"{route}/datastreams/M/content", 200).content == content


def nothing_is_done_twice(admin, load):
    items = [admin.info(each.path) for each in admin.ls("/fonds/items")]
    assert {sum(avu.attribute.startswith("stamp-") for avu in e.avus) for e in items} == {1}
    assert {(len(each.versions), len(each.replicas)) for each in items} == {(1, 1)}
    assert admin.search("lighthouse").total == len(items)
    archives = [e.path for e in admin.ls("/fonds/packages") if e.kind == "file"]
    assert set(load.bags) <= set(archives)
    assert admin.search("bagged").total == len(archives)
    unpacked = [e for e in admin.ls("/fonds/packages", recursive=True) if e.name == "a.txt"]
    assert [len(admin.info(each.path).versions) for each in unpacked] == [1] * len(archives)

"""What keeps several nodes from harming one another."""

import hashlib
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fonds import ChecksumMismatch, Conflict, IncompleteUpload, InvalidInput, Unavailable
from fonds.home import Home
from fonds.settings import Settings, load
from fonds.site import Site
from gridstore.catalog import examining
from gridstore.jobs import outbox
from gridstore.jobs.leases import Leases
from gridstore.jobs.worker import Handler, Worker
from gridstore.replicas.administration import Definition
from gridstore.resources.part_file import PART_SIZE
from gridstore.resources.vault import PARTS
from tests.support.needs import EXAMPLES, ROOT
from tests.support.processes import Command
from tests.support.rules import install, pass_time
from tests.support.sites import PASSWORD, Sandbox, read

CLUSTER = {
    "cluster": True,
    "database_url": "postgresql:///fonds",
    "solr_url": "http://127.0.0.1:1/solr/fonds",
    "base_url": "http://127.0.0.1:2",
    "secret_key": "5e" * 32,
}
FILE = "/fonds/items/a.txt"


@pytest.fixture
def node(tmp_path, postgres_server):
    """Opens nodes of one cluster, by default on a shared directory. None asks Solr anything."""
    opened = []
    shared = CLUSTER | {
        "database_url": postgres_server.new_database(),
        "first_vault": str(tmp_path / "shared"),
        "admin_password": PASSWORD,
    }

    def open_node(name, **settings):
        opened.append(Site(Home(tmp_path / name), Settings(**shared | settings)))
        return opened[-1]

    yield open_node
    for each in opened:
        each.close()


def join(site):
    site.cluster.join(site.grid.storage, "server", os.getpid())


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("database_url", "cannot share SQLite"),
        ("solr_url", "embedded index"),
        ("base_url", "the same links"),
        ("secret_key", "the same on all nodes"),
    ],
)
def test_a_setting_that_cannot_work_on_several_nodes_is_refused(name, reason):
    with pytest.raises(InvalidInput, match=reason):
        Settings(**CLUSTER | {name: ""})


def test_a_secret_can_come_from_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("FONDS_SECRET_KEY_FILE", str(file := tmp_path / "key"))
    with pytest.raises(InvalidInput, match=r"FONDS_SECRET_KEY_FILE.*No such file"):
        load(Home(tmp_path))
    file.write_text(f"{'ab' * 32}\n")
    assert load(Home(tmp_path)).secret_key == "ab" * 32


def test_a_vault_in_the_home_is_refused(node, tmp_path):
    with pytest.raises(InvalidInput, match="first_vault"):
        node("one", first_vault="")
    node("one", cluster=False, first_vault="")
    with pytest.raises(InvalidInput, match="resource local is in this node's home"):
        join(site := node("one"))
    (tmp_path / "one/vault").rename(tmp_path / "mounted")
    admin = site.grid.sign_in.operator()
    site.grid.resources.change(admin, "local", None, Definition(str(tmp_path / "mounted")))
    join(site)
    with pytest.raises(InvalidInput, match="resource more is in this node's home"):
        site.grid.resources.add(admin, "more", "filesystem", Definition(str(tmp_path / "one/more")))


def test_nodes_must_agree_until_the_others_have_gone(node, monkeypatch):
    join(first := node("one", solr_url="http://127.0.0.1:1,127.0.0.1:3"))
    node("two", solr_url="http://127.0.0.1:3,127.0.0.1:1", session_hours=1)
    for name, value in (("secret_key", "00" * 32), ("solr_url", "http://127.0.0.1:1/solr/other")):
        with pytest.raises(Conflict, match=f"{first.home.path} has another {name}"):
            node("two", **{name: value})
    with pytest.raises(Conflict, match="only with the setting cluster"):
        node("two", cluster=False)
    pass_time(monkeypatch, 31)
    node("two", secret_key="00" * 32)


def test_a_node_with_a_wrong_clock_is_refused(node, monkeypatch):
    site, real = node("one"), time.time
    monkeypatch.setattr(examining.time, "time", lambda: real() - 600)
    with pytest.raises(Conflict, match="seconds behind the database's"):
        join(site)


def test_a_harvest_is_dated_before_what_a_slower_clock_writes_next(node, monkeypatch):
    site = node("one")
    pass_time(monkeypatch, 3)
    settled = site.catalog.settled_time()
    monkeypatch.undo()
    assert site.catalog.write(lambda tx: tx.now) > settled


def test_what_one_node_seals_another_opens(node):
    sealed = node("one").grid.seal.close("secret", "label")
    assert (other := node("two")).grid.seal.open(sealed, "label") == "secret"
    assert not (other.home.path / "secret.key").exists()


@pytest.mark.parametrize("kind", ["directory", "bucket"])
def test_parts_go_to_any_node(node, s3, kind, monkeypatch):
    options = tuple(map("=".join, s3.options.items()))
    bucket = {"first_vault": f"s3://{s3.new_bucket()}", "first_vault_options": options}
    one, other = (node(name, **bucket if kind == "bucket" else {}) for name in ("one", "two"))
    content = os.urandom(PART_SIZE + 3)
    upload = one.grid.sign_in.operator(), FILE, len(content)
    store, digest = one.grid.storage.forest().leaves[0].vault.store, hashlib.sha256(content)

    def send_all(last):
        one.bulk.parts.add(*upload, 0, [content[:PART_SIZE]])
        other.bulk.parts.add(*upload, 1, [b"old"])
        other.bulk.parts.add(*upload, 1, [last])

    for number, wrong, error in (
        (1, b"long", InvalidInput),
        (1, b"x", IncompleteUpload),
        (2, b"", InvalidInput),
    ):
        with pytest.raises(error):
            one.bulk.parts.add(*upload, number, [wrong])
    crc = one.bulk.parts.add(*upload, 1, [b"abc"])
    assert other.bulk.parts.received(*upload) == [None, crc]
    with pytest.raises(IncompleteUpload, match="lacks 1 of its parts"):
        other.bulk.parts.finish(*upload, digest.hexdigest())
    send_all(b"bad")
    with pytest.raises(ChecksumMismatch):
        other.bulk.parts.finish(*upload, digest.hexdigest())
    assert [*store.walk(PARTS)] == []
    send_all(content[PART_SIZE:])
    assert one.bulk.parts.finish(*upload, digest.hexdigest()).node.sha256 == digest.hexdigest()
    assert [*store.walk(PARTS)] == []

    one.bulk.parts.add(*upload, 1, [b"abc"])
    other.bulk.parts.expire()
    assert [*store.walk(PARTS)] != []
    other.bulk.parts.resume_seconds = -5
    other.bulk.parts.expire()
    assert [*store.walk(PARTS)] == []


def test_a_worker_who_has_lost_its_lease_commits_nothing(site, monkeypatch):
    def held_up(_subjects):
        pass_time(monkeypatch, 60)
        with ThreadPoolExecutor(1) as elsewhere:
            assert elsewhere.submit(worker(lambda _: write(b"second")).work_once).result()
        write(b"first")

    def write(content):
        site.admin.write(FILE, content)

    def worker(run):
        return Worker(site.grid.outbox, Leases(site.catalog), [Handler("slow", run)])

    site.catalog.write(lambda tx: outbox.enqueue(tx, "slow", [1]))
    with pytest.raises(Unavailable, match="taken over 'slow'"):
        worker(held_up).work_once()
    assert (read(site.admin, FILE), len(site.admin.info(FILE).versions)) == (b"second", 1)


STAMPING = """
import secrets

@rule("acPostProcForPut", once={})
def stamp(context):
    context.set_avu("stamp-" + secrets.token_hex(8), "x")
"""


@pytest.mark.parametrize(("once", "expected"), [(True, [1, 1, 1]), (False, [1, 2, 1])])
def test_a_crash_repeats_one_rule_at_most_and_none_marked_once(fonds, once, expected):
    paths = [f"/fonds/home/admin/{name}" for name in "abc"]
    with Sandbox(fonds.home) as site:
        install(fonds.home, "stamping.py", STAMPING.format(once))
        for each in paths:
            site.admin.write(each, b"x")
    dying = [
        sys.executable,
        ROOT / "tests/support/dying.py",
        "gridstore.rules.engine:Engine._follow",
    ]
    Command(fonds.home, (*dying, "after", "2"))("wait", status=-signal.SIGKILL)
    with Sandbox(fonds.home) as site:
        assert [len(site.admin.info(each).avus) for each in paths] == expected


def test_workers_do_the_jobs_that_a_server_leaves(fonds):
    def backlog():
        return fonds.json("jobs")["waiting"]

    with fonds.serving(arguments=["--no-jobs"]):
        fonds("put", EXAMPLES)
        assert backlog() > 0
        assert fonds.json("search", "fixity")["total"] == 0
        command = [*fonds.program, "worker"]
        workers = [
            subprocess.Popen(command, env=fonds.environment, stdout=subprocess.PIPE) for _ in "ab"
        ]
        try:
            assert all(b"background work" in each.stdout.readline() for each in workers)
            fonds("wait")
            assert fonds.json("search", "fixity")["total"] > 0
            said = [each["message"] for each in fonds.json("doctor")["checks"]]
            assert sum("the worker on" in each for each in said) == 2
        finally:
            for each in workers:
                each.terminate()
        assert [each.wait(120) for each in workers] == [0, 0]
        assert fonds.json("check")["ok"]

"""Finding damage, mending it, and telling of what cannot be mended."""

import base64
import hashlib
import os
import random
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from email import message_from_bytes
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller
from prometheus_client.parser import text_string_to_metric_families

from fonds import DamagedContent, InvalidInput, NotFound, PermissionDenied
from gridstore import timestamps
from gridstore.jobs.worker import FIXITY_LANE
from gridstore.replicas import fixity
from gridstore.tables import leases
from tests.support.sites import ADMIN, read, replicas, spoil
from tests.support.validation import texts, valid

FILE = "/fonds/collections/box/f.txt"


def mirror(site):
    site.add_vaults("local", "b", under=("both", "replication"))
    return site


def findings(steps):
    return [(step.finding.message, step.finding.problem) for step in steps if step.finding]


def statuses(site, path=FILE):
    return {name: each.status for name, each in replicas(site.admin, path).items()}


def later(monkeypatch, days):
    now = timestamps.now
    monkeypatch.setattr(timestamps, "now", lambda: now() + days * timestamps.DAY_MS)


@pytest.mark.parametrize(
    ("how", "cause"), [("flip", "SHA-256"), ("truncate", "has 5 bytes"), ("delete", "No such file")]
)
def test_verify_finds_damage_and_repair_keeps_the_damaged_file_aside(site, tmp_path, how, cause):
    mirror(site).admin.write(FILE, b"some words")
    site.admin.wait()
    spoil(before := replicas(site.admin, FILE)["b"], how)
    [(message, is_problem)] = findings(site.admin.storage.verify())
    assert (cause in message, is_problem, statuses(site)) == (
        True,
        True,
        {"local": "good", "b": "bad"},
    )
    assert [problem for _, problem in findings(site.admin.storage.verify(FILE, repair=True))] == [
        False
    ]
    after = replicas(site.admin, FILE)["b"]
    assert (Path(after.path).read_bytes(), after.checked > before.checked) == (b"some words", True)
    assert (site.findings(), len([*tmp_path.glob("b/lost+found/damaged/**/f~*")])) == (
        [],
        how != "delete",
    )
    trail = valid(site.fedora("GET", "objects/fonds:1/objectXML").data, "foxml1-1")
    assert texts(trail, "action")[-2:] == ["fixityFailure", "fixityRepair"]
    assert [each.action for each in site.admin.admin.audit_log(FILE)][:2] == [
        "replica-repaired",
        "replica-damaged",
    ]


@pytest.mark.parametrize("how", ["flip", "truncate", "delete"])
@pytest.mark.parametrize("size", [10, 3 << 20])
def test_a_read_fails_over_and_the_damage_is_mended_unasked(lite, how, size):
    mirror(lite).admin.write(FILE, data := os.urandom(size))
    lite.admin.wait()
    spoil(replicas(lite.admin, FILE)["local"], how)
    assert lite.web.get(f"/dav{FILE}", auth=ADMIN).data == data
    assert (statuses(lite)["local"], lite.findings(), statuses(lite)["local"]) == (
        "bad",
        [],
        "good",
    )


def test_a_large_read_that_does_not_match_fails_and_the_next_succeeds(lite):
    mirror(lite).admin.write(FILE, data := os.urandom(9 << 20))
    lite.admin.wait()
    spoil(replicas(lite.admin, FILE)["local"])
    with pytest.raises(DamagedContent):
        read(lite.admin, FILE)
    assert read(lite.admin, FILE) == data


def test_managed_content_and_foxml_are_mended_and_recorded_too(lite):
    mirror(lite).fedora("POST", "objects/t:a_b", 201)
    lite.fedora("POST", "objects/t:a_b/datastreams/M.1", 201, data="x", controlGroup="M")
    lite.admin.wait()
    for entry in lite.admin.ls("/fonds/repository", recursive=True):
        if entry.kind == "file" and "t_a_b" in entry.path:
            for each in [*replicas(lite.admin, entry.path).values()][
                : 1 + entry.name.endswith(".xml")
            ]:
                spoil(each)
    list(lite.admin.storage.verify(repair=True))
    trail = lite.fedora("GET", "objects/t:a_b/objectXML").data
    recorded = {*zip(texts(trail, "action"), texts(trail, "componentID"), strict=True)}
    assert ({("fixityRepair", "M.1"), ("fixityFailure", "")} <= recorded, lite.findings()) == (
        True,
        [],
    )


def test_what_cannot_be_repaired_is_logged_measured_and_mailed(make_site, tmp_path, caplog):
    class Inbox(list):
        async def handle_DATA(self, _server, _session, envelope):
            self.append(message_from_bytes(envelope.content).get_payload(decode=True).decode())
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    site = mirror(make_site(smtp_url=f"smtp://127.0.0.1:{port}"))
    (source := tmp_path / "f.txt").write_bytes(b"only copy")
    site.admin.put(source, to="/fonds/collections/box")
    site.admin.write("/fonds/items/mendable", b"x")
    site.admin.wait()
    for each in (
        *replicas(site.admin, FILE).values(),
        replicas(site.admin, "/fonds/items/mendable")["b"],
    ):
        spoil(each)
    assert (
        sum("no good one is left" in e for e, _ in findings(site.admin.storage.verify(repair=True)))
        == 2
    )
    assert site.admin.wait().retrying == 2  # there is no mail server yet
    (mailer := Controller(inbox := Inbox(), "127.0.0.1", port)).start()
    try:
        site.admin.wait()
    finally:
        mailer.stop()
    [mail] = inbox
    assert (f"{FILE}, version 0: damaged on local, b; NO GOOD" in mail, "mendable" in mail) == (
        True,
        False,
    )
    assert f"{FILE} has no good replica" in caplog.text
    families = text_string_to_metric_families(site.web.get("/metrics", auth=ADMIN).text)
    figures = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert (figures["fonds_lost_files",], figures["fonds_bad_replicas", "b"]) == (1, 1)
    site.admin.put(source, to="/fonds/collections/box")
    assert (read(site.admin, FILE), len(site.admin.info(FILE).versions), site.findings()) == (
        b"only copy",
        1,
        [],
    )


def test_a_file_that_is_put_back_by_hand_counts_again(lite):
    lite.admin.write(FILE, b"x")
    lite.admin.wait()
    spoil(replica := replicas(lite.admin, FILE)["local"], "delete")
    list(lite.admin.storage.verify())
    Path(replica.path).write_bytes(b"x")
    assert (findings(lite.admin.storage.verify()), read(lite.admin, FILE)) == ([], b"x")


def test_a_limited_run_takes_the_oldest_and_the_next_goes_on(lite, monkeypatch):
    paths = [f"/fonds/home/admin/{name}" for name in "cab"]
    for path in paths:
        lite.admin.write(path, b"x")
    list(lite.admin.storage.verify("/fonds/repository"))
    clock, examine = [0], fixity.examine

    def slow(*arguments, **options):
        clock[0] += 1
        return examine(*arguments, **options)

    def dates():
        return [replicas(lite.admin, path)["local"].checked for path in paths]

    monkeypatch.setattr(fixity, "examine", slow)
    monkeypatch.setattr(fixity, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    for expected in ([True, True, False], [False, False, True]):
        before = dates()
        assert findings(lite.admin.storage.verify(seconds=2)) == [
            ("is up; the next run goes on from here", False)
        ]
        assert [new > old for new, old in zip(dates(), before, strict=True)] == expected


def test_a_run_keeps_to_its_rate(lite, monkeypatch):
    lite.admin.write(FILE, bytes(4 << 20))
    clock = [0.0]
    sleeper = {"monotonic": lambda: clock[0], "sleep": lambda s: clock.__setitem__(0, clock[0] + s)}
    monkeypatch.setattr(fixity, "time", type("Clock", (), sleeper))
    list(lite.admin.storage.verify(FILE, bytes_per_second=1 << 20))
    assert 4 <= clock[0] < 4.2


def test_the_scheduled_run_repairs_what_is_due_and_keeps_its_interval(make_site, monkeypatch):
    site = mirror(make_site(fixity_days=30))
    site.admin.write(FILE, b"x")
    site.admin.wait()
    spoil(damaged := replicas(site.admin, FILE)["b"])
    for days, is_mended in ((29, False), (2, True)):
        later(monkeypatch, days)
        make_site(fixity_days=30).worker.do_chores(FIXITY_LANE)
        assert (replicas(site.admin, FILE)["b"].path != damaged.path) == is_mended
    assert not site.grid.leases.is_due("verify", 3600)


def test_only_writers_verify_and_only_admins_the_whole_site(lite):
    lite.admin.write(FILE, b"x", public=True)
    for path in (FILE, None):
        with pytest.raises(PermissionDenied):
            list(lite.user(f"ada{len(path or '')}").storage.verify(path))


def test_storage_that_verifies_itself_exchanges_b2safe_files(site, tmp_path):
    paths = ["/fonds/items/with space", FILE]
    mirror(site)
    for path in paths:
        site.admin.write(path, b"x")
    site.admin.wait()
    assert b"".join(site.admin.storage.candidates("b", days=1)) == b""
    lines = b"".join(site.admin.storage.candidates("b")).decode().splitlines()
    listed = {path: rest for path, *rest in (line.rsplit(" ", 2) for line in lines)}
    good, bad = (os.path.relpath(replicas(site.admin, e)["b"].path, tmp_path / "b") for e in paths)
    assert listed[good][0] == f"sha2:{base64.b64encode(hashlib.sha256(b'x').digest()).decode()}"
    with pytest.raises(InvalidInput, match="line 2"):
        list(site.admin.storage.take_results("b", f"{bad} ERR 5\nnonsense"))
    results = f"{good} OK {listed[good][1]}\r\n\r\n{bad} ERR 1403004246\r\nunknown OK 1\r\n"
    assert [problem for _, problem in findings(site.admin.storage.take_results("b", results))] == [
        True,
        False,
    ]
    shown = {avu.attribute: avu.value for avu in site.admin.info(paths[0]).avus}
    assert (shown["eudat_dpm_checksum_date:b"], statuses(site)["b"]) == (listed[good][1], "bad")
    assert (site.findings(), statuses(site)["b"]) == ([], "good")


def test_own_checks_show_as_b2safe_dates_on_request(make_site):
    site = make_site(b2safe_dates=True)
    site.admin.write(FILE, b"x")
    for _ in range(2):
        list(site.admin.storage.verify())
    assert [a.attribute for a in site.admin.info(FILE).avus].count(
        "eudat_dpm_checksum_date:local"
    ) == 1
    assert site.findings() == []


def test_overwrites_that_race_deletes_and_repairs_end_whole_or_absent(site):
    mirror(site).add_vaults("c")
    versions = {bytes([number]) * 50_000 for number in range(4)}

    def act(seed):
        chance, storage = random.Random(seed), site.admin.storage
        actions = [
            lambda: site.admin.write(FILE, chance.choice(sorted(versions))),
            lambda: site.admin.write(FILE, chance.choice(sorted(versions))),
            lambda: site.admin.purge(site.admin.remove(FILE).id),
            lambda: list(storage.trim(FILE, chance.choice(["local", "b", "c"]))),
            lambda: list(storage.move_replica(FILE, *chance.sample(["local", "b", "c"], 2))),
            lambda: list(storage.verify(repair=True)),
            site.worker.work_once,
        ]
        for _ in range(30):
            with suppress(NotFound):
                chance.choice(actions)()
                assert read(site.admin, FILE) in versions

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(act, range(4)))
    site.admin.storage.rebalance()
    with site.catalog.read() as db:
        assert db.rows(leases.select()) == []
    assert site.findings() == []
    assert [e for e in site.admin.admin.audit_log() if e.action == "replica-damaged"] == []

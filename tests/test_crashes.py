"""Nothing acknowledged is lost, wherever the process dies or the power goes."""

import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest
from sqlalchemy import select

from fonds import Unavailable, connect
from gridstore.resources import durability
from gridstore.resources.vault import JOURNAL
from gridstore.tables import journal_copies, journal_segments, replicas
from tests.support import journal, writes
from tests.support.processes import eventually
from tests.support.sites import Sandbox, read


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    writes.prepare(home := tmp_path_factory.mktemp("template") / "home")
    return home


@pytest.mark.parametrize("kind", writes.WRITES)
def test_a_kill_after_any_step_leaves_the_old_state_or_the_new(template, tmp_path, kind):
    with Sandbox(shutil.copytree(template, tmp_path / "whole")) as site:
        before = writes.state(site)
        writes.WRITES[kind](site)
        after = writes.state(site)
    forker = multiprocessing.get_context("forkserver")
    forker.set_forkserver_preload(["tests.support.warm"])
    for step in count(1):
        home = shutil.copytree(template, tmp_path / str(step))
        (child := forker.Process(target=writes.die_in, args=(home, kind, step))).start()
        child.join(120)
        if child.exitcode == 0:
            break
        assert child.exitcode == -signal.SIGKILL
        with Sandbox(home) as site:
            allowed = [after] if (home / "acknowledged").exists() else [before, after]
            assert writes.state(site) in allowed, step
            if kind == "repair":
                list(site.admin.storage.verify(repair=True))
            if kind in ("trim", "move-replica"):  # their tree wants the replica back
                site.admin.storage.rebalance()
            assert [each for each in site.findings() if getattr(each, "problem", True)] == [], step
            assert journal.differences(site) == [], step
        shutil.rmtree(home)
    assert step > 5


@pytest.mark.parametrize("has_syncfs", [True, False])
@pytest.mark.parametrize("kind", [*writes.WRITES, "batch"])
def test_no_commit_refers_to_bytes_that_a_power_cut_would_take(
    template, tmp_path, monkeypatch, kind, has_syncfs
):
    """A file survives if it was synced at its present size, and each folder above it since."""
    home, commits, faults = shutil.copytree(template, tmp_path / "home"), [], []
    site, synced = Sandbox(home), {}

    def state_of(path):
        return {*os.listdir(path)} if path.is_dir() else (path.stat().st_ino, path.stat().st_size)

    def sync(path, **_):
        synced[Path(path)] = state_of(Path(path))

    def sync_all(root):
        for path in (Path(root), *Path(root).rglob("*")):
            sync(path)

    def survives(root, path):
        file = root / path
        above = [
            each for each in (file, *file.parents) if each.is_relative_to(root) and each != root
        ]
        return (
            file.exists()
            and synced.get(file) == state_of(file)
            and all(each.name in synced.get(each.parent, ()) for each in above)
        )

    def referred_to(connection):
        roots = {leaf.id: leaf.vault.directory for leaf in site.grid.storage.forest().leaves}
        segments = select(
            journal_copies.c.resource_id, f"{JOURNAL}/" + journal_segments.c.name
        ).where(journal_segments.c.sequence <= journal_copies.c.sequence)
        good = select(replicas.c.resource_id, replicas.c.path).filter_by(status="good")
        return {
            (roots[k], path) for query in (segments, good) for k, path in connection.execute(query)
        }

    def at_commit(connection):
        commits.append(now := referred_to(connection))
        faults.extend(each for each in now - commits[0] if not survives(*each))

    def unlink(path, unlink=os.unlink, **options):
        if kind != "repair" and any(root / each == Path(path) for root, each in commits[-1]):
            faults.append(("deleted while in use", path))
        unlink(path, **options)

    sync_all(home)
    site.catalog.before_commit.append(at_commit)
    site.catalog.write(lambda _: None)
    monkeypatch.setattr(durability, "CAN_SYNC_FILESYSTEM", has_syncfs)
    monkeypatch.setattr(durability, "sync_path", sync)
    monkeypatch.setattr(durability, "sync_filesystem", sync_all)
    monkeypatch.setattr(os, "unlink", unlink)
    if kind == "batch":
        for number in range(20):
            (tmp_path / f"{number}.txt").write_text(str(number))
        site.admin.put(*tmp_path.glob("*.txt"))
    else:
        writes.WRITES[kind](site)
    site.admin.wait()
    site.close()
    assert (faults, commits[-1] != commits[0]) == ([], True)


def test_a_loaded_server_that_is_killed_at_random_loses_nothing(fonds, tmp_path):
    """`make kills` does it 200 times."""
    chance, numbers = random.Random(int(os.environ.get("SEED", 1))), count()
    # For each path, the bytes that it may have: those acknowledged, or those of a write cut off.
    possible, acknowledged = defaultdict(lambda: {None}), count(1)
    with connect(home=fonds.home) as client:
        client.storage.add_resource("both", "replication")
        for name in ("b", "spare"):
            client.storage.add_resource(name, "filesystem", str(tmp_path / name))
        for name in ("local", "b"):
            client.storage.link("both", name)

    def work(client, lane, seed, done):
        own = random.Random(seed)
        with suppress(Unavailable):
            for _ in range(2000):
                path = f"/fonds/{own.choice(['collections', 'items'])}/{lane}/{own.randrange(40)}"
                is_there = None not in possible[path]
                if is_there and own.random() < 0.15:
                    list(client.storage.replicate(path, "spare"))
                    continue
                data = None if is_there and own.random() < 0.2 else b"%d " % next(numbers) * 3000
                possible[path].add(data)
                entry = client.write(path, data) if data else client.remove(path)
                possible[path] = {data}
                done.append(next(acknowledged))
                if data is None:
                    client.purge(entry.id)

    def verify(client):
        for path, allowed in possible.items():
            found = read(client, path) if client.find(path) else None
            assert found in allowed, path
            possible[path] = {found}

    for kill in range(int(os.environ.get("KILLS", 5))):
        with fonds.serving(stdout=subprocess.DEVNULL) as server, ThreadPoolExecutor(4) as pool:
            clients, done = [connect(home=fonds.home) for _ in range(4)], []
            if kill % 20 == 1:
                verify(clients[0])
            writers = [
                pool.submit(work, c, n, chance.random(), done) for n, c in enumerate(clients)
            ]
            eventually(lambda done=done: len(done) > 3)
            time.sleep(chance.random() * 0.8)
            server.kill()
        assert [writer.exception() for writer in writers] == [None] * 4
    fonds("check")
    with Sandbox(fonds.home) as site:
        verify(site.admin)
        assert journal.differences(site) == []
    print(f"{next(acknowledged) - 1} writes were acknowledged")

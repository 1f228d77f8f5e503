"""Closing a collection, and replicating one to another site."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import small_files
from benchmarks.harness import Bench, Result, fonds, seconds, serving
from fonds import Avu, Client, connect

FILES, CHANGED = 200, 10

_COLLECTIONS = "/fonds/collections"


def _closing_time(client: Client, path: str) -> float:
    client.wait()
    taken = seconds(partial(client.publishing.close, path))
    client.publishing.reopen(path)
    return taken


def snapshots(bench: Bench) -> Iterator[Result]:
    times = []
    with connect(home=bench.new_home()) as client:
        for size in (4096, 5_000_000):
            source = bench.new_folder()
            for number in range(FILES):
                (source / f"{number}.bin").write_bytes(os.urandom(size))
            client.put(source)
            path = f"{_COLLECTIONS}/{source.name}"
            client.change_avus(path, add=[Avu(each, "-") for each in ("creator", "description")])
            times.append(median(_closing_time(client, path) for _ in range(bench.rounds + 2)))
    small, large = times
    detail = f"{large * 1000:.0f} ms; {small * 1000:.0f} ms"
    yield Result("closing 200 files of 5 MB, against 4 KB", large / small, detail, 1.5)


def _bytes_in(home: Path, path: str) -> int:
    with connect(home=home) as client:
        return client.storage.usage(path)[0].size


def sites(bench: Bench) -> Iterator[Result]:
    source, here, there = (
        small_files.make_files(bench.new_folder()),
        bench.new_home(),
        bench.new_home(),
    )
    path = f"{_COLLECTIONS}/{source.name}"
    put = seconds(lambda: (fonds(here, "put", source), fonds(here, "wait")))
    with serving(there) as server, connect(home=here) as client:
        with connect(home=there) as far:
            client.sites.add("far", server.url, far.issue_token("copies").secret or "")
        client.sites.replicate("far", path, path)
        whole = seconds(client.wait)
        yield Result("replicating 10,000 files", whole / put, f"{whole:.1f} s; a put {put:.1f} s")
        fonds(there, "wait")
        before = _bytes_in(there, path)
        files = [each for each in client.ls(path, recursive=True) if each.kind == "file"]
        for each in files[:CHANGED]:
            client.write(each.path, os.urandom(each.size or 0))
        part = seconds(client.wait)
        share = (_bytes_in(there, path) - before) / sum(e.size or 0 for e in files[:CHANGED])
        yield Result("then 10 changed files", part / whole, f"{part:.2f} s", 0.05)
        yield Result("bytes stored there, against theirs", share, "", 1, 1)

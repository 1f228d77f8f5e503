"""Verifying, writing two replicas, rebuilding, and what background work takes from requests."""

import hashlib
import os
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import requests

from benchmarks.harness import AUTH, Bench, Result, fonds, seconds, serving
from fonds import connect

_MEGABYTE = 1 << 20


def verify(bench: Bench) -> Iterator[Result]:
    home = _with_large_files(bench)
    stored = [*(home / "vault" / "fonds" / "home").rglob("*.bin")]

    def read_and_hash() -> None:
        for path in stored:
            with path.open("rb") as file:
                hashlib.file_digest(file, "sha256")

    with connect(home=home) as client:
        pairs = [
            (seconds(lambda: list(client.storage.verify())), seconds(read_and_hash))
            for _ in range(bench.rounds)
        ]
    ours, plain = map(median, zip(*pairs, strict=True))
    detail = f"{2147 / ours:.0f} MB/s; plain {2147 / plain:.0f} MB/s"
    yield Result("verify 2 GB of large files", plain / ours, detail, at_least=0.8)


def two_replicas(bench: Bench) -> Iterator[Result]:
    sources = {"10,000 small files": _small_files(bench, 10_000), "1 GB": _large_files(bench, 2)}
    for name, source in sources.items():
        pairs = []
        for _ in range(bench.rounds):
            homes = bench.new_home(), _mirrored(bench)
            os.sync()
            pairs.append([seconds(partial(fonds, home, "put", source)) for home in homes])
            for home in homes:
                shutil.rmtree(home)
        one, two = map(median, zip(*pairs, strict=True))
        yield Result(f"two replicas of {name}", two / one, f"{two:.2f} s; one {one:.2f} s", 2)


def rebuild(bench: Bench) -> Iterator[Result]:
    source, times = _small_files(bench, 10_000), []
    for copies in (1, 10):
        home = bench.new_home()
        for copy in range(copies):
            fonds(home, "put", source, "--to", f"/fonds/collections/{copy}")
        for file in home.glob("catalog.db*"):
            file.unlink()
        times.append(seconds(partial(fonds, home, "admin", "rebuild", "--from", home / "vault")))
    detail = f"{times[1]:.1f} s; 10,000 files {times[0]:.1f} s"
    yield Result("rebuild 100,000 files, per file", times[1] / times[0] / 10, detail, 1.5)


def background(bench: Bench) -> Iterator[Result]:
    """One client writes and reads, in turns with and without the worker copying and verifying."""
    home = _with_large_files(bench)
    fonds(home, "admin", "resource", "add", "spare", "filesystem", home / "spare")
    with serving(home) as server, requests.Session() as session, connect(home=home) as client:
        session.auth, session.trust_env = AUTH, False

        def foreground() -> None:
            for number in range(150):
                url = f"{server.url}/dav/fonds/items/{number}"
                session.put(url, os.urandom(4096)).raise_for_status()
                session.get(url).raise_for_status()

        pairs = []
        for _ in range(bench.rounds + 2):
            client.wait()
            os.sync()
            alone = seconds(foreground)
            client.storage.set_rule("/fonds/home", copies=2)
            pairs.append((alone, seconds(foreground)))
            if len(client.info("/fonds/home/admin/large/3.bin").replicas) > 1:
                raise RuntimeError("the background work ended too early")
            client.wait()
            client.storage.set_rule("/fonds/home", copies=0)
            list(client.storage.trim("/fonds/home", "spare"))
    alone, beside = map(median, zip(*pairs, strict=True))
    detail = f"{300 / beside:.0f} requests/s; alone {300 / alone:.0f}"
    yield Result("requests while 2 GB are replicated", alone / beside, detail, at_least=0.8)


def _mirrored(bench: Bench) -> Path:
    with connect(home=(home := bench.new_home())) as client:
        client.storage.add_resource("both", "replication")
        client.storage.add_resource("second", "filesystem", str(home / "second"))
        for child in ("local", "second"):
            client.storage.link("both", child)
        client.wait()
    return home


def _with_large_files(bench: Bench) -> Path:
    fonds(
        home := bench.new_home(),
        "put",
        source := _large_files(bench, 4),
        "--to",
        "/fonds/home/admin",
    )
    shutil.rmtree(source)
    fonds(home, "wait")
    return home


def _large_files(bench: Bench, count: int) -> Path:
    (folder := bench.new_folder() / "large").mkdir()
    for number in range(count):
        with (folder / f"{number}.bin").open("wb") as file:
            file.writelines([os.urandom(_MEGABYTE)] * 512)
    return folder


def _small_files(bench: Bench, count: int) -> Path:
    folder = bench.new_folder()
    for number in range(count):
        (folder / f"{number}.bin").write_bytes(os.urandom(4096))
    return folder

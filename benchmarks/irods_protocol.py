"""The iRODS port, driven by python-irodsclient, which the extra `test` brings."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from benchmarks import large_files, rest_reads
from benchmarks.harness import PASSWORD, Bench, Result, Server, fonds, seconds, serving
from fonds import connect
from fonds.home import Home
from fonds.settings import Settings
from fonds.site import Site
from gridstore.batching import batched
from gridstore.tree.model import Upload

if TYPE_CHECKING:
    from irods.session import iRODSSession

SMALL_FILES = 300
CONNECTIONS = 200


@contextmanager
def _connected(home: Path) -> Iterator[tuple[Server, "iRODSSession"]]:
    from irods.session import iRODSSession

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    fonds(home, "admin", "user", "grid-password", "admin", "--set", PASSWORD)
    address = {"host": "127.0.0.1", "port": port, "zone": "fonds"}
    with (
        serving(home, irods_port=port) as server,
        iRODSSession(**address, user="admin", password=PASSWORD) as session,
    ):
        session.collections.get("/fonds/items")
        yield server, session


def large(bench: Bench) -> Iterator[Result]:
    home, scratch, path = bench.new_home(), bench.new_folder(), "/fonds/items/large"
    source = large_files.make_file(scratch / "source", 1024)
    with _connected(home) as (server, session):
        put = partial(session.data_objects.put, str(source), path)

        def timed(work: partial[object]) -> list[float]:
            taken = [seconds(work)]
            if work.func == put.func:
                get = partial(session.data_objects.get, path, str(scratch / "copy"))
                taken.append(seconds(partial(get, **work.keywords)))
                (scratch / "copy").unlink()
            fonds(home, "rm", path)
            fonds(home, "trash", "empty", "--yes")
            fonds(home, "wait")
            os.sync()
            return taken

        ways = (
            partial(large_files.upload, server, source, "large"),
            put,
            partial(put, num_threads=1),
        )
        rounds = [[time for way in ways for time in timed(way)] for _ in range(bench.rounds)]
    http, *ours = map(median, zip(*rounds, strict=True))
    names = [f"{verb}, {how}" for how in ("three streams", "one stream") for verb in ("put", "get")]
    for name, taken in zip(names, ours, strict=True):
        detail = f"{1074 / taken:.0f} MB/s; HTTP upload {1074 / http:.0f} MB/s"
        yield Result(f"1 GB {name}, rate", http / taken, detail, at_least=0.6)


def small(bench: Bench) -> Iterator[Result]:
    """One call at a time is under way, so all that the client does not spend is the server's."""
    source = bench.new_folder() / "small.txt"
    with _connected(bench.new_home()) as (_, session):
        for top in ("home/admin", "collections"):
            rounds = []
            for turn in range(bench.rounds):
                folder = session.collections.create(f"/fonds/{top}/{turn}").path
                began, spent = time.perf_counter(), time.process_time()
                for number in range(SMALL_FILES):
                    source.write_bytes(b"%4096d" % number)
                    session.data_objects.put(str(source), f"{folder}/{number}.txt")
                own = time.process_time() - spent
                rounds.append((time.perf_counter() - began - own, own))
            server, own = (median(each) / SMALL_FILES * 1000 for each in zip(*rounds, strict=True))
            detail = f"{server:.1f} ms; the client's own {own:.1f} ms"
            yield Result(f"the server's time for a put into {top}", server / own, detail, 1)


def listing(bench: Bench) -> Iterator[Result]:
    home, sizes = bench.new_home(), (10_000, 100_000)
    with Site(Home(home), Settings()) as site:
        who = site.grid.sign_in.operator()
        for size in sizes:
            files = (Upload(f"/fonds/home/admin/{size}/{n}", [b"%d" % n]) for n in range(size))
            for some in batched(files):
                site.grid.uploads.put_many(who, some)
    fonds(home, "wait")
    with _connected(home) as (_, session):

        def listed(size: int) -> None:
            if len(session.collections.get(f"/fonds/home/admin/{size}").data_objects) != size:
                raise RuntimeError("the listing is short")

        few, many = (seconds(partial(listed, size)) for size in sizes)
    detail = f"{many:.1f} s; 10,000 entries {few:.1f} s"
    yield Result("listing 100,000 entries, for each", many / few / 10, detail, 1.5)


def crowd(bench: Bench) -> Iterator[Result]:
    home = bench.new_home()
    with connect(home=home) as client:
        client.admin.add_user(*rest_reads.READER)
        entry = client.write("/fonds/items/small.txt", rest_reads.CONTENT, public=True)
    with _connected(home) as (server, session):
        url, rates = f"{server.url}/api/v1/content{entry.path}", []
        for _ in range(bench.rounds * 3):
            alone = rest_reads.requests_per_second(url)
            with ExitStack() as held:
                for _ in range(CONNECTIONS):
                    held.enter_context(session.pool.get_connection())
                rates.append((alone, rest_reads.requests_per_second(url)))
            session.cleanup()
            time.sleep(0.5)
    alone, crowded = map(median, zip(*rates, strict=True))
    detail = f"{crowded:,.0f} requests/s; with none {alone:,.0f}"
    yield Result(f"HTTP reads beside {CONNECTIONS} connections", crowded / alone, detail, None, 0.9)

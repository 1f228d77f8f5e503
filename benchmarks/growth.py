"""Whether a write costs more in a large directory, or in a large repository."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import requests

from benchmarks.harness import AUTH, Bench, Result, fonds, seconds, serving
from benchmarks.small_files import make_files

SAMPLES = 200


def run(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder()) / "0000"
    yield from _large_directory(bench, source)
    yield _large_repository(bench, source)


def _large_directory(bench: Bench, source: Path) -> Iterator[Result]:
    """Writes to a full directory alternate with writes to ones of nine files."""
    home = bench.new_home()
    fonds(home, "put", source, make_files(bench.new_folder(), 9 * SAMPLES, per_folder=9))
    fonds(home, "wait")
    with serving(home) as server, requests.Session() as session:
        session.auth = AUTH
        api = f"{server.url}/api/v1"
        listing = session.get(f"{api}/entries", params={"path": "/fonds/collections"}).json()
        full, parent = listing["items"]
        small = session.get(f"{api}/entries", params={"path": parent["path"]}).json()["items"]

        def put_file(folder: dict[str, str], number: int) -> None:
            session.put(
                f"{api}/content{folder['path']}/new-{number}", b"x" * 4096
            ).raise_for_status()

        def add_datastream(folder: dict[str, str], number: int) -> None:
            url = f"{server.url}/fedora/objects/{folder['pid']}/datastreams/DS{number}"
            session.post(url, b"x" * 4096, params={"controlGroup": "M"}).raise_for_status()

        for name, write in (("file of a directory", put_file), ("addDatastream", add_datastream)):
            pairs = [
                (seconds(partial(write, folder, number)), seconds(partial(write, full, number)))
                for number, folder in enumerate(small)
            ]
            tenth, late = map(median, zip(*pairs, strict=True))
            detail = f"{late * 1000:.1f} ms; the 10th {tenth * 1000:.1f} ms"
            yield Result(f"the 10,000th {name}", late / tenth, detail, 1.5)


def _large_repository(bench: Bench, source: Path) -> Result:
    small, large = bench.new_home(), bench.new_home()
    for home, copies in ((small, 1), (large, 10)):
        for number in range(copies):
            fonds(home, "put", source, "--to", f"/fonds/collections/earlier-{number}")
        fonds(home, "wait")

    def put_and_settle(home: Path) -> float:
        os.sync()
        return seconds(lambda: [fonds(home, "put", source), fonds(home, "wait")])

    in_small, in_large = put_and_settle(small), put_and_settle(large)
    detail = f"{in_large:.2f} s; beside 10,000 files {in_small:.2f} s"
    return Result("put 10,000 files beside 100,000, settled", in_large / in_small, detail, 1.5)

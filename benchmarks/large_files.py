"""Large uploads over HTTP: their rate, and the server's memory."""

import hashlib
import http.client
import os
from base64 import b64encode
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import median

import requests

from benchmarks.harness import AUTH, Bench, Result, Server, fonds, seconds, serving

MEGABYTE = 1 << 20


def make_file(path: Path, megabytes: int) -> Path:
    block = os.urandom(MEGABYTE)
    with path.open("wb") as file:
        for _ in range(megabytes):
            file.write(block)
    os.sync()
    return path


def baseline(source: Path, target: Path) -> None:
    digest = hashlib.sha256()
    with source.open("rb") as reader, target.open("wb") as writer:
        while chunk := reader.read(MEGABYTE):
            digest.update(chunk)
            writer.write(chunk)
        writer.flush()
        os.fsync(writer.fileno())


def upload(server: Server, source: Path, name: str, route: str = "/api/v1/content") -> None:
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"), blocksize=MEGABYTE)
    headers = {
        "Authorization": f"Basic {b64encode(':'.join(AUTH).encode()).decode()}",
        "Content-Length": str(source.stat().st_size),
    }
    with source.open("rb") as file:
        connection.request("PUT", f"{route}/fonds/items/{name}", file, headers)
    if (response := connection.getresponse()).status not in (200, 201):
        raise RuntimeError(response.read())
    connection.close()


def _through_fedora(server: Server, source: Path) -> Iterator[Result]:
    url = f"{server.url}/fedora/objects/bench:1"

    def pieces(before: bytes = b"", after: bytes = b"") -> Iterator[bytes]:
        with source.open("rb") as file:
            yield from filter(
                None, chain([before], iter(partial(file.read, MEGABYTE), b""), [after])
            )

    def add(body: Iterator[bytes], media_type: str) -> None:
        route = f"{url}/datastreams/M?controlGroup=M&versionable=false"
        requests.post(
            route, body, headers={"Content-Type": media_type}, auth=AUTH
        ).raise_for_status()

    def export() -> None:
        with requests.get(f"{url}/export?context=archive", auth=AUTH, stream=True) as response:
            if sum(map(len, response.iter_content(MEGABYTE))) < source.stat().st_size:
                raise RuntimeError("the export is short")

    requests.post(url, auth=AUTH).raise_for_status()
    part = b'--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n'
    for name, work in (
        ("chunked upload", partial(add, pieces(), "application/octet-stream")),
        (
            "multipart upload",
            partial(add, pieces(part, b"\r\n--b--\r\n"), "multipart/form-data; boundary=b"),
        ),
        ("archive export", export),
    ):
        before = server.memory()
        growth = max(server.peak_memory(work) - before, 0)
        yield Result(f"500 MB {name}, more memory", growth, "Fedora REST", 50, unit="MB")


def run(bench: Bench) -> Iterator[Result]:
    home, scratch = bench.new_home(), bench.new_folder()
    source = make_file(scratch / "source", 1024)
    with serving(home) as server:
        bases, times, growth = [], [], []
        for _ in range(bench.rounds):
            bases.append(seconds(partial(baseline, source, scratch / "copy")))
            (scratch / "copy").unlink()
            os.sync()
            before = server.memory()
            peak = server.peak_memory(
                lambda: times.append(seconds(partial(upload, server, source, "large")))
            )
            growth.append(peak - before)
            fonds(home, "rm", "/fonds/items/large")
            fonds(home, "trash", "empty", "--yes")
            fonds(home, "wait")
            os.sync()
        detail = f"{1074 / median(times):.0f} MB/s; baseline {1074 / median(bases):.0f} MB/s"
        yield Result("1 GB upload, rate", median(bases) / median(times), detail, at_least=0.6)
        yield Result("1 GB upload, more memory", max(growth), "the worst round", 50, unit="MB")
        in_parts = seconds(partial(fonds, home, "put", source))
        detail = f"{1074 / in_parts:.0f} MB/s, resumable, as a whole command"
        yield Result("1 GB by fonds put, rate", median(bases) / in_parts, detail)
        os.truncate(source, 500_000_000)
        yield from _through_fedora(server, source)
        with ThreadPoolExecutor(10) as pool:
            peak = server.peak_memory(
                lambda: list(pool.map(partial(upload, server, source), "abcdefghij"))
            )
        yield Result(
            "ten 500 MB uploads at once, whole server", peak, "all succeeded", 500, unit="MB"
        )

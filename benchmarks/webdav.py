"""WebDAV: a large listing beside plain wsgidav on a directory, and large uploads at once."""

import multiprocessing
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import requests
from wsgidav.wsgidav_app import WsgiDAVApp

from benchmarks.harness import AUTH, Bench, Result, fonds, seconds, serving
from benchmarks.large_files import make_file, upload
from benchmarks.small_files import make_files
from fonds.server.processes import Gunicorn

ENTRIES = 10_000
UPLOAD_MEGABYTES = 500


def _serve_plain(folder: Path, listener: socket.socket) -> None:
    config = {
        "provider_mapping": {"/": str(folder)},
        "simple_dc": {"user_mapping": {"*": True}},
        "property_manager": True,
        "logging": {"enable": False},
        "verbose": 0,
    }
    Gunicorn(lambda: WsgiDAVApp(config), listener, None).run()


@contextmanager
def plain_wsgidav(folder: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        context = multiprocessing.get_context("fork")
        process = context.Process(target=_serve_plain, args=[folder, listener])
        process.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            process.terminate()
            process.join()


def list_all(url: str) -> None:
    response = requests.request("PROPFIND", url, headers={"Depth": "1"}, auth=AUTH)
    if response.content.count(b":response>") != 2 * (ENTRIES + 1):
        raise RuntimeError(f"{url} did not list {ENTRIES} entries: {response.status_code}")


def _listing(bench: Bench) -> Result:
    home = bench.new_home()
    [folder] = make_files(bench.new_folder(), ENTRIES).iterdir()
    fonds(home, "put", folder)
    fonds(home, "wait")
    with serving(home) as server, plain_wsgidav(folder) as plain_url:
        urls = plain_url, f"{server.url}/dav/fonds/collections/{folder.name}/"
        # The first round only warms both up.
        times = [[seconds(partial(list_all, url)) for url in urls] for _ in range(bench.rounds + 1)]
    plain, ours = map(median, zip(*times[1:], strict=True))
    detail = f"{ours:.2f} s, with PID and dsId; plain wsgidav {plain:.2f} s"
    return Result(f"PROPFIND of {ENTRIES:,} entries, time", ours / plain, detail, at_most=1)


def _uploads(bench: Bench) -> Result:
    source = make_file(bench.new_folder() / "source", UPLOAD_MEGABYTES)
    with serving(bench.new_home()) as server, ThreadPoolExecutor(10) as pool:
        peak = server.peak_memory(
            lambda: list(pool.map(partial(upload, server, source, route="/dav"), "abcdefghij"))
        )
    name = f"ten {UPLOAD_MEGABYTES} MB WebDAV PUTs at once, whole server"
    return Result(name, peak, "all succeeded", 500, unit="MB")


def run(bench: Bench) -> Iterator[Result]:
    yield _listing(bench)
    yield _uploads(bench)

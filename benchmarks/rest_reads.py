"""An authenticated read of a small datastream, beside a bare Flask route on the same server."""

import multiprocessing
import socket
import time
from base64 import b64encode
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from statistics import median
from urllib.parse import urlsplit

from flask import Flask

from benchmarks.harness import Bench, Result, serving
from fonds import connect
from fonds.server.processes import Gunicorn

CONTENT = b"x" * 1000
CONNECTIONS = 8
# Short turns, so that a change in the machine's speed falls on both servers alike.
SECONDS = 0.5
TURNS = 8
READER = ("reader", "a password")


def requests_per_second(url: str) -> float:
    """On plain sockets, so that the client leaves the processor to the server."""
    parts = urlsplit(url)
    credentials = b64encode(":".join(READER).encode()).decode()
    head = f"GET {parts.path} HTTP/1.1\r\nHost: x\r\nAuthorization: Basic {credentials}"
    request = f"{head}\r\n\r\n".encode()

    def hammer(deadline: float) -> int:
        answered = 0
        with socket.create_connection((parts.hostname, parts.port)) as connection:
            while time.monotonic() < deadline:
                connection.sendall(request)
                reply = b""
                while not reply.endswith(CONTENT):
                    reply += (received := connection.recv(65_536))
                    if not received or not reply.startswith(b"HTTP/1.1 200"):
                        raise RuntimeError(reply)
                answered += 1
        return answered

    with ThreadPoolExecutor(CONNECTIONS) as pool:
        return sum(pool.map(hammer, [time.monotonic() + SECONDS] * CONNECTIONS)) / SECONDS


def _serve_bare(listener: socket.socket) -> None:
    app = Flask("bare")
    app.get("/")(lambda: CONTENT)
    Gunicorn(lambda: app, listener, None).run()


@contextmanager
def bare_server() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        process = multiprocessing.get_context("fork").Process(target=_serve_bare, args=[listener])
        process.start()
        try:
            time.sleep(2)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            process.terminate()
            process.join()


def run(bench: Bench) -> Iterator[Result]:
    home = bench.new_home()
    with connect(home=home) as client:
        client.admin.add_user(*READER)
        entry = client.write("/fonds/items/small.txt", CONTENT)
        client.grant(entry.path, READER[0], "read")
        client.wait()
    with serving(home) as server, bare_server() as bare_url:
        url = f"{server.url}/fedora/objects/{entry.pid}/datastreams/{entry.dsid}/content"
        rates = [
            (requests_per_second(bare_url), requests_per_second(url))
            for _ in range(bench.rounds * TURNS)
        ]
    bare, ours = map(median, zip(*rates, strict=True))
    detail = f"{ours:,.0f} requests/s; bare route {bare:,.0f}"
    yield Result("authenticated REST read, rate", ours / bare, detail, at_least=0.35)

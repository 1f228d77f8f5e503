"""Each request's id, its line in the log, and its place in the metrics."""

import logging
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from prometheus_client.mmap_dict import MmapedDict, mmap_key

from fonds.server import logs
from gridstore.http.callers import CALLER_NAME

log = logging.getLogger("fonds.requests")

ID_HEADER = "X-Request-ID"

_STARTED = "fonds.started"
_PLAIN_ID = re.compile(r"[A-Za-z0-9._-]{8,64}")
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
_METHODS |= {"PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK"}
# By the first step of the path. A label must have few values, whatever clients send.
_INTERFACES = {
    **{e: e for e in ("api", "dav", "fedora", "oai", "ore", "sru", "sparql", "iiif", "callbacks")},
    **dict.fromkeys(("gsearch", "fedoragsearch", "pazpar2"), "search"),
    **dict.fromkeys(("healthz", "readyz", "metrics"), "monitoring"),
    "t": "tickets",
}
_BOUNDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0, float("inf"))
_COUNT = ("fonds_http_requests", "Requests that have been answered")
_SECONDS = ("fonds_http_request_seconds", "The time until the answer's last byte")


def clear(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()


class Observer:
    """It leaves the answer's body alone, so that a file can still go out by sendfile."""

    def __init__(self, app: WSGIApplication, folder: Path) -> None:
        self._app, self._lock = app, threading.Lock()
        self._timed: set[str] = set()
        # The files of Prometheus's multiprocess mode, without its global state.
        self._counts, self._times = (
            MmapedDict(str(folder / f"{kind}_{os.getpid()}.db"))
            for kind in ("counter", "histogram")
        )

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        given = environ.get("HTTP_X_REQUEST_ID", "")
        logs.request_id.set(own := given if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8))
        environ[_STARTED] = time.perf_counter()

        def start(status: str, headers: list[tuple[str, str]], failure: Any = None) -> Any:
            return start_response(status, [*headers, (ID_HEADER, own)], failure)

        return self._app(environ, start)

    def conclude(self, environ: WSGIEnvironment, status: int, sent: int) -> None:
        if _STARTED not in environ:
            return
        seconds, method = time.perf_counter() - environ[_STARTED], environ["REQUEST_METHOD"]
        interface = _INTERFACES.get(environ["PATH_INFO"][1:].partition("/")[0], "console")
        bound = next(each for each in _BOUNDS if seconds <= each)
        with self._lock:
            _add(
                self._counts,
                _count_key(interface, method if method in _METHODS else "other", status),
                1,
            )
            for key, amount in zip(self._time_keys(interface, bound), (1, seconds), strict=True):
                _add(self._times, key, amount)
        if interface != "monitoring" and log.isEnabledFor(logging.INFO):
            facts = {
                "method": method,
                "path": environ["PATH_INFO"].encode("latin-1").decode(errors="replace"),
                "status": status,
                "seconds": round(seconds, 4),
                "bytes": sent,
                "client": environ.get("REMOTE_ADDR", ""),
                "user": environ.get(CALLER_NAME, ""),
            }
            log.info("request", extra={"facts": facts})
        logs.request_id.set("")

    def _time_keys(self, interface: str, bound: float) -> tuple[str, str]:
        if interface not in self._timed:  # a histogram shows its empty buckets too
            self._timed.add(interface)
            for each in _BOUNDS:
                _add(self._times, _time_keys(interface, each)[0], 0)
        return _time_keys(interface, bound)


def _add(values: Any, key: str, amount: float) -> None:
    values.write_value(key, values.read_value(key)[0] + amount, 0)


@cache
def _count_key(interface: str, method: str, status: int) -> str:
    (name, meaning), labels = _COUNT, ["interface", "method", "status"]
    return mmap_key(name, f"{name}_total", labels, [interface, method, str(status)], meaning)


@cache
def _time_keys(interface: str, bound: float) -> tuple[str, str]:
    name, meaning = _SECONDS
    return (
        mmap_key(name, f"{name}_bucket", ["interface", "le"], [interface, str(bound)], meaning),
        mmap_key(name, f"{name}_sum", ["interface"], [interface], meaning),
    )

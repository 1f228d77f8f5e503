"""A server's processes: gunicorn's for requests, and the companions that it keeps running."""

import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter
from gunicorn.workers.gthread import ThreadWorker

from fonds.home import Home
from fonds.server import background, logs

log = logging.getLogger(__name__)

THREADS = 16
_RESTART_PAUSE_SECONDS = 2


def usual_workers() -> int:
    return min(os.cpu_count() or 1, 8)


class Worker(ThreadWorker):  # type: ignore[misc]
    def set_accept_enabled(self, enabled: bool) -> None:
        """While uploads finish, a new client is refused, so that its proxy tries another node."""
        super().set_accept_enabled(enabled)
        if not (enabled or self.alive):
            for each in self.sockets:
                each.close()


class Gunicorn(BaseApplication):  # type: ignore[misc]
    """Each process opens the site for itself, after the fork."""

    def __init__(
        self,
        load: Callable[[], WSGIApplication],
        listener: socket.socket,
        workers: int | None,
        **more: Any,
    ) -> None:
        self._load = load
        self._options = {
            "bind": f"fd://{listener.detach()}",
            "workers": workers or usual_workers(),
            "worker_class": f"{__name__}.Worker",
            "threads": THREADS,
            "keepalive": 30,
            "timeout": 120,
            "limit_request_line": 8190,
            "loglevel": "warning",
            "proc_name": "fonds",
            "forwarder_headers": "",
            "control_socket_disable": True,
            **more,
        }
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> WSGIApplication:
        return self._load()


class Companion:
    """A further process that is kept running. As a thread it would starve requests of the GIL."""

    def __init__(
        self,
        module: str,
        home: Home,
        arguments: Sequence[str] = (),
        listener: socket.socket | None = None,
    ) -> None:
        self.listener = listener
        self._module, self._passed = module, [listener.fileno()] if listener else []
        self._arguments = [*map(str, [home.path, os.getpid(), *self._passed]), *arguments]
        self._process: subprocess.Popen[bytes] | None = None
        self._started = 0.0

    def keep_running(self) -> None:
        is_running = self._process is not None and self._process.poll() is None
        if is_running or time.monotonic() - self._started < _RESTART_PAUSE_SECONDS:
            return
        if self._process is not None:
            log.error("the process %s stopped; starting another", self._module)
        command = [sys.executable, "-P", "-m", self._module, *self._arguments]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=self._passed)
        self._started = time.monotonic()

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
        if self.listener:
            with suppress(OSError):  # closing would not do, since every worker has inherited it
                self.listener.shutdown(socket.SHUT_RDWR)

    def await_end(self, seconds: float) -> None:
        """Its work is safe to cut off at any point."""
        if self._process is not None:
            try:
                self._process.wait(seconds)
            except subprocess.TimeoutExpired:
                self._process.kill()


class Supervisor(Arbiter):  # type: ignore[misc]
    def __init__(
        self, server: Gunicorn, companions: Sequence[Companion], at_end: Callable[[], None]
    ) -> None:
        super().__init__(server)
        logs.take_over("gunicorn.error")
        self._companions, self._at_end = companions, at_end

    def manage_workers(self) -> None:
        super().manage_workers()
        for each in self._companions:
            each.keep_running()

    def stop(self, graceful: bool = True) -> None:
        """Those that listen stop first, while the background work goes on."""
        deadline = time.monotonic() + (self.cfg.graceful_timeout if graceful else 0)
        listening = [each for each in self._companions if each.listener]
        for each in listening:
            each.ask_to_stop()
        super().stop(graceful)
        for each in listening:
            each.await_end(max(deadline - time.monotonic(), 1))
        for each in (each for each in self._companions if not each.listener):
            each.ask_to_stop()
            each.await_end(background.STOP_SECONDS + 2 if graceful else 1)
        self._at_end()

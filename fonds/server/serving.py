"""`fonds serve`: gunicorn's processes for requests, and one more for background work."""

import logging
import os
import secrets
import signal
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from wsgiref.types import WSGIApplication

from gunicorn.app.base import BaseApplication
from gunicorn.arbiter import Arbiter

from fonds import settings as site_settings
from fonds.home import Address, Home
from fonds.server import app, background
from fonds.site import FIRST_USER, Site
from gridstore.errors import FondsError, Unavailable

log = logging.getLogger(__name__)

_THREADS = 16
_RESTART_PAUSE_SECONDS = 2


def serve(
    home: Home, host: str, port: int, workers: int | None, say: Callable[[str], None]
) -> None:
    background.log_to_stderr()
    settings = site_settings.load(home)
    with Site(home, settings) as site:
        password = site.generated_password()
        # Assembled once here, so that a fault shows at once and the processes share the imports.
        app.whole_site(site, "")
    listener = _listen(host, port)
    _drop_idle_clients(listener, settings.idle_client_seconds)
    address = Address(_url_of(listener), secrets.token_urlsafe(32))

    def greet(_arbiter: object) -> None:
        url = (settings.base_url or address.url).rstrip("/")
        say(f"fonds is serving {home.path}")
        say(f"  Web console        {url}/")
        say(f"  Fedora REST        {url}/fedora/describe")
        say(f"  OAI-PMH            {url}/oai?verb=ListRecords&metadataPrefix=oai_dc")
        say(f"  WebDAV             {url}/dav/{settings.zone}/")
        say(f"  JSON API           {url}/api")
        if password is None:
            say(f"Sign in as {FIRST_USER}, with the password that you chose.")
        elif sys.stdout.isatty():
            say(f"Sign in as {FIRST_USER}, with the password {password}")
        else:  # so that it does not end up in a log
            say(f"Sign in as {FIRST_USER}, with the password in {home.password_file}")

    def load() -> WSGIApplication:
        return app.whole_site(Site(home, settings), address.secret)

    with home.announce_server(address):
        server = Gunicorn(load, listener, workers, when_ready=greet)
        _Supervisor(server, home).run()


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
            "workers": workers or min(os.cpu_count() or 1, 8),
            "worker_class": "gthread",
            "threads": _THREADS,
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


class _Supervisor(Arbiter):  # type: ignore[misc]
    """Also keeps the background worker running. As a thread it would starve requests of the GIL."""

    def __init__(self, server: Gunicorn, home: Home) -> None:
        super().__init__(server)
        self._home = home
        self._background: subprocess.Popen[bytes] | None = None
        self._started = 0.0

    def manage_workers(self) -> None:
        super().manage_workers()
        is_running = self._background is not None and self._background.poll() is None
        if not is_running and time.monotonic() - self._started > _RESTART_PAUSE_SECONDS:
            if self._background is not None:
                log.error("the background worker stopped; starting another")
            command = [
                sys.executable,
                "-P",
                "-m",
                background.__name__,
                str(self._home.path),
                str(os.getpid()),
            ]
            self._background = subprocess.Popen(command, stdin=subprocess.DEVNULL)
            self._started = time.monotonic()

    def stop(self, graceful: bool = True) -> None:
        if self._background is not None:
            # Its jobs are safe to cut off at any point.
            self._background.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._background.wait(5)
        super().stop(graceful)
        with suppress(FondsError):
            Site(self._home, site_settings.load(self._home)).close_for_now()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise Unavailable(f"cannot listen on {host} port {port}: {reason}") from error


def _drop_idle_clients(listener: socket.socket, seconds: float) -> None:
    """Connections inherit these. Without them a stalled client would hold a thread for ever."""
    interval = struct.pack("ll", int(seconds), int(seconds % 1 * 1_000_000))
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        listener.setsockopt(socket.SOL_SOCKET, option, interval)


def _url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

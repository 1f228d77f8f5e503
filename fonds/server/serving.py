"""`fonds serve`: gunicorn's processes for requests, one for background work and one for iRODS."""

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
from fonds.server import app, background, irods
from fonds.site import FIRST_USER, Site
from gridstore.errors import FondsError, InvalidInput, Unavailable

log = logging.getLogger(__name__)

_IRODS_PORT = 1247
_THREADS = 16
_RESTART_PAUSE_SECONDS = 2


def serve(
    home: Home,
    host: str,
    port: int,
    irods_port: int | None,
    workers: int | None,
    say: Callable[[str], None],
) -> None:
    background.log_to_stderr()
    settings = site_settings.load(home)
    with Site(home, settings) as site:
        password = site.generated_password()
        # Assembled once here, so that a fault shows at once and the processes share the imports.
        app.whole_site(site, "")
    irods.tls_context(home, settings)
    listener = _listen(host, port)
    grid_listener, grid_notice = _listen_for_irods(settings, host, irods_port)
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
        if grid_notice:
            say(f"  iRODS              {grid_notice}")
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
        companions = [_Companion(background.__name__, home)]
        companions += [_Companion(irods.__name__, home, grid_listener)] if grid_listener else []
        _Supervisor(server, home, companions).run()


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


class _Companion:
    """A further process that is kept running. As a thread it would starve requests of the GIL."""

    def __init__(self, module: str, home: Home, listener: socket.socket | None = None) -> None:
        self._module, self._home, self._listener = module, home, listener
        self._process: subprocess.Popen[bytes] | None = None
        self._started = 0.0

    def keep_running(self) -> None:
        is_running = self._process is not None and self._process.poll() is None
        if is_running or time.monotonic() - self._started < _RESTART_PAUSE_SECONDS:
            return
        if self._process is not None:
            log.error("the process %s stopped; starting another", self._module)
        passed = [self._listener.fileno()] if self._listener else []
        arguments = map(str, [self._home.path, os.getpid(), *passed])
        command = [sys.executable, "-P", "-m", self._module, *arguments]
        self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=passed)
        self._started = time.monotonic()

    def stop(self) -> None:
        """Its work is safe to cut off at any point."""
        if self._process is not None:
            self._process.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)


class _Supervisor(Arbiter):  # type: ignore[misc]
    def __init__(self, server: Gunicorn, home: Home, companions: list[_Companion]) -> None:
        super().__init__(server)
        self._home, self._companions = home, companions

    def manage_workers(self) -> None:
        super().manage_workers()
        for each in self._companions:
            each.keep_running()

    def stop(self, graceful: bool = True) -> None:
        for each in self._companions:
            each.stop()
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


def _listen_for_irods(
    settings: site_settings.Settings, host: str, port: int | None
) -> tuple[socket.socket | None, str]:
    """With what to say of it. A second site on one machine starts without the usual port."""
    if port and settings.grid_url:
        raise InvalidInput("of two servers, the grid's answers on the iRODS port")
    if port == 0 or settings.grid_url:
        return None, ""
    try:
        listener = _listen(host, port or _IRODS_PORT)
    except Unavailable as error:
        if port:
            raise
        return None, f"off, since it {error}. --irods-port chooses another"
    return listener, f"{host} port {port or _IRODS_PORT}, zone {settings.zone}"


def _drop_idle_clients(listener: socket.socket, seconds: float) -> None:
    """Connections inherit these. Without them a stalled client would hold a thread for ever."""
    interval = struct.pack("ll", int(seconds), int(seconds % 1 * 1_000_000))
    for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
        listener.setsockopt(socket.SOL_SOCKET, option, interval)


def _url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

"""`fonds serve`: gunicorn's processes for requests, one for background work and one for iRODS."""

import logging
import os
import secrets
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from fonds import cluster
from fonds import settings as site_settings
from fonds.home import Address, Home
from fonds.server import app, background, irods, logs, requests_seen, tls
from fonds.server.processes import Companion, Gunicorn, Supervisor
from fonds.server.requests_seen import Observer
from fonds.settings import Settings
from fonds.site import FIRST_USER, Site
from gridstore.errors import FondsError, InvalidInput, Unavailable
from gridstore.jobs.worker import LANES

log = logging.getLogger(__name__)

_IRODS_PORT = 1247
_OUTAGE_SECONDS = 2


class Wishes(NamedTuple):
    host: str
    port: int
    irods_port: int | None
    workers: int | None
    does_jobs: bool


def serve(home: Home, wishes: Wishes, say: Callable[[str], None]) -> None:
    logs.configure(settings := site_settings.load(home))
    with Site(home, settings) as site:
        password = site.generated_password()
        # Assembled once here, so that a fault shows at once and the processes share the imports.
        app.whole_site(site, "")
        tls.context(home, settings)
        listener = _listen(wishes.host, wishes.port)
        grid_listener, grid_notice = _listen_for_irods(settings, wishes.host, wishes.irods_port)
        site.cluster.join(site.grid.storage, cluster.SERVER, os.getpid())
    _drop_idle_clients(listener, settings.idle_client_seconds)
    https = tls.Https(home, settings) if settings.https else None
    url = _url_of(listener, "https" if https else "http")
    address = Address(url, secrets.token_urlsafe(32), str(https.certificate) if https else "")
    options = {
        "graceful_timeout": settings.stop_seconds,
        "when_ready": lambda _: _greet(say, home, settings, url, grid_notice, password),
        "post_request": _conclude,
    }
    if https:
        options |= {"certfile": address.certificate, "ssl_context": lambda _, __: https.current()}

    def load() -> Observer:
        return Observer(
            app.whole_site(_opened(home, settings), address.secret), home.requests_folder
        )

    with home.announce_server(address):
        requests_seen.clear(home.requests_folder)
        companions = [Companion(background.__name__, home, LANES if wishes.does_jobs else ())]
        companions += [Companion(irods.__name__, home, (), grid_listener)] if grid_listener else []
        server = Gunicorn(load, listener, wishes.workers, **options)
        Supervisor(server, companions, lambda: _leave(home, settings)).run()


def _opened(home: Home, settings: Settings) -> Site:
    """If a process that is started anew failed, gunicorn would stop the whole server."""
    while True:
        try:
            return Site(home, settings)
        except Unavailable as error:
            log.error("a process for requests must wait: %s", error)
            time.sleep(_OUTAGE_SECONDS)


def _conclude(worker: Any, _request: object, environ: dict[str, Any], response: Any) -> None:
    if response is not None:
        worker.wsgi.conclude(environ, getattr(response, "status_code", None) or 500, response.sent)


def _leave(home: Home, settings: Settings) -> None:
    with suppress(FondsError):
        site = Site(home, settings)
        with suppress(FondsError):
            site.cluster.leave(cluster.SERVER, os.getpid())
        site.close_for_now()


def _greet(
    say: Callable[[str], None],
    home: Home,
    settings: Settings,
    own_url: str,
    grid_notice: str,
    password: str | None,
) -> None:
    url = (settings.base_url or own_url).rstrip("/")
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


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise Unavailable(f"cannot listen on {host} port {port}: {reason}") from error


def _listen_for_irods(
    settings: Settings, host: str, port: int | None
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


def _url_of(listener: socket.socket, scheme: str) -> str:
    host, port, *_ = listener.getsockname()
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"

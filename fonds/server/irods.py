"""The process that answers on the iRODS port. It ends when the server does."""

import os
import resource
import select
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from fonds.home import Home
from fonds.server import tls

if TYPE_CHECKING:
    from fonds.site import Site
    from gridstore.irods.listener import Listener

_LOOK_SECONDS = 0.5


def listener(site: "Site", listening: socket.socket) -> "Listener":
    from gridstore.irods.listener import Listener
    from gridstore.irods.services import IrodsOptions, Services

    settings = site.settings
    options = IrodsOptions(
        tls=tls.context(site.home, settings),
        requires_tls=settings.irods_requires_tls,
        most_connections=settings.max_irods_connections,
        most_message_bytes=settings.max_json_bytes,
        sign_in_seconds=settings.irods_sign_in_seconds,
        stall_seconds=settings.idle_client_seconds,
    )
    parts = site.grid, site.bulk, site.dav, site.queries, site.tickets, site.rules
    return Listener(Services(*parts, options), listening)


def run(home: Home, server_pid: int, listening: socket.socket) -> None:
    # Many sites have no grid client, so the memory for the site is spent only when one comes.
    while not select.select([listening], [], [], _LOOK_SECONDS)[0]:
        if os.getppid() != server_pid:
            return
    from fonds import settings
    from fonds.server import logs
    from fonds.site import Site

    logs.configure(chosen := settings.load(home))
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with Site(home, chosen) as site:
        answering = listener(site, listening)

        def watch_server() -> None:
            while os.getppid() == server_pid:
                time.sleep(_LOOK_SECONDS)
            answering.stop()

        threading.Thread(target=watch_server, daemon=True).start()
        signal.signal(signal.SIGTERM, lambda *_: answering.stop(chosen.stop_seconds))
        answering.run()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server gets the same Ctrl-C, and stops us
    run(Home(Path(sys.argv[1])), int(sys.argv[2]), socket.socket(fileno=int(sys.argv[3])))

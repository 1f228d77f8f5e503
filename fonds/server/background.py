"""Background work: as a process beside a server, which it ends with, or as `fonds worker`."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from fonds import cluster, settings
from fonds.home import Home
from fonds.server import logs
from fonds.site import Site
from gridstore.errors import FondsError, Unavailable
from gridstore.jobs import presence
from gridstore.jobs.worker import LANES

log = logging.getLogger("fonds.background")

# For the batches in hand. What takes longer is safe to cut off, and is done again.
STOP_SECONDS = 10

_IDLE_SECONDS = 0.1
_OUTAGE_SECONDS = 2


def work_alone(home: Home, say: Callable[[str], None]) -> None:
    """Until SIGTERM or Ctrl-C."""
    logs.configure(chosen := settings.load(home))
    with Site(home, chosen) as site, home.announce_worker():
        site.cluster.join(site.grid.storage, cluster.WORKER, os.getpid())
        stop = _stopped_by(signal.SIGTERM, signal.SIGINT)
        say(f"fonds is doing the background work of {home.path}")
        _run(site, LANES, (cluster.WORKER, os.getpid()), stop.is_set)
        with suppress(Unavailable):
            site.cluster.leave(cluster.WORKER, os.getpid())


def work_for_server(home: Home, server_pid: int, lanes: Sequence[str]) -> None:
    """With no lanes, it only tells the other nodes that the server is there."""
    os.nice(10)  # requests come first
    logs.configure(chosen := settings.load(home))
    with Site(home, chosen) as site:
        stop, role = _stopped_by(signal.SIGTERM), (cluster.SERVER, server_pid)
        _run(site, lanes, role, lambda: stop.is_set() or os.getppid() != server_pid)


def _run(
    site: Site, lanes: Sequence[str], role: tuple[str, int], is_over: Callable[[], bool]
) -> None:
    threads = [threading.Thread(target=_work, args=(site, e, is_over), daemon=True) for e in lanes]
    threads.append(threading.Thread(target=_stay_known, args=(site, role, is_over), daemon=True))
    for each in threads:
        each.start()
    while not is_over():
        time.sleep(_IDLE_SECONDS)
    deadline = time.monotonic() + STOP_SECONDS
    for each in threads:
        each.join(max(deadline - time.monotonic(), 0))


def _work(site: Site, lane: str, is_over: Callable[[], bool]) -> None:
    while not is_over():
        try:
            site.worker.do_chores(lane)
            if not site.worker.work_once(lambda each: each.lane == lane):
                time.sleep(_IDLE_SECONDS)
        except Unavailable as error:
            log.error("background work must wait: %s", error)
            time.sleep(_OUTAGE_SECONDS)
        except Exception:
            log.exception("the background worker failed")
            os._exit(1)  # from any thread; the server or the supervisor starts another


def _stay_known(site: Site, role: tuple[str, int], is_over: Callable[[], bool]) -> None:
    last = -float("inf")
    while not is_over():
        if time.monotonic() - last > presence.EVERY_SECONDS:
            last = time.monotonic()
            with suppress(Unavailable):  # the jobs report an outage
                site.cluster.announce(*role)
        time.sleep(_IDLE_SECONDS)


def _stopped_by(*signals: signal.Signals) -> threading.Event:
    stop = threading.Event()
    for each in signals:
        signal.signal(each, lambda *_: stop.set())
    return stop


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server gets the same Ctrl-C, and stops us
    try:
        work_for_server(Home(Path(sys.argv[1])), int(sys.argv[2]), sys.argv[3:])
    except FondsError as failure:
        log.error("background work cannot start: %s", failure)
        sys.exit(1)

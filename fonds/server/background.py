"""The process that does a server's background work. It ends when the server does."""

import logging
import os
import signal
import sys
import threading
import time
from pathlib import Path

from fonds import settings
from fonds.home import Home
from fonds.site import Site
from gridstore.errors import Unavailable
from gridstore.jobs.worker import LANES, MAIN_LANE

log = logging.getLogger("fonds.background")

LOG_LEVEL = logging.WARNING
_IDLE_SECONDS = 0.1
_OUTAGE_SECONDS = 2


def log_to_stderr() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s", level=LOG_LEVEL)


def run(home: Home, server_pid: int) -> None:
    os.nice(10)  # requests come first
    with Site(home, settings.load(home)) as site:
        for lane in set(LANES) - {MAIN_LANE}:
            threading.Thread(target=_work, args=(site, server_pid, lane), daemon=True).start()
        _work(site, server_pid, MAIN_LANE)


def _work(site: Site, server_pid: int, lane: str) -> None:
    while os.getppid() == server_pid:
        try:
            site.worker.do_chores(lane)
            if not site.worker.work_once(lambda each: each.lane == lane):
                time.sleep(_IDLE_SECONDS)
        except Unavailable as error:
            log.error("background work must wait: %s", error)
            time.sleep(_OUTAGE_SECONDS)
        except Exception:
            log.exception("the background worker failed")
            os._exit(1)  # from any thread; the server starts another


if __name__ == "__main__":
    log_to_stderr()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server gets the same Ctrl-C, and stops us
    run(Home(Path(sys.argv[1])), int(sys.argv[2]))

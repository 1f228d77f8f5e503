"""Bringing a site into the states that an operator has to hear of."""

import time
from dataclasses import replace
from unittest.mock import patch

from gridstore import timestamps
from gridstore.jobs.outbox import ATTEMPTS_BEFORE_PARKING


def days_ago(days):
    """For reading, or for writing to a site that is no younger."""
    return patch.object(timestamps, "now", lambda: int((time.time() - days * 86_400) * 1000))


def park(site, kind, error="the disk of the index is full"):
    """The worker tries each waiting job of the kind until it gives up."""

    def fail(_subjects):
        raise OSError(error)

    [handler] = [each for each in site.worker.handlers if each.kind == kind]
    worker = replace(site.worker, handlers=[replace(handler, run=fail)])
    for attempt in range(1, ATTEMPTS_BEFORE_PARKING + 1):
        with days_ago(-attempt / 100):
            assert worker.work_once()

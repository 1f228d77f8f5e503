"""The servers and workers that run on a catalog, each of which says so every few seconds."""

import json
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import inspect, select

from gridstore import timestamps
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.jobs import holders
from gridstore.tables import processes

EVERY_SECONDS = 10
SILENT_SECONDS = 30


class Process(NamedTuple):
    holder: str
    role: str
    home: str
    version: str
    # Of what has to be the same on all nodes, by its name.
    digests: Mapping[str, str]

    @property
    def place(self) -> str:
        return f"{holders.host_of(self.holder)}:{self.home}"

    def __str__(self) -> str:
        return f"the {self.role} on {self.place}"


def running(db: Reader) -> list[Process]:
    recent = select(processes).where(processes.c.seen > _silent_since())
    return [
        Process(row.holder, row.role, row.home, row.version, json.loads(row.digests))
        for row in db.rows(recent.order_by(processes.c.home, processes.c.holder))
        if not holders.has_died(row.holder)
    ]


def running_on_any_revision(db: Reader) -> list[Process]:
    return running(db) if inspect(db.connection).has_table(processes.name) else []


def announce(tx: Transaction, process: Process) -> None:
    """It also moves the catalog's clock on, from which a quiet cluster dates its harvests."""
    is_outdated = (processes.c.holder == process.holder) | (processes.c.seen <= _silent_since())
    tx.execute(processes.delete().where(is_outdated))
    digests = json.dumps(process.digests)
    tx.insert(processes, [{**process._asdict(), "digests": digests, "seen": tx.now}])


def withdraw(tx: Transaction, holder: str) -> None:
    tx.delete(processes.c.holder, [holder])


def _silent_since() -> int:
    return timestamps.now() - SILENT_SECONDS * 1000

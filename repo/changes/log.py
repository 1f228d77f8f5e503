"""Recording calls, in the transaction that makes them."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import select

from gridstore.access.model import Identity
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Transaction
from gridstore.jobs import outbox
from gridstore.tables import counters
from repo import jobs
from repo.tables import changes

# The counter that holds the id of the last change sent. It exists once a broker has been set.
SENT_COUNTER = "messages-sent"
LAST_SENT = Prepared(select(counters.c.value).where(counters.c.name == SENT_COUNTER))


class Call(NamedTuple):
    operation: str
    object_id: int | None
    dsid: str | None = None
    # The grid file that the datastream is.
    node_id: int | None = None
    # Further arguments under their SOAP names, and "return" where the result is not the usual one.
    details: Mapping[str, object] = {}


class Made(NamedTuple):
    who: Identity
    calls: Sequence[Call]


def record(tx: Transaction, who: Identity, calls: Sequence[Call]) -> None:
    if not calls:
        return
    rows = [
        {
            "id": tx.new_id(),
            "time": tx.now,
            "actor": who.name,
            "operation": call.operation,
            "object_id": call.object_id,
            "dsid": call.dsid,
            "node_id": call.node_id,
            "details": json.dumps(call.details) if call.details else None,
        }
        for call in calls
    ]
    tx.insert(changes, rows)
    tx.tell(Made(who, calls))
    if tx.scalar(LAST_SENT) is not None:
        outbox.enqueue(tx, jobs.SEND_MESSAGES, [0])


def clear(tx: Transaction) -> None:
    tx.execute(changes.delete())

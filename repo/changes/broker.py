"""Sends the recorded calls to a STOMP broker: in order, and each at least once."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from sqlalchemy import func, select

from gridstore.access.model import Identity
from gridstore.catalog.database import Catalog, writes
from gridstore.catalog.transaction import Row, Transaction
from gridstore.errors import Unavailable
from gridstore.jobs import outbox
from gridstore.tables import counters
from repo import jobs
from repo.changes import log, messages
from repo.changes.log import Call
from repo.objects.model import Datastream, DigitalObject
from repo.tables import changes, objects

# The management calls that only read. Fedora announces them on a topic of their own.
_READS = frozenset(
    {
        "compareDatastreamChecksum",
        "export",
        "getDatastream",
        "getDatastreamHistory",
        "getDatastreams",
        "getNextPID",
        "getObjectXML",
        "getRelationships",
        "validate",
    }
)
_WITH_PIDS = select(changes, objects.c.pid).outerjoin_from(
    changes, objects, objects.c.id == changes.c.object_id
)
_ANSWER_SECONDS = 30


@dataclass
class Broker:
    catalog: Catalog
    # Empty if the site has no broker.
    url: str
    base_url: str

    def subscribe(self) -> None:
        """Messages begin with the first change after a broker was set."""
        if self.url:
            self._start()

    def note_call(
        self, who: Identity, operation: str, obj: DigitalObject | None, stream: Datastream | None
    ) -> None:
        if self.url and operation in _READS:
            details = {"pid": obj.pid if obj else None, "return": None}
            call = Call(operation, None, stream.dsid if stream else None, details=details)
            self.catalog.write(lambda tx: log.record(tx, who, [call]))

    def send_waiting(self, _subjects: Sequence[int]) -> None:
        if not self.url:
            return  # they wait for a process that has the setting
        with self.catalog.read() as db:
            unsent = _WITH_PIDS.where(changes.c.id > db.scalar(log.LAST_SENT))
        for page in self.catalog.scan(unsent, changes.c.id):
            with _confirmed_session(self.url) as connection:
                for change in page:
                    pid, body = messages.entry(change, self.base_url)
                    topic = "access" if change.object_id is None else "update"
                    headers = {"methodName": change.operation, "pid": pid, "persistent": "true"}
                    connection.send(f"/topic/fedora.apim.{topic}", body.encode(), headers=headers)
            self._note_sent(page)

    @writes
    def _start(self, tx: Transaction) -> None:
        newest = tx.scalar(select(func.max(changes.c.id))) or 0
        if (sent := tx.scalar(log.LAST_SENT)) is None:
            tx.insert(counters, [{"name": log.SENT_COUNTER, "value": newest}])
        elif sent < newest:
            outbox.enqueue(tx, jobs.SEND_MESSAGES, [0])

    @writes
    def _note_sent(self, tx: Transaction, page: Sequence[Row]) -> None:
        tx.execute(counters.update().where(counters.c.name == log.SENT_COUNTER), value=page[-1].id)
        tx.delete(changes.c.id, [change.id for change in page if change.object_id is None])


class _Answers:
    """A stomp.py listener that waits for the broker's word."""

    def __init__(self) -> None:
        self._heard = threading.Semaphore(0)
        self._fault: str | None = None

    def on_connected(self, _frame: Any) -> None:
        self._heard.release()

    on_receipt = on_connected

    def on_error(self, frame: Any) -> None:
        self._fault = frame.headers.get("message", "it refused")
        self._heard.release()

    def expect(self) -> None:
        if not self._heard.acquire(timeout=_ANSWER_SECONDS) or self._fault:
            raise ConnectionError(self._fault or "it does not answer")


@contextmanager
def _confirmed_session(url: str) -> Iterator[Any]:
    """Ends without an error only once the broker has confirmed all that was sent."""
    import stomp
    from stomp.exception import StompException

    parts, answers = urlsplit(url), _Answers()
    address = (parts.hostname, parts.port or 61613)
    # Without a length, ActiveMQ makes a text message, which is what Fedora's listeners expect.
    connection = stomp.Connection12(
        [address], reconnect_attempts_max=1, timeout=_ANSWER_SECONDS, auto_content_length=False
    )
    connection.set_listener("answers", answers)
    try:
        connection.connect(
            unquote(parts.username or "") or None, unquote(parts.password or "") or None
        )
        answers.expect()
        yield connection
        connection.send_frame("DISCONNECT", {"receipt": "all"})
        answers.expect()
    except (StompException, OSError) as error:
        cause = str(error) or "there is no connection"
        raise Unavailable(
            f"the broker at {address[0]}:{address[1]} is unavailable: {cause}"
        ) from error
    finally:
        with suppress(StompException, OSError):
            connection.transport.disconnect_socket()

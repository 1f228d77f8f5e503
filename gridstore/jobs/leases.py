"""Leases in the catalog, so that one worker at a time does each kind of job."""

import logging
import os
import secrets
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial

from sqlalchemy import bindparam, select

from gridstore import timestamps
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.prepared import Prepared
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Unavailable
from gridstore.jobs import holders
from gridstore.tables import chores, leases

log = logging.getLogger(__name__)

_LEASE = Prepared(select(leases).where(leases.c.name == bindparam("name")))


class Leases:
    def __init__(self, catalog: Catalog, seconds: float = 30) -> None:
        self.catalog = catalog
        self._seconds = seconds

    @contextmanager
    def hold(self, name: str, *, fences: bool = True) -> Iterator[bool]:
        """Yield whether the lease was free. If so, it is renewed until the block ends.

        A holder who was held up for too long may lose it. With `fences`, its thread can then
        commit nothing more. That is not for a generator, whose thread does other work meanwhile.
        """
        holder = holders.name_for(os.getpid(), secrets.token_hex(4))
        with self.catalog.read() as db:
            is_free = _is_free(db, name)
        if not (is_free and self._take(name, holder)):
            yield False
            return
        released = threading.Event()
        renewer = threading.Thread(target=self._renew, args=(name, holder, released), daemon=True)
        renewer.start()
        try:
            with (
                self.catalog.riding(partial(_require_held, name, holder))
                if fences
                else nullcontext()
            ):
                yield True
        finally:
            released.set()
            renewer.join()
            release = leases.delete().filter_by(name=name, holder=holder)
            with self.catalog.without_riders():  # even one who has lost an outer lease may let go
                self.catalog.write(lambda tx: tx.execute(release))

    @contextmanager
    def wait_for(self, name: str, seconds: float, *, fences: bool = False) -> Iterator[None]:
        deadline = time.monotonic() + seconds
        while True:
            with self.hold(name, fences=fences) as is_ours:
                if is_ours:
                    yield
                    return
            if time.monotonic() > deadline:
                raise Unavailable(f"another process has been busy with '{name}' for too long")
            time.sleep(0.05)

    @reads
    def is_due(self, db: Reader, chore: str, every_seconds: float) -> bool:
        ran = db.scalar(select(chores.c.ran).filter_by(name=chore)) or 0
        return not 0 <= timestamps.now() - ran < every_seconds * 1000

    @writes
    def note_run(self, tx: Transaction, chore: str, began: int) -> None:
        tx.delete(chores.c.name, [chore])
        tx.insert(chores, [{"name": chore, "ran": began}])

    @writes
    def _take(self, tx: Transaction, name: str, holder: str) -> bool:
        if not _is_free(tx, name):
            return False
        expires = timestamps.now() + int(self._seconds * 1000)
        tx.delete(leases.c.name, [name])
        tx.insert(leases, [{"name": name, "holder": holder, "expires": expires}])
        return True

    @writes
    def _extend(self, tx: Transaction, name: str, holder: str) -> bool:
        """Not once another has had it, even if that one has let go again."""
        ours = leases.update().filter_by(name=name, holder=holder)
        return bool(tx.execute(ours, expires=timestamps.now() + int(self._seconds * 1000)))

    def _renew(self, name: str, holder: str, released: threading.Event) -> None:
        while not released.wait(self._seconds / 3):
            with suppress(Unavailable):
                if not self._extend(name, holder):
                    log.warning("another worker took over the lease on %s jobs", name)
                    return


def _is_free(db: Reader, name: str) -> bool:
    lease = db.row(_LEASE, name=name)
    if lease is None or lease.expires < timestamps.now():
        return True
    return holders.has_died(lease.holder)


def _require_held(name: str, holder: str, tx: Transaction) -> None:
    if (lease := tx.row(_LEASE, name=name)) is None or lease.holder != holder:
        raise Unavailable(f"another worker has taken over '{name}'")

"""Leases in the catalog, so that one worker at a time does each kind of job."""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import select

from gridstore import timestamps
from gridstore.catalog.database import Catalog, reads, writes
from gridstore.catalog.transaction import Reader, Transaction
from gridstore.errors import Unavailable
from gridstore.tables import chores, leases

log = logging.getLogger(__name__)


class Leases:
    def __init__(self, catalog: Catalog, seconds: float = 30) -> None:
        self.catalog = catalog
        self._seconds = seconds

    @contextmanager
    def hold(self, name: str) -> Iterator[bool]:
        """Yield whether the lease was free. If so, it is renewed until the block ends."""
        holder = f"{socket.gethostname()} {os.getpid()} {secrets.token_hex(4)}"
        with self.catalog.read() as db:
            is_free = _is_free(db, name, holder)
        if not (is_free and self._take(name, holder)):
            yield False
            return
        released = threading.Event()
        renewer = threading.Thread(target=self._renew, args=(name, holder, released), daemon=True)
        renewer.start()
        try:
            yield True
        finally:
            released.set()
            renewer.join()
            release = leases.delete().filter_by(name=name, holder=holder)
            self.catalog.write(lambda tx: tx.execute(release))

    @contextmanager
    def wait_for(self, name: str, seconds: float) -> Iterator[None]:
        deadline = time.monotonic() + seconds
        while True:
            with self.hold(name) as is_ours:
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
        if not _is_free(tx, name, holder):
            return False
        expires = timestamps.now() + int(self._seconds * 1000)
        tx.delete(leases.c.name, [name])
        tx.insert(leases, [{"name": name, "holder": holder, "expires": expires}])
        return True

    def _renew(self, name: str, holder: str, released: threading.Event) -> None:
        while not released.wait(self._seconds / 3):
            with suppress(Unavailable):
                if not self._take(name, holder):
                    log.warning("another worker took over the lease on %s jobs", name)
                    return


def _is_free(db: Reader, name: str, claimant: str) -> bool:
    lease = db.row(select(leases).where(leases.c.name == name))
    if lease is None or lease.holder == claimant or lease.expires < timestamps.now():
        return True
    # After a crash on this machine there is no need to wait for the lease to run out.
    host, pid, _ = lease.holder.rsplit(" ", 2)
    return host == socket.gethostname() and not _is_running(int(pid))


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True

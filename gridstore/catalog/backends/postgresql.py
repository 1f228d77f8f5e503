"""The catalog on a PostgreSQL server, which may go away at any moment and come back."""

import secrets
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event

from gridstore import timestamps
from gridstore.catalog.backends.model import ENGINE_OPTIONS, driver_of
from gridstore.errors import InvalidInput

_MOST_IDLE = 8
_WRITERS_LOCK = "hashtext('fonds')"
# Unless the URL says otherwise. Without these, a server that has vanished is awaited for hours.
_CONNECTING = {
    "application_name": "fonds",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
}
_SESSION = (
    # A plan is kept, also that of a foreign key's check. One made while a table was small would
    # scan it once it is large, and an ingest grows tables faster than statistics are gathered.
    "SET enable_seqscan = off",
    "SET enable_mergejoin = off",
    "SET random_page_cost = 1.1",
    "SET jit = off",
    # So that the server frees the writers' lock when its holder's machine has vanished.
    "SET tcp_keepalives_idle = 10",
    "SET tcp_keepalives_interval = 5",
    "SET tcp_keepalives_count = 3",
    # What is acknowledged must be on disk, whatever the server's default is.
    "SELECT set_config('synchronous_commit', 'on', false)"
    " WHERE current_setting('synchronous_commit') = 'off'",
)
# A lost connection, a serialisation failure or deadlock, too many connections, a shutdown,
# and a transaction that was left idle.
_PASSING_STATES = ("08", "40001", "40P01", "53300", "57P", "25P03")


class PostgreSQL:
    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    # One writer at a time, as on SQLite, so that ids and times are in commit order. A process
    # that hangs with the lock in hand is cut off.
    begin_write = (
        "BEGIN ISOLATION LEVEL READ COMMITTED; "
        "SET LOCAL idle_in_transaction_session_timeout = '120s'; "
        f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK})"
    )

    def __init__(self, url: URL) -> None:
        url = url.set(drivername="postgresql+psycopg", query={**_CONNECTING, **url.query})
        try:
            self.engine = create_engine(url, client_encoding="utf8", **ENGINE_OPTIONS)
        except ImportError as error:
            raise InvalidInput(
                "a PostgreSQL catalog needs the extra: pip install 'fonds[postgres]'"
            ) from error
        event.listen(self.engine, "connect", self._configure)
        self._idle: list[Connection] = []
        self._writer, self._commits = secrets.token_hex(12), 0

    def acquire(self) -> Connection:
        try:
            return self._idle.pop()
        except IndexError:
            return self.engine.connect()

    def release(self, connection: Connection) -> None:
        if connection.invalidated or driver_of(connection).pgconn.transaction_status:
            connection.invalidate()
            self._close_idle()  # what ended one has most often ended all
        elif len(self._idle) < _MOST_IDLE:
            self._idle.append(connection)
        else:
            connection.close()

    def close(self) -> None:
        self._close_idle()
        self.engine.dispose()

    def writers_turn(self) -> AbstractContextManager[None]:
        return nullcontext()

    def has_writer(self) -> bool:
        connection = self.acquire()
        try:
            attempt = f"SELECT pg_try_advisory_xact_lock_shared({_WRITERS_LOCK})"
            return not driver_of(connection).execute(attempt).fetchone()[0]
        finally:
            self.release(connection)

    def is_passing(self, error: Exception) -> bool:
        state = getattr(getattr(error, "orig", error), "sqlstate", None)
        return state is None or state.startswith(_PASSING_STATES)

    def commit(self, connection: Connection) -> None:
        """With a receipt, since the answer can be lost on its way."""
        self._commits += 1
        now = timestamps.now()
        steps = [
            f"INSERT INTO last_commits VALUES ('{self._writer}', {self._commits}, {now})"
            " ON CONFLICT (writer) DO UPDATE SET number = excluded.number, time = excluded.time",
            "COMMIT",
        ]
        if self._commits == 1:
            steps.insert(0, f"DELETE FROM last_commits WHERE time < {now - timestamps.DAY_MS}")
        driver_of(connection).execute("; ".join(steps), prepare=False)

    def has_committed(self, connection: Connection) -> bool:
        run = driver_of(connection).execute
        if run("SELECT to_regclass('last_commits')").fetchone()[0] is None:
            return False
        receipt = "SELECT FROM last_commits WHERE writer = %s AND number = %s"
        return bool(run(receipt, [self._writer, self._commits]).rowcount)

    def _close_idle(self) -> None:
        idle, self._idle = self._idle, []
        while idle:
            try:
                idle.pop().invalidate()
            except IndexError:  # another thread has taken the last
                return

    @staticmethod
    def _configure(driver: Any, _record: object) -> None:
        if (encoding := driver.info.parameter_status("server_encoding")) != "UTF8":
            driver.close()
            raise InvalidInput(
                f"the database has the encoding {encoding}: "
                "make one with 'createdb --encoding UTF8 --template template0'"
            )
        driver.execute("; ".join(_SESSION))
        driver.commit()

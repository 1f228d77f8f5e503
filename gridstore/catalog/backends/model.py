"""What the catalog needs of a database."""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from sqlalchemy import Connection, Engine, NullPool

# Transactions are begun and ended by explicit statements, never by the driver. A backend keeps
# its idle connections itself, since a pool's checks cost as much as a small query.
ENGINE_OPTIONS: dict[str, Any] = {
    "isolation_level": "AUTOCOMMIT",
    "poolclass": NullPool,
    "pool_reset_on_return": None,
    "hide_parameters": True,
}


class Backend(Protocol):
    engine: Engine
    begin_read: str
    begin_write: str

    def acquire(self) -> Connection: ...

    def release(self, connection: Connection) -> None: ...

    def close(self) -> None: ...

    def writers_turn(self) -> AbstractContextManager[None]:
        """Wait until no other process is writing."""

    def has_writer(self) -> bool: ...

    def is_passing(self, error: Exception) -> bool:
        """Whether the same transaction may succeed if it is tried again."""

    def commit(self, connection: Connection) -> None: ...

    def has_committed(self, connection: Connection) -> bool:
        """Within a later write: whether the last `commit` took effect, although it raised."""


def driver_of(connection: Connection) -> Any:
    return connection.connection.driver_connection

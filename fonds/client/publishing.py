"""The calls about roles, closing and snapshots. A snapshot is named by its Handle or its PID."""

from collections.abc import Iterator
from datetime import date
from typing import Literal

from fonds.client.transport import Connection
from fonds.messages import Count, Page
from fonds.values.publishing import (
    Acceptance,
    Closing,
    CollectionStatus,
    NewRole,
    Release,
    Role,
    Snapshot,
    Withdrawal,
)


class PublishingCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def assign(self, path: str, name: str, role: Role | Literal["none"]) -> int:
        """Return how many things within were left alone, because others own them."""
        return self._connection.call("POST", "/roles", Count, NewRole(path, name, role)).count

    def status(self, path: str) -> CollectionStatus:
        return self._connection.call("GET", "/closings", CollectionStatus, path=path)

    def close(
        self,
        path: str,
        *,
        public: bool = False,
        embargo: date | None = None,
        licence: str = "",
        agreement: str = "",
    ) -> Snapshot:
        """An embargo or an agreement publishes too."""
        wanted = Closing(path, public, embargo, licence, agreement)
        return self._connection.call("POST", "/closings", Snapshot, wanted)

    def reopen(self, path: str) -> None:
        self._connection.call("DELETE", "/closings", path=path)

    def snapshot(self, snapshot: str) -> Snapshot:
        return self._connection.call("GET", "/snapshots", Snapshot, snapshot=snapshot)

    def accept(self, snapshot: str) -> Snapshot:
        return self._connection.call("POST", "/snapshots/acceptances", Snapshot, snapshot=snapshot)

    def acceptances(self, snapshot: str) -> Iterator[Acceptance]:
        return self._connection.pages("/snapshots/acceptances", Page[Acceptance], snapshot=snapshot)

    def release(self, snapshot: str, *, embargo: date | None = None) -> Snapshot:
        wanted = Release(snapshot, embargo)
        return self._connection.call("POST", "/snapshots/releases", Snapshot, wanted)

    def withdraw(self, snapshot: str, reason: str, *, destroy: bool = False) -> None:
        wanted = Withdrawal(snapshot, reason, destroy)
        self._connection.call("POST", "/snapshots/withdrawals", None, wanted)

"""The calls about tickets."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from fonds.client.transport import Connection
from fonds.messages import Page
from fonds.values.tickets import NewTicket, Ticket


class TicketCalls:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def create(
        self,
        path: str,
        *,
        read: bool | None = None,
        write: bool = False,
        overwrite: bool = False,
        expires: datetime | None = None,
        most_uses: int | None = None,
        most_files: int | None = None,
        most_bytes: int | None = None,
        allow: Sequence[str] = (),
        label: str = "",
    ) -> Ticket:
        """For reading, unless it is for writing. Only this answer has its `url` and `secret`.

        An expiry without a time zone is in local time.
        """
        if expires is not None and expires.tzinfo is None:
            expires = expires.astimezone()
        limits = expires, most_uses, most_files, most_bytes
        names = (allow,) if isinstance(allow, str) else tuple(allow)
        wanted = NewTicket(path, read, write, overwrite, *limits, names, label)
        return self._connection.call("POST", "/tickets", Ticket, wanted)

    def ls(self, path: str | None = None) -> Iterator[Ticket]:
        """Your own, or everyone's that open `path` or something in it. Oldest first."""
        return self._connection.pages("/tickets", Page[Ticket], path=path)

    def revoke(self, ticket_id: int) -> None:
        self._connection.call("DELETE", f"/tickets/{ticket_id}")

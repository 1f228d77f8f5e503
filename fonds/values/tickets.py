"""Tickets, as the JSON API has them."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from fonds.messages import Request

TicketState = Literal["active", "expired", "used-up", "in-trash", "suspended"]


class NewTicket(Request, frozen=True):
    """Unless `read` is given, a ticket is for reading if it is not for writing.
    `allow` names the users and groups who alone may use it."""

    path: str
    read: bool | None = None
    write: bool = False
    overwrite: bool = False
    expires: datetime | None = None
    most_uses: int | None = None
    most_files: int | None = None
    most_bytes: int | None = None
    allow: tuple[str, ...] = ()
    label: str = ""


@dataclass(frozen=True)
class Ticket:
    """`path` is null while it is in the trash. `secret` and `url` are given only once, when the
    ticket is made. `url` has no host if no server runs and the setting `base_url` is empty."""

    id: int
    path: str | None
    maker: str
    label: str
    created: datetime
    state: TicketState
    read: bool
    write: bool
    overwrite: bool
    expires: datetime | None
    allow: tuple[str, ...]
    uses: int
    most_uses: int | None
    files_written: int
    most_files: int | None
    bytes_written: int
    most_bytes: int | None
    secret: str | None = None
    url: str | None = None

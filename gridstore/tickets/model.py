"""What a ticket allows, and how much of that is spent."""

from dataclasses import dataclass
from enum import StrEnum

from gridstore.errors import PermissionDenied
from gridstore.tree.model import Node


class State(StrEnum):
    ACTIVE = "active"
    EXPIRED = "expired"
    USED_UP = "used-up"
    # These two can end: with a restore, or when the maker has the right again.
    IN_TRASH = "in-trash"
    SUSPENDED = "suspended"


class TicketLapsed(PermissionDenied):
    """The ticket is known, but opens nothing now. Ask its maker for another."""

    code = "ticket-lapsed"
    state = State.EXPIRED


class TicketFull(PermissionDenied):
    """The file would take the ticket past its number of files or bytes. Nothing was stored."""

    code = "ticket-full"


@dataclass(frozen=True)
class Terms:
    label: str = ""
    may_read: bool = True
    may_write: bool = False
    may_overwrite: bool = False
    expires: int | None = None
    most_uses: int | None = None
    most_files: int | None = None
    most_bytes: int | None = None
    # Users and groups. With none, the secret is enough.
    allowed: tuple[str, ...] = ()
    # Where a bearer must be. With none, anywhere.
    networks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ticket:
    id: int
    maker: str
    node: Node
    created: int
    terms: Terms
    state: State
    uses: int
    files_written: int
    bytes_written: int

    @property
    def actor(self) -> str:
        """Its name in the audit log, which no user can have."""
        return f"ticket:{self.id}"

    @property
    def uses_left(self) -> int | None:
        return _left(self.terms.most_uses, self.uses)

    @property
    def files_left(self) -> int | None:
        return _left(self.terms.most_files, self.files_written)

    @property
    def bytes_left(self) -> int | None:
        return _left(self.terms.most_bytes, self.bytes_written)


def _left(most: int | None, spent: int) -> int | None:
    return None if most is None else max(most - spent, 0)

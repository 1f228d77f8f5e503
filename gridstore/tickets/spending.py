"""Counting a use. There is one writer at a time, so a limit that is checked here holds."""

from gridstore.access.model import Identity
from gridstore.catalog.transaction import Transaction
from gridstore.sizes import readable_size
from gridstore.tickets.model import Ticket, TicketFull
from gridstore.tickets.tables import tickets


def spend(tx: Transaction, ticket: Ticket, written: int | None = None) -> None:
    """`ticket` was admitted in this transaction. `written` is the size of a file that came in."""
    spent = {"uses": ticket.uses + 1}
    if written is not None:
        require_room(ticket, written)
        spent["files_written"] = ticket.files_written + 1
        spent["bytes_written"] = ticket.bytes_written + written
    tx.execute(tickets.update().filter_by(id=ticket.id).values(spent))


def require_room(ticket: Ticket, size: int) -> None:
    if ticket.files_left == 0:
        raise TicketFull("this link takes no more files")
    if ticket.bytes_left is not None and size > ticket.bytes_left:
        raise TicketFull(f"this link has room for only {readable_size(ticket.bytes_left)} more")


def circumstances(ticket: Ticket, bearer: Identity) -> str:
    """For the audit log."""
    return f"made by {ticket.maker}, used by {bearer.name} from {bearer.origin.address}"

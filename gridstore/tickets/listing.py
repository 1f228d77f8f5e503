"""Tickets as the rows of a query."""

from sqlalchemy import select

from gridstore import paths
from gridstore.access.model import Identity
from gridstore.catalog.transaction import Row
from gridstore.tables import principals
from gridstore.tickets import standing
from gridstore.tickets.issuing import Issuing
from gridstore.tickets.model import Ticket
from gridstore.tickets.tables import tickets


def as_rows(issuing: Issuing, who: Identity) -> list[dict[str, object]]:
    """The caller's own, or an administrator's view of all."""
    query = (
        standing.TICKETS if who.is_admin else standing.TICKETS.where(tickets.c.maker_id == who.id)
    )
    with issuing.catalog.read() as db:
        rows = {row.id: row for row in db.rows(query)}
        found = [each.ticket for each in standing.of_rows(db, [*rows.values()])]
        groups = {row.name for row in db.rows(select(principals.c.name).filter_by(is_group=True))}
    return [_row(issuing, each, rows[each.id], groups) for each in found]


def _row(issuing: Issuing, ticket: Ticket, stored: Row, groups: set[str]) -> dict[str, object]:
    node, terms = ticket.node, ticket.terms
    is_file = not node.is_collection
    row: dict[str, object] = {
        "ID": ticket.id,
        "STRING": (stored.sealed and issuing.secret_of(stored.sealed)) or str(ticket.id),
        "TYPE": "write" if terms.may_write else "read",
        "USER_ID": stored.maker_id,
        "OWNER_NAME": ticket.maker,
        "OBJECT_ID": node.id,
        "OBJECT_TYPE": "data" if is_file else "collection",
        "DATA_NAME": [node.name] if is_file else [],
        "DATA_COLL_NAME": [paths.split(node.path)[0]] if is_file else [],
        "COLL_NAME": [] if is_file else [node.path],
        "USES_LIMIT": terms.most_uses or 0,
        "USES_COUNT": ticket.uses,
        "WRITE_FILE_LIMIT": terms.most_files or 0,
        "WRITE_FILE_COUNT": ticket.files_written,
        "WRITE_BYTE_LIMIT": terms.most_bytes or 0,
        "WRITE_BYTE_COUNT": ticket.bytes_written,
        "EXPIRY_TS": terms.expires,
        "CREATE_TIME": ticket.created,
        "MODIFY_TIME": stored.modified,
        "ALLOWED_HOST": [*terms.networks],
        "ALLOWED_USER_NAME": [each for each in terms.allowed if each not in groups],
        "ALLOWED_GROUP_NAME": [each for each in terms.allowed if each in groups],
    }
    for kind, name in (("HOST", "HOST"), ("USER", "USER_NAME"), ("GROUP", "GROUP_NAME")):
        row[f"ALLOWED_{kind}_TICKET_ID"] = [ticket.id] if row[f"ALLOWED_{name}"] else []
    return {f"TICKET_{name}": value for name, value in row.items()}

"""Routes for tickets."""

from dataclasses import replace

from fonds.api import addresses
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from fonds.values import tickets as values
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput
from gridstore.tickets.model import Terms, Ticket
from gridstore.timestamps import from_datetime, to_datetime

LINK_PREFIX = "/t/"


def add_routes(api: Api, site: Site) -> None:
    issuing = site.tickets.issuing

    @api.route("POST", "/tickets")
    def create_ticket(who: Identity, body: values.NewTicket) -> values.Ticket:
        """Make a link that opens a file or a collection of the caller's own

        Only this answer has the link.
        """
        if site.settings.grid_url:
            raise InvalidInput(f"tickets are made on the grid's server, {site.settings.grid_url}")
        terms = Terms(
            label=body.label,
            may_read=not (body.write or body.overwrite) if body.read is None else body.read,
            may_write=body.write or body.overwrite,
            may_overwrite=body.overwrite,
            expires=from_datetime(body.expires) if body.expires else None,
            most_uses=body.most_uses,
            most_files=body.most_files,
            most_bytes=body.most_bytes,
            allowed=body.allow,
        )
        ticket, secret = issuing.create(who, body.path, terms)
        return replace(
            _ticket(ticket), secret=secret, url=addresses.base(site) + LINK_PREFIX + secret
        )

    @api.route("GET", "/tickets")
    def list_tickets(
        who: Identity, path: str | None = None, after: LargeNumber = 0, limit: PageSize = 1000
    ) -> Page[values.Ticket]:
        """List the caller's tickets, or everyone's that open a path or something in it

        Without a path, an administrator gets all.
        """
        limit = min(limit, site.settings.max_page_size)
        found = issuing.listing(who, path, after=after, limit=limit)
        return Page([*map(_ticket, found)], str(found[-1].id) if len(found) == limit else None)

    @api.route("DELETE", "/tickets/<ticket>")
    def revoke_ticket(who: Identity, ticket: LargeNumber) -> None:
        """Revoke a ticket that the caller has made, or that is for something that they own"""
        issuing.revoke(who, ticket)


def _ticket(ticket: Ticket) -> values.Ticket:
    terms = ticket.terms
    return values.Ticket(
        id=ticket.id,
        path=None if ticket.node.is_in_trash else ticket.node.path,
        maker=ticket.maker,
        label=terms.label,
        created=to_datetime(ticket.created),
        state=ticket.state.value,
        read=terms.may_read,
        write=terms.may_write,
        overwrite=terms.may_overwrite,
        expires=None if terms.expires is None else to_datetime(terms.expires),
        allow=terms.allowed,
        uses=ticket.uses,
        most_uses=terms.most_uses,
        files_written=ticket.files_written,
        most_files=terms.most_files,
        bytes_written=ticket.bytes_written,
        most_bytes=terms.most_bytes,
    )

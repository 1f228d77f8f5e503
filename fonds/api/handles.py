"""Routes for Handles."""

from dataclasses import replace

from fonds.api import addresses
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from fonds.values import handles as values
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.timestamps import to_datetime
from repo.handles.model import Record


def add_routes(api: Api, site: Site) -> None:
    keeping, editing = site.handles.keeping, site.handles.editing

    @api.route("POST", "/handles")
    def mint_handle(who: Identity, body: values.NewHandle) -> values.Handle:
        """Give a Handle to a file, a collection or an object that the caller owns

        What has one keeps it. Anyone who knows a Handle can read its record.
        """
        record, made = keeping.mint(
            who, body.target, recursive=body.recursive, is_fixed=body.fixed, ror=body.ror
        )
        return replace(as_value(site, record), minted=made)

    @api.route("GET", "/handles/record")
    def read_handle(who: Identity, target: str) -> values.Handle:
        """Read the record of a Handle, or that of a path or a PID"""
        if "/" in target and not target.startswith("/"):
            return as_value(site, editing.resolve(target))
        if (record := keeping.of_target(who, target)) is None:
            raise NotFound(f"{target} has no Handle")
        return as_value(site, record)

    @api.route("PATCH", "/handles/record")
    def change_handle(who: Identity, body: values.HandleChange) -> values.Handle:
        """Set or remove entries of a record, apart from those that fonds keeps itself"""
        editing.set_types(who, body.handle, body.values)
        return as_value(site, editing.resolve(body.handle))

    @api.route("GET", "/handles")
    def search_handles(
        who: Identity, match: tuple[str, ...] = (), after: LargeNumber = 0, limit: PageSize = 1000
    ) -> Page[values.Handle]:
        """List the Handles whose records match each TYPE=PATTERN, in which * stands for any text"""
        if not all("=" in each for each in match):
            raise InvalidInput("write each condition as TYPE=PATTERN, such as URL=*letters*")
        patterns = {kind: [pattern] for kind, _, pattern in (each.partition("=") for each in match)}
        limit = min(limit, site.settings.max_page_size)
        found = editing.search(who, patterns, addresses.base(site), after=after, limit=limit)
        following = str(found[-1].id) if len(found) == limit else None
        return Page([as_value(site, each) for each in found], following)


def as_value(site: Site, record: Record) -> values.Handle:
    base = addresses.base(site)
    return values.Handle(
        record.name,
        addresses.of_handle(site, record.name),
        tuple(values.HandleValue(e.position, e.type, e.text(base)) for e in record.values),
        None if record.gone is None else to_datetime(record.gone),
    )

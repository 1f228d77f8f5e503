"""Routes for the repository's change feed and policies."""

from fonds import values
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.http import bodies
from gridstore.timestamps import to_datetime


def add_routes(api: Api, site: Site) -> None:
    policies = site.repository.policies

    @api.route("GET", "/changes")
    def list_changes(
        who: Identity, after: LargeNumber = 0, limit: PageSize = 1000
    ) -> Page[values.Change]:
        """List changes to objects, in the order of commit

        Keep the `cursor` of the last one, and pass it as `after` next time.
        """
        limit = min(limit, site.settings.max_page_size)
        found = site.repository.feed.after(who, after, limit)
        items = [
            values.Change(c.id, to_datetime(c.time), c.actor, c.operation, c.pid, c.dsid)
            for c in found
        ]
        return Page(items, str(found[-1].id) if len(found) == limit else None)

    @api.route("GET", "/policies")
    def list_policies(who: Identity) -> list[str]:
        """List the names of the repository's XACML policies"""
        return policies.names(who)

    @api.route("PUT", "/policies/<name>", takes="application/xml")
    def put_policy(who: Identity, name: str) -> None:
        """Add or replace a repository policy"""
        who.require_admin("change the repository's policies")
        policies.put(who, name, gather(bodies.chunks(), site.settings.max_xml_bytes, "the policy"))

    @api.route("DELETE", "/policies/<name>")
    def remove_policy(who: Identity, name: str) -> None:
        """Remove a repository policy"""
        policies.remove(who, name)

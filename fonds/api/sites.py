"""Routes for replication between sites: an operator's, and those that the other site calls."""

from flask import Response

from fonds.api import lines
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.api.transfers import of_step
from fonds.messages import Page
from fonds.site import Site
from fonds.values import sites as values
from gridstore import paths, timestamps
from gridstore.access.model import Identity
from repo.sites.model import Held, Offers, Removals, Status


def add_routes(api: Api, site: Site) -> None:
    sites = site.sites.administration

    @api.route("GET", "/sites")
    def list_sites(who: Identity) -> list[values.SiteStatus]:
        """List the other sites, each with its policies, its lag and its failures"""
        return [*map(_status, sites.status(who))]

    @api.route("PUT", "/sites/<name>")
    def add_site(who: Identity, name: str, body: values.NewSite) -> None:
        """Add another site, or give it a new address and token"""
        sites.add(who, name, body.url, body.token)

    @api.route("DELETE", "/sites/<name>")
    def remove_site(who: Identity, name: str) -> None:
        """Forget another site and its policies. The copies stay there"""
        sites.remove(who, name)

    @api.route("POST", "/sites/<name>/policies")
    def replicate_to_site(
        who: Identity, name: str, body: values.NewSitePolicy
    ) -> values.SitePolicy:
        """Copy a collection to another site, now and whenever it changes"""
        policy = sites.replicate(who, name, body.path, body.target, body.deletes)
        return values.SitePolicy(policy.path, policy.target, policy.deletes)

    @api.route("DELETE", "/sites/<name>/policies")
    def stop_replicating(who: Identity, name: str, path: str) -> None:
        """Stop copying a collection. Its copy stays"""
        sites.stop(who, name, path)

    @api.route("POST", "/sites/<name>/retry")
    def retry_site(who: Identity, name: str, compare: bool = False) -> None:
        """Try again what has failed, and with `compare`, send anew what the site has lost"""
        sites.retry(who, name, compares=compare)

    @api.route("POST", "/sites/<name>/pulls", gives=lines.MEDIA_TYPE)
    def pull_from_site(who: Identity, name: str, body: values.Pull) -> Response:
        """Get back what is lost or damaged here. The answer is as for unpacking"""
        steps = site.sites.pulling.pull(who, name, body.path, body.source, public=body.public)
        return lines.of_transfers(map(of_step, steps))


def add_copy_routes(api: Api, site: Site) -> None:
    receiving = site.sites.receiving

    @api.route("POST", "/site-copies")
    def offer_copies(who: Identity, body: Offers) -> list[Held]:
        """Place and describe copies of another site's files and collections

        The answer says for each what is here. Missing bytes are put, and the file offered again.
        """
        return receiving.take(who, body.target, body.offers)

    @api.route("POST", "/site-copies/removals")
    def remove_copies(who: Identity, body: Removals) -> list[Held]:
        """Move copies to the trash"""
        return receiving.remove(who, body.target, body.handles)

    @api.route("GET", "/site-copies/info")
    def describe_copy(who: Identity, path: str) -> Held:
        """Describe a copy, with what its original's site said of it"""
        return receiving.held(who, path)

    @api.route("GET", "/site-copies")
    def list_copies(
        who: Identity, path: str, after: str = "", limit: PageSize = 1000
    ) -> Page[Held]:
        """Describe the copies in a collection"""
        limit = min(limit, site.settings.max_page_size)
        found = receiving.held_in(who, path, after, limit)
        return Page(found, paths.split(found[-1].path)[1] if len(found) == limit else None)


def _status(found: Status) -> values.SiteStatus:
    since = found.behind_since
    return values.SiteStatus(
        found.name,
        found.url,
        tuple(values.SitePolicy(e.path, e.target, e.deletes, n) for e, n in found.policies),
        found.waiting,
        found.retrying,
        found.parked,
        0 if since is None else max(timestamps.now() - since, 0) / 1000,
        None if found.last_copied is None else timestamps.to_datetime(found.last_copied),
        found.outage,
        tuple(values.CopyFailure(*each) for each in found.failures),
    )

"""Routes for resources, replicas, fixity and quotas."""

from collections.abc import Iterator
from math import inf
from typing import Annotated

from flask import Response
from msgspec import Meta

from fonds import messages, values
from fonds.api import lines
from fonds.api.routing import Api
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.batching import gather
from gridstore.errors import InvalidInput
from gridstore.http import bodies
from gridstore.http.callers import Callers
from gridstore.replicas.administration import Definition
from gridstore.replicas.fixity import Scope
from gridstore.replicas.health import State
from gridstore.replicas.requests import Done
from gridstore.tree.quotas import Usage

Days = Annotated[float, Meta(ge=0, le=100_000)]
Amount = Annotated[float, Meta(gt=0)]


def add_resource_routes(api: Api, site: Site, callers: Callers) -> None:
    grid = site.grid

    @api.route("GET", "/resources")
    def list_resources(who: Identity, counts: bool = False) -> list[values.Resource]:
        """List the resources, each before its children; with `counts`, also what they hold"""
        states = grid.health.states(who)
        held = grid.health.held(who) if counts else None
        return [_resource(each, held) for each in states]

    @api.route("POST", "/resources")
    def add_resource(who: Identity, body: messages.NewResource) -> None:
        """Add a resource"""
        given = Definition(body.location, body.options, callers.is_operator())
        grid.resources.add(who, body.name, body.type, given)

    @api.route("PATCH", "/resources/<name>")
    def change_resource(who: Identity, name: str, body: messages.ResourceChange) -> None:
        """Change a resource's status, location or options"""
        given = Definition(body.location, body.options, callers.is_operator())
        grid.resources.change(who, name, body.status, given, is_blank=body.blank)

    @api.route("DELETE", "/resources/<name>")
    def remove_resource(who: Identity, name: str) -> None:
        """Remove a resource that holds no replica"""
        grid.resources.remove(who, name)

    @api.route("PUT", "/resources/<parent>/children/<child>")
    def link_resource(who: Identity, parent: str, child: str, role: str = "") -> None:
        """Make one resource the child of another; of a compound one, as cache or archive"""
        grid.resources.link(who, parent, child, role)

    @api.route("DELETE", "/resources/<parent>/children/<child>")
    def unlink_resource(who: Identity, parent: str, child: str) -> None:
        """Take a child from its parent. It keeps its replicas"""
        grid.resources.unlink(who, parent, child)

    @api.route("POST", "/rebalance")
    def rebalance(who: Identity, resource: str | None = None) -> None:
        """Queue the making of every replica that is missing"""
        grid.resources.rebalance(who, resource)

    @api.route("GET", "/storage-rules")
    def list_rules(who: Identity) -> list[values.StorageRule]:
        """List what collections ask of storage"""
        return [values.StorageRule(*each) for each in grid.health.rules(who)]

    @api.route("PATCH", "/storage-rules")
    def set_rule(who: Identity, body: messages.RuleChange) -> None:
        """Set a collection's resource or number of copies; "" and 0 leave it to those above"""
        grid.resources.set_rule(who, body.path, body.resource, body.copies)


def add_replica_routes(api: Api, site: Site) -> None:
    replicas = site.grid.replicas

    @api.route("POST", "/replications", gives=lines.MEDIA_TYPE)
    def change_replicas(who: Identity, body: messages.Replication) -> Response:
        """Replicate `to` a resource, trim from a `source`, or with both move the replicas

        It acts on every version of every file within the path. The answer is as for unpacking.
        """
        if body.source and body.to:
            done = replicas.requests.move(who, body.path, body.source, body.to)
        elif body.source:
            done = replicas.requests.trim(who, body.path, body.source)
        elif body.to:
            done = replicas.requests.replicate(who, body.path, body.to)
        else:
            raise InvalidInput("name a resource as source, as to, or both")
        return lines.of_transfers(_transfers(done, body))

    @api.route("POST", "/verifications", gives=lines.MEDIA_TYPE)
    def verify(
        who: Identity,
        path: str | None = None,
        resource: str | None = None,
        repair: bool = False,
        days: Days = 0,
        seconds: Amount | None = None,
        bytes_per_second: Amount | None = None,
        uncached: bool = False,
    ) -> Response:
        """Verify replicas that have gone unchecked for `days`. The answer is as for a check"""
        scope = Scope(
            path, resource, repair, days, seconds or inf, bytes_per_second or inf, uncached
        )
        return lines.of_observations(replicas.fixity.verify(who, scope))

    @api.route("GET", "/resources/<name>/candidates", gives="text/plain")
    def list_candidates(who: Identity, name: str, days: Days = 0) -> Response:
        """Write B2SAFE's file of the replicas that have gone unchecked for `days`"""
        return Response(
            replicas.self_verification.candidates(who, name, days), mimetype="text/plain"
        )

    @api.route("POST", "/resources/<name>/results", takes="text/plain", gives=lines.MEDIA_TYPE)
    def take_results(who: Identity, name: str) -> Response:
        """Take B2SAFE's file of results, in UTF-8. The answer is as for a check"""
        who.require_admin("exchange checks with storage")
        text = gather(bodies.chunks(), site.settings.max_description_bytes, "the results")
        taken = replicas.self_verification.take_results(who, name, text.decode(errors="replace"))
        return lines.of_observations(taken)


def add_quota_routes(api: Api, site: Site) -> None:
    quotas = site.grid.quotas

    @api.route("GET", "/usage")
    def get_usage(who: Identity, subject: str | None = None) -> list[values.Usage]:
        """Say what a user, a group or a collection uses; by default the caller"""
        return [*map(_usage, quotas.usage(who, subject))]

    @api.route("GET", "/quotas")
    def report_usage(who: Identity) -> list[values.Usage]:
        """Say what every user and group uses, and each collection that has a quota"""
        return [*map(_usage, quotas.report(who))]

    @api.route("PUT", "/quotas")
    def set_quota(who: Identity, body: messages.Quota) -> None:
        """Set the quota of a user, a group or a collection; null removes it"""
        quotas.set(who, body.subject, body.size)


def _resource(state: State, held: dict[int, tuple[int, int]] | None) -> values.Resource:
    found = state.resource
    totals = [(held or {}).get(each, (0, 0)) for each in found.leaf_ids or [found.id]]
    return values.Resource(
        name=found.name,
        type=found.kind,
        location=found.vault.locate("").rstrip("/") if found.own_vault else None,
        options=dict(found.options),
        parent=found.parent.name if found.parent else None,
        role=found.role or None,
        status=found.status,
        outage=state.outage,
        room=state.room,
        bad_replicas=state.bad,
        replicas=None if held is None else sum(count for count, _ in totals),
        size=None if held is None else sum(size for _, size in totals),
    )


def _transfers(done: Iterator[Done], asked: messages.Replication) -> Iterator[values.Transfer]:
    for path, size, is_changed, error in done:
        if error:
            yield values.Transfer(path, "failed", error=str(error), error_code=error.code)
        elif not is_changed:
            yield values.Transfer(path, "unchanged", size=size)
        elif not asked.source:
            yield values.Transfer(path, "created", size=size)
        else:
            yield values.Transfer(path, "updated" if asked.to else "removed", size=size)


def _usage(usage: Usage) -> values.Usage:
    return values.Usage(*usage)

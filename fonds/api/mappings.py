"""Routes for mappings, registrations and packages."""

from typing import Annotated

from flask import Response
from msgspec import Meta

from callbacks.mappings import Mapping, ObjectType
from callbacks.packages.model import State
from callbacks.packages.reports import Package
from callbacks.registration import Registration
from fonds import messages, values
from fonds.api.objects import send_zip
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.errors import InvalidInput, NotFound
from gridstore.timestamps import to_datetime
from gridstore.tree.history import VersionPolicy
from repo.formats.bag_writer import folder_name


def add_routes(api: Api, site: Site) -> None:
    mappings, registrations = site.coupling.mappings, site.coupling.registrations

    @api.route("GET", "/mappings")
    def list_mappings(who: Identity) -> list[values.Mapping]:
        """List the mappings"""
        require_grid(site)
        return [
            values.Mapping(
                each.path,
                each.type.value,
                each.versions.most,
                each.versions.days,
                "previous-version" if each.versions.removal_uncovers_previous else "trash",
            )
            for each in mappings.all(who)
        ]

    @api.route("POST", "/mappings")
    def add_mappings(who: Identity, body: messages.NewMappings) -> None:
        """Add mappings, all or none; missing collections are made"""
        require_grid(site)
        mappings.add(who, [*map(_mapping, body.mappings)], replace=body.replace)

    @api.route("DELETE", "/mappings")
    def remove_mapping(who: Identity, path: str) -> None:
        """Remove a mapping"""
        mappings.remove(who, path)

    @api.route("POST", "/registrations")
    def register(who: Identity, path: str) -> values.Registration:
        """Start applying the mappings to all that is in a collection"""
        require_grid(site)
        return _registration(registrations.start(who, path))

    @api.route("GET", "/registrations")
    def list_registrations(who: Identity) -> list[values.Registration]:
        """List the registrations that have not finished"""
        return [*map(_registration, registrations.running(who))]

    @api.route("DELETE", "/jobs/<job>")
    def cancel_job(who: Identity, job: LargeNumber) -> None:
        """Cancel a registration or a delayed rule, or give up the failed jobs of a subject"""
        if site.rules.delays.cancel(who, job) or registrations.cancel(who, job):
            return
        if not site.grid.outbox.cancel(who, job):
            raise NotFound(f"there is no registration, delayed rule or failed job {job}")
        site.rules.occasions.forget([job])


def add_package_routes(api: Api, site: Site) -> None:
    packages = site.coupling.packages

    @api.route("POST", "/packages/lookups")
    def find_packages(
        who: Identity,
        body: messages.PackagesAt,
        state: values.PackageState | None = None,
        after: LargeNumber = 0,
    ) -> Page[values.Package]:
        """List the packages at or below some paths, and those that the paths belong to

        Only those that the caller may change are listed.
        """
        require_grid(site)
        wanted, limit = State(state) if state else None, site.settings.max_page_size
        found = packages.find(who, body.paths, state=wanted, after=after, limit=limit)
        return Page(
            [*map(_package, found)], str(found[-1].node.id) if len(found) == limit else None
        )

    @api.route("POST", "/packages/wait")
    def wait_for_packages(
        who: Identity, body: messages.PackagesAt, seconds: Annotated[float, Meta(ge=0, le=60)] = 5
    ) -> messages.Settled:
        """Examine those packages now, and answer when that is done or the time is up"""
        return messages.Settled(packages.settle(who, body.paths, seconds))

    @api.route("POST", "/packages/retry")
    def retry_packages(who: Identity, body: messages.PackagesAt) -> None:
        """Have those packages examined again, and their failed downloads retried"""
        packages.examine_again(who, body.paths)

    @api.route("GET", "/bag", gives="application/zip")
    def export_bag(who: Identity, pid: str) -> Response:
        """Export an object as a BagIt bag in a zip file"""
        if url := site.settings.repository_url:
            raise InvalidInput(f"this site is a grid only: export from the repository at {url}")
        return send_zip(folder_name(pid), site.repository.bags.zip(who, pid))


def require_grid(site: Site) -> None:
    if url := site.settings.grid_url:
        raise InvalidInput(f"this site is a repository only: ask its grid at {url}")


def _mapping(given: values.Mapping) -> Mapping:
    uncovers = given.delete == "previous-version"
    policy = VersionPolicy(given.keep_versions, given.keep_days, uncovers)
    return Mapping(given.path, ObjectType(given.type), policy)


def _registration(each: Registration) -> values.Registration:
    return values.Registration(each.id, each.path, each.user, to_datetime(each.started), each.done)


def _package(each: Package) -> values.Package:
    report = each.report
    return values.Package(
        each.node.path,
        each.format.value,
        each.state.value,
        each.pid,
        report.files,
        report.references,
        tuple(report.missing),
        report.damaged,
        tuple(report.faults),
        tuple(report.warnings),
    )

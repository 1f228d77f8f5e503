"""Routes for roles, closing and snapshots."""

from datetime import date, datetime, time
from typing import cast

from fonds import messages
from fonds.api import addresses
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import Page
from fonds.site import Site
from fonds.values import publishing as values
from gridstore.access.model import Identity
from gridstore.timestamps import from_datetime, to_datetime
from repo.publishing.model import Snapshot, Terms


def add_routes(api: Api, site: Site) -> None:
    closing, snapshots = site.publishing.closing, site.publishing.snapshots

    @api.route("POST", "/roles")
    def assign_role(who: Identity, body: values.NewRole) -> messages.Count:
        """Give a user or group a role on a collection, or take it away

        The answer counts the things within that were left alone, because others own them.
        """
        return messages.Count(site.publishing.roles.assign(who, body.path, body.name, body.role))

    @api.route("GET", "/closings")
    def collection_status(who: Identity, path: str) -> values.CollectionStatus:
        """Say whether a collection is closed, who has a role on it, and what snapshots it has"""
        found = closing.standing(who, path)
        return values.CollectionStatus(
            found.path,
            found.closed,
            tuple(values.Member(e.name, cast(values.Role, e.role)) for e in found.members),
            tuple(found.missing),
            tuple(_snapshot(site, each) for each in found.snapshots),
        )

    @api.route("POST", "/closings")
    def close_collection(who: Identity, body: values.Closing) -> values.Snapshot:
        """Make a collection read-only, and a numbered snapshot of it with a Handle"""
        terms = Terms(body.public, start_of(body.embargo), body.licence, body.agreement)
        return _snapshot(site, closing.close(who, body.path, terms))

    @api.route("DELETE", "/closings")
    def reopen_collection(who: Identity, path: str) -> None:
        """Let a closed collection change again. Its snapshots stay as they are"""
        closing.reopen(who, path)

    @api.route("GET", "/snapshots")
    def describe_snapshot(who: Identity, snapshot: str) -> values.Snapshot:
        """Describe the snapshot that has this Handle or PID"""
        return _snapshot(site, snapshots.find(who, snapshot))

    @api.route("POST", "/snapshots/acceptances")
    def accept_agreement(who: Identity, snapshot: str) -> values.Snapshot:
        """Accept a snapshot's data use agreement"""
        return _snapshot(site, snapshots.accept(who, snapshot))

    @api.route("GET", "/snapshots/acceptances")
    def list_acceptances(
        who: Identity, snapshot: str, after: str = "", limit: PageSize = 1000
    ) -> Page[values.Acceptance]:
        """List, for its managers, who has accepted a snapshot's agreement"""
        limit = min(limit, site.settings.max_page_size)
        found = snapshots.acceptances(who, snapshot, after=after, limit=limit)
        following = found[-1].user if len(found) == limit else None
        return Page([values.Acceptance(e.user, to_datetime(e.time)) for e in found], following)

    @api.route("POST", "/snapshots/releases")
    def release_snapshot(who: Identity, body: values.Release) -> values.Snapshot:
        """Publish a snapshot, now or after an embargo"""
        return _snapshot(site, snapshots.release(who, body.snapshot, start_of(body.embargo)))

    @api.route("POST", "/snapshots/withdrawals")
    def withdraw_snapshot(who: Identity, body: values.Withdrawal) -> None:
        """Take a snapshot's files from its readers, or as an administrator, destroy them"""
        snapshots.withdraw(who, body.snapshot, body.reason, destroys=body.destroy)


def start_of(day: date | None) -> int | None:
    return None if day is None else from_datetime(datetime.combine(day, time()))


def _snapshot(site: Site, found: Snapshot) -> values.Snapshot:
    terms = found.terms
    return values.Snapshot(
        handle=found.handle,
        url=addresses.of_handle(site, found.handle),
        pid=found.pid,
        number=found.number,
        state=found.state.value,
        path=found.path,
        files=found.files,
        size=found.size,
        created=to_datetime(found.created),
        closer=found.closer,
        embargo=None if terms.embargo is None else to_datetime(terms.embargo).date(),
        licence=terms.licence,
        agreement=terms.agreement,
        withdrawal=found.withdrawal,
        readable=found.may_read,
        accepted=found.has_accepted,
    )

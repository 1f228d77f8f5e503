"""Routes for background work and the health of the site."""

import time
from typing import Annotated

from flask import Response
from msgspec import Meta

from fonds import __version__, messages, values
from fonds.api import lines, searching
from fonds.api.files import PageSize
from fonds.api.routing import Api
from fonds.messages import LargeNumber, Page
from fonds.site import Site
from gridstore.access.model import Identity
from gridstore.timestamps import to_datetime

_POLL_SECONDS = 0.05


def add_routes(api: Api, site: Site, *, has_worker: bool) -> None:
    """Without a worker beside it, a request that needs background work done does it itself."""
    grid = site.grid

    def work() -> bool:
        return not has_worker and site.worker.work_once()

    @api.route("GET", "/site")
    def describe_site(who: Identity) -> messages.Site:
        """Say which site this is, and who the caller is"""
        return messages.Site(__version__, grid.zone.name, who.name, who.is_admin)

    searching.add_routes(api, site, work)

    @api.route("POST", "/jobs/wait")
    def wait(
        who: Identity, seconds: Annotated[float, Meta(ge=0, le=60)] = 1, resume: bool = True
    ) -> values.Backlog:
        """Hurry the background work, and answer when none is waiting or the time is up

        With `resume`, what an outage has held up is tried once more.
        """
        who.require_signed_in("wait for background work")
        if resume:
            grid.replicas.upkeep.watch()
            grid.outbox.resume()
            site.rules.queue_due()
        deadline = time.monotonic() + seconds
        if not has_worker:
            site.worker.do_chores()
        while True:
            grid.outbox.hurry()
            worked = work()
            if not grid.outbox.has_untried() or time.monotonic() >= deadline:
                return backlog(who)
            if not worked:
                time.sleep(_POLL_SECONDS)

    @api.route("GET", "/jobs")
    def backlog(who: Identity) -> values.Backlog:
        """Count the background jobs"""
        return values.Backlog(**vars(grid.outbox.backlog(who)))

    @api.route("GET", "/jobs/failures")
    def list_failures(who: Identity) -> list[values.FailedJob]:
        """List background jobs that failed"""
        failed = grid.outbox.failures(who, site.settings.max_page_size)
        return [
            values.FailedJob(f.kind, f.subject_id, f.attempts, f.error, f.is_parked) for f in failed
        ]

    @api.route("POST", "/jobs/retry")
    def retry(
        who: Identity, kind: str | None = None, subject_id: LargeNumber | None = None
    ) -> messages.Count:
        """Try the failed jobs again: all, or those of a kind or a subject"""
        return messages.Count(grid.outbox.retry(who, kind, subject_id))

    @api.route("POST", "/checks", gives=lines.MEDIA_TYPE)
    def check(who: Identity, quick: bool = False, repair: bool = False) -> Response:
        """Compare vaults, catalog, objects and index

        Each line has a `finding`, or says that `count` more things of the kind `checked` were
        looked at. The last line is `null`. A quick check compares sizes and reads no file.
        A repair makes the repository follow the grid.
        """
        return lines.of_observations(site.check(who, read_bytes=not quick, repair=repair))

    @api.route("POST", "/sweeps")
    def sweep(who: Identity) -> messages.Count:
        """Move old files that the catalog does not know to lost+found"""
        return messages.Count(grid.replicas.inspection.sweep(who))

    @api.route("GET", "/audit")
    def read_audit_log(
        who: Identity,
        path: str | None = None,
        after: LargeNumber | None = None,
        limit: PageSize = 100,
    ) -> Page[values.AuditEntry]:
        """Read the audit log, newest first; with `path`, that of one file or collection"""
        limit = min(limit, site.settings.max_page_size)
        found = grid.audit_log.entries(who, path=path, before=after, limit=limit)
        items = [
            values.AuditEntry(e.id, to_datetime(e.time), e.actor, e.action, e.subject, e.detail)
            for e in found
        ]
        return Page(items, str(found[-1].id) if len(found) == limit else None)

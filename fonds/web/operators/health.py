"""The page that answers "is my data safe?"."""

from flask import Response, request

from fonds.api.health import assess
from fonds.web import forms, wording
from fonds.web.console import Console, Done
from fonds.web.operators import charts
from gridstore import timestamps
from gridstore.access.model import Identity

JOB_KINDS = {
    "alert": "Mailing news of damage",
    "callback": "Syncing to the repository",
    "copy-to": "Copying to another site",
    "handle": "Registering Handles",
    "delete": "Deleting unused copies",
    "delayed-rule": "Running delayed rules",
    "rule": "Running rules after changes",
    "evict": "Making room in a cache",
    "foxml": "Writing objects to storage",
    "index": "Indexing for search",
    "index-access": "Indexing changes of access",
    "index-survey": "Comparing the search index",
    "journal": "Writing the journal",
    "land": "Examining landing zones",
    "messages": "Sending messages to the broker",
    "package": "Examining packages",
    "package-fetch": "Fetching for packages",
    "rebalance": "Looking for missing copies",
    "reclaim": "Giving back space",
    "register": "Applying mappings",
    "reindex": "Rebuilding the search index",
    "replicas": "Making and repairing copies",
}


def add_pages(console: Console) -> None:
    site, grid = console.site, console.site.grid

    @console.page("/admin")
    def safety(who: Identity) -> Response:
        health = assess(site, who)
        today = timestamps.to_datetime(timestamps.now()).date()
        by_month = request.args.get("ingest") == "months"
        intake = health.census.intake if health.census else []
        return console.render(
            "operators/health",
            health=health,
            ingest=(charts.by_month if by_month else charts.by_day)(intake, today),
            by_month=by_month,
            job_kinds=JOB_KINDS,
            rules_fault=site.rules.folder.fault,
            settings=site.settings,
        )

    @safety.action("retry")
    def retry(who: Identity) -> Done:
        subject_id = forms.whole_number(forms.field("subject"), "the job's subject")
        return _retried(grid.outbox.retry(who, forms.field("kind"), subject_id))

    @safety.action("retry-all")
    def retry_all(who: Identity) -> Done:
        return _retried(grid.outbox.retry(who))

    @safety.action("rebalance")
    def rebalance(who: Identity) -> Done:
        grid.resources.rebalance(who)
        return Done("Missing and damaged copies are being made anew, in the background.")

    @safety.action("recount")
    def recount(who: Identity) -> Done:
        grid.safety.census(who, afresh=True)
        return Done("")


def _retried(number: int) -> Done:
    if not number:
        return Done("There was nothing left to retry.")
    return Done(f"{wording.count(number, 'job')} will be tried again now.")

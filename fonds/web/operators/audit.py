"""The whole audit log."""

from collections.abc import Iterator

from flask import Response

from fonds import values
from fonds.web import forms, spreadsheets
from fonds.web.console import Console
from gridstore.access.model import Identity
from gridstore.batching import BATCH_SIZE
from gridstore.timestamps import to_datetime

_ON_A_PAGE = 100


def add_pages(console: Console) -> None:
    def entries(who: Identity, before: int | None, limit: int) -> list[values.AuditEntry]:
        found = console.site.grid.audit_log.entries(who, path=None, before=before, limit=limit)
        return [
            values.AuditEntry(e.id, to_datetime(e.time), e.actor, e.action, e.subject, e.detail)
            for e in found
        ]

    @console.page("/admin/audit")
    def whole_log(who: Identity) -> Response:
        found = entries(who, forms.number_in_link("before"), _ON_A_PAGE + 1)
        following = found[_ON_A_PAGE - 1].id if found[_ON_A_PAGE:] else None
        return console.render("operators/audit", entries=found[:_ON_A_PAGE], following=following)

    @console.page("/admin/audit.csv")
    def whole_log_as_csv(who: Identity) -> Response:
        def rows(page: list[values.AuditEntry]) -> Iterator[tuple[object, ...]]:
            while page:
                yield from ((e.time, e.actor, e.action, e.subject, e.detail) for e in page)
                page = entries(who, page[-1].id, BATCH_SIZE)

        header = ("time", "user", "action", "subject", "detail")
        return spreadsheets.download("audit", header, rows(entries(who, None, BATCH_SIZE)))

"""The audit trail of a file, a folder or an object."""

from contextlib import suppress

from flask import Response

from fonds.web import forms
from fonds.web.console import Console
from fonds.web.curators.targets import target
from fonds.web.files import REFUSALS
from gridstore.access.model import Identity

_ENTRIES = 50


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/history")
    def history(who: Identity) -> Response:
        info, log, trail = console.views.info(who, target()), None, None
        if info.path:
            with suppress(*REFUSALS):
                before = forms.number_in_link("after")
                log = site.grid.audit_log.entries(
                    who, path=info.path, before=before, limit=_ENTRIES + 1
                )
        if info.pid and info.dublin_core is not None:
            with suppress(*REFUSALS):
                before = forms.number_in_link("before")
                trail = site.repository.overview.changes(who, info.pid, before, _ENTRIES + 1)
        if log is None and trail is None:
            raise who.refusal(f"read the history of {target()}")
        return console.render("curators/history", info=info, log=log, trail=trail, most=_ENTRIES)

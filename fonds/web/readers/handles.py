"""Resolving Handles: on to what they name, or else the record or a tombstone."""

from contextlib import suppress

from flask import redirect, request
from werkzeug.wrappers import Response

from fonds.api.handles import as_value
from fonds.web import addresses
from fonds.web.console import Console
from gridstore.access.model import Identity
from gridstore.errors import NotFound
from repo.handles.model import URL


def add_pages(console: Console) -> None:
    site = console.site

    @console.page("/handle/<path:name>")
    def resolve_handle(who: Identity, name: str) -> Response:
        record, snapshot = site.handles.editing.resolve(name), None
        shown = as_value(site, record)
        location = shown.get(URL) or ""
        if not (record.gone or "noredirect" in request.args) and addresses.is_web_address(location):
            return redirect(location)
        with suppress(NotFound):
            snapshot = site.publishing.snapshots.find(who, record.name)
        response = console.render("readers/handle", handle=shown, record=record, snapshot=snapshot)
        response.status_code = 410 if record.gone else 200
        return response

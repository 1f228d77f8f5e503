"""Routes for sheets and landing zones."""

from flask import Response

from callbacks.sheets import headings
from callbacks.sheets.landing.model import State
from fonds.api.routing import Api
from fonds.site import Site
from fonds.values.sheets import (
    DateOrder,
    FieldChange,
    LandingZone,
    NewLandingZone,
    SheetFormat,
    SheetImport,
)
from gridstore.access.model import Identity
from gridstore.http import bodies, downloads

_MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def add_routes(api: Api, site: Site) -> None:
    sheets = site.sheets

    @api.route("POST", "/sheets/import", takes="application/octet-stream")
    def import_sheet(
        who: Identity,
        collection: str | None = None,
        dates: DateOrder | None = None,
        clear_empty: bool = False,
        dry_run: bool = False,
    ) -> SheetImport:
        """Set DC fields and AVUs from a CSV, XLSX or OpenDocument sheet

        Relative paths start at `collection`. If any row is wrong nothing changes, and the error's
        message has a line for each problem.
        """
        steps = sheets.importing.run(
            who,
            bodies.chunks(),
            collection=collection,
            dates=dates,
            clears=clear_empty,
            is_dry=dry_run,
        )
        changes = tuple(
            FieldChange(entry.row, target.name, headings.spell(field), (*before,), (*after,))
            for entry, target, _, differences in steps
            for field, before, after, _ in differences
        )
        return SheetImport(len(steps), sum(bool(step.changes) for step in steps), changes, dry_run)

    @api.route("GET", "/sheets/export", gives="text/csv")
    def export_sheet(
        who: Identity,
        target: tuple[str, ...] = (),
        format: SheetFormat = "csv",
        collection: str | None = None,
    ) -> Response:
        """Get DC fields and AVUs as a sheet

        A `target` is a PID, or a path with all that lies below it. Paths within `collection` are
        written relative to it.
        """
        data = sheets.exporting.run(who, target, format, collection)
        headers = downloads.content_headers(f"metadata.{format}", _MEDIA_TYPES[format], True)
        return Response(data, headers=headers)

    @api.route("GET", "/landing-zones")
    def list_landing_zones(who: Identity) -> list[LandingZone]:
        """List the landing zones, and the folders in them"""
        return [
            LandingZone(
                zone.path,
                zone.destination if zone.destination.startswith("/") else None,
                zone.quiet_seconds,
                zone.date_order,
                *(
                    tuple(sorted(name for name in states if states[name] == state))
                    for state in (State.WAITING, State.NO_SHEET, State.REFUSED)
                ),
            )
            for zone, states in sheets.zones.every(who)
        ]

    @api.route("POST", "/landing-zones")
    def add_landing_zone(who: Identity, body: NewLandingZone) -> None:
        """Make a collection a landing zone, or change one"""
        sheets.zones.add(who, body.path, body.destination, body.quiet_seconds, body.dates)

    @api.route("DELETE", "/landing-zones")
    def remove_landing_zone(who: Identity, path: str) -> None:
        """Make a landing zone an ordinary collection again"""
        sheets.zones.remove(who, path)

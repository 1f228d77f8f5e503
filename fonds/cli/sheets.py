"""Commands for sheets and landing zones."""

import sys
from pathlib import Path
from typing import BinaryIO

import click

from fonds.cli import output
from fonds.cli.context import complete_path, path_argument, with_client
from fonds.client.client import Client
from fonds.values.sheets import (
    LONGEST_QUIET_SECONDS,
    QUIET_SECONDS,
    DateOrder,
    LandingZone,
    SheetFormat,
)
from gridstore.errors import InvalidInput

_dates_option = click.option(
    "--dates", type=click.Choice(["dmy", "mdy"]), help="Whether 03/04/2020 has the day first."
)
_collection_option = click.option(
    "--in",
    "collection",
    metavar="COLLECTION",
    shell_complete=complete_path,
    help="Where the sheet's relative paths start.",
)


@click.command("import")
@click.argument("sheet", type=click.File("rb"))
@_collection_option
@_dates_option
@click.option("--clear-empty", is_flag=True, help="Remove a field whose cells are empty.")
@click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")
@output.json_option
@with_client
def import_sheet(
    client: Client,
    sheet: BinaryIO,
    collection: str | None,
    dates: DateOrder | None,
    clear_empty: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Set DC fields and AVUs from a CSV or XLSX file.

    One column is headed path or pid. The others are DC elements (title, dc.title@de) or attributes
    (organism, length [mm]). Repeat a column for several values. If a row is wrong, nothing changes.
    """
    try:
        done = client.sheets.import_sheet(
            sheet.read(), collection, dates=dates, clear_empty=clear_empty, dry_run=dry_run
        )
    except InvalidInput as error:
        for line in str(error).split("\n"):
            output.warn(line)
        sys.exit(1)
    if as_json:
        output.print_json(done)
        return
    for each in done.changes if dry_run else ():
        before, after = (", ".join(map(repr, e)) or "nothing" for e in (each.before, each.after))
        output.say(f"row {each.row}  {each.target}  {each.field}: {before} -> {after}")
    outcome = "would change" if dry_run else "changed"
    output.say(f"{done.changed_rows:,} of {output.count(done.rows, 'row')} {outcome} something")


@click.command("export")
@path_argument("targets", metavar="PATH_OR_PID...", nargs=-1, required=True)
@click.option(
    "--to",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .csv or .xlsx file.  [default: CSV to standard output]",
)
@_collection_option
@with_client
def export_sheet(
    client: Client, targets: tuple[str, ...], to: Path | None, collection: str | None
) -> None:
    """Write DC fields and AVUs as a sheet, to edit and import.

    A collection gives a row for itself and for everything below it.
    """
    if to and to.suffix.lower() in (".xls", ".ods", ".tsv"):
        raise InvalidInput(f"{to} cannot be written: name a .csv or .xlsx file")
    form: SheetFormat = "xlsx" if to and to.suffix.lower() == ".xlsx" else "csv"
    data = client.sheets.export_sheet(*targets, format=form, collection=collection)
    if to:
        to.write_bytes(data)
    else:
        click.echo(data, nl=False)


@click.group("landing-zone")
def landing_zone() -> None:
    """Have folders with a sample sheet taken in unattended."""


@landing_zone.command("add")
@path_argument()
@path_argument("destination")
@click.option(
    "--quiet-seconds",
    type=click.IntRange(0, LONGEST_QUIET_SECONDS),
    default=QUIET_SECONDS,
    show_default=True,
    help="How long a folder must be left alone before it is taken.",
)
@_dates_option
@with_client
def add_zone(
    client: Client, path: str, destination: str, quiet_seconds: int, dates: DateOrder | None
) -> None:
    """Make a collection a landing zone, or change one.

    Its folders go to DESTINATION, and become read-only. Depositors need write access to PATH.
    """
    client.sheets.add_landing_zone(path, destination, quiet_seconds=quiet_seconds, dates=dates)


@landing_zone.command("ls")
@output.json_option
@with_client
def list_zones(client: Client, as_json: bool) -> None:
    """List the zones, and count the folders in them."""
    output.print_rows(client.sheets.landing_zones(), as_json, _cells)


@landing_zone.command("rm")
@path_argument()
@with_client
def remove_zone(client: Client, path: str) -> None:
    """Make a zone an ordinary collection again."""
    client.sheets.remove_landing_zone(path)


def _cells(zone: LandingZone) -> list[str]:
    return [
        zone.path,
        f"-> {zone.destination or '(in the trash)'}",
        f"{len(zone.waiting)} waiting",
        f"{len(zone.without_sheet)} without a sheet",
        f"{len(zone.refused)} refused",
    ]

"""Commands for mappings, and for applying them to what is there."""

from pathlib import Path
from shlex import quote
from typing import Literal

import click

from fonds.cli import context, output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Mapping, ObjectType
from gridstore.errors import InvalidInput


@click.group()
def mapping() -> None:
    """Say which collections become which type of object."""


@mapping.command("add")
@path_argument(metavar="COLLECTION")
@click.argument("kind", type=click.Choice(["recursive", "single", "multi", "none"]), metavar="TYPE")
@click.option(
    "--versioning/--no-versioning", default=True, help="Without, an overwrite destroys the old."
)
@click.option(
    "--keep-versions",
    metavar="N",
    type=click.IntRange(1),
    help="Destroy all but the newest N versions of a file.",
)
@click.option(
    "--keep-days",
    metavar="DAYS",
    type=click.FloatRange(0, min_open=True),
    help="Destroy a version so long after it was superseded.",
)
@click.option(
    "--delete",
    type=click.Choice(["trash", "previous-version"]),
    default="trash",
    show_default=True,
    help="Whether removing a file takes all of it, or only its current version.",
)
@click.option("--replace", is_flag=True, help="Change a mapping that exists.")
@with_client
def add_mapping(
    client: Client,
    path: str,
    kind: ObjectType,
    versioning: bool,
    keep_versions: int | None,
    keep_days: float | None,
    delete: Literal["trash", "previous-version"],
    replace: bool,
) -> None:
    """Map a collection, which is made if missing.

    TYPE is recursive (a directory is an object), single (a file is), multi (a package is), or none.
    """
    if not versioning and (keep_versions or keep_days):
        raise click.UsageError("--no-versioning keeps no versions to limit")
    wanted = Mapping(path, kind, keep_versions if versioning else 1, keep_days, delete)
    client.admin.add_mappings(wanted, replace=replace)
    _suggest_registering(client, path)


@mapping.command("ls")
@output.json_option
@with_client
def list_mappings(client: Client, as_json: bool) -> None:
    """List the mappings. Of two that cover a path, the longer one holds."""
    output.print_rows(client.admin.mappings(), as_json, _cells)


@mapping.command("rm")
@path_argument(metavar="COLLECTION")
@with_client
def remove_mapping(client: Client, path: str) -> None:
    """Remove a mapping. No file is touched."""
    client.admin.remove_mapping(path)
    _suggest_registering(client, path)


@click.command()
@path_argument(metavar="COLLECTION")
@click.option("--wait", "waits", is_flag=True, help="Return only when it is done.")
@output.json_option
@with_client
def register(client: Client, path: str, waits: bool, as_json: bool) -> None:
    """Apply the mappings to all that is in a collection already.

    It runs in the background, goes on after a restart, and is safe to repeat.
    """
    started = client.register(path)
    if waits:
        client.wait()
        if any(each.id == started.id for each in client.registrations()):
            raise InvalidInput(f"job {started.id} did not finish: fonds jobs says why")
    if as_json:
        output.print_json(started)
    elif waits:
        output.say(f"registered {started.path}")
    else:
        output.say(f"job {started.id} registers {started.path}; see fonds jobs, or fonds wait")


@click.command("import-properties")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--dry-run", is_flag=True, help="Only show what it would do.")
@with_client
def import_properties(client: Client, file: Path, dry_run: bool) -> None:
    """Take over the mappings and settings of a wissgridservices.properties file.

    Paths move to this site's zone. Settings are added to the home's fonds.toml, unless it has them
    or the site is on another machine.
    """
    from fonds import settings, wissgrid

    try:
        found = wissgrid.translate(file.read_bytes(), client.zone())
    except InvalidInput as error:
        raise InvalidInput(f"{file}: {error}") from error
    if not dry_run:
        client.admin.add_mappings(*found.mappings, replace=True)
    output.print_rows(found.mappings, False, _cells)
    added = [] if dry_run or not client.is_local else settings.add(context.home(), found.settings)
    for name, value in found.settings.items():
        verb = "added to fonds.toml" if name in added else "to put in fonds.toml"
        output.say(f"{verb}: {settings.as_line(name, value)}")
    if added:
        output.say("A running server reads these when it is started again.")
    if found.unused:
        output.say(f"not used: {', '.join(found.unused)}")
    for each in [] if dry_run else found.mappings:
        _suggest_registering(client, each.path)


def _cells(each: Mapping) -> tuple[str, ...]:
    limits = [f"newest {each.keep_versions}"] if each.keep_versions else []
    limits += [f"{each.keep_days:g} days"] if each.keep_days else []
    versions = "off" if each.keep_versions == 1 else ", ".join(limits) or "all"
    return each.path, each.type, f"versions: {versions}", f"delete: {each.delete}"


def _suggest_registering(client: Client, path: str) -> None:
    if (found := client.find(path)) and (found.pid or next(client.ls(path), None)):
        output.say(f"to apply this to what is there already, run: fonds register {quote(path)}")

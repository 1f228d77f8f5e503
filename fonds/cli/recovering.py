"""Commands that copy a site out and get it back. They work on the home, never remotely."""

import os
from pathlib import Path

import click

from fonds.cli import context, operating, output
from fonds.cli.resources import options_option
from fonds.home import Home
from gridstore.errors import InvalidInput
from gridstore.timestamps import to_datetime

_OTHERS_NEED_ONE = "Give the others one with 'fonds admin user passwd'."


@click.command()
@click.option(
    "--from",
    "first",
    metavar="VAULT",
    multiple=True,
    required=True,
    help="A directory, or s3://bucket/prefix.",
)
@click.argument("more", metavar="[VAULT]...", nargs=-1)
@options_option
@click.option("--accept-loss", is_flag=True, help="Go on if the journal has a gap, up to the gap.")
def rebuild(
    first: tuple[str, ...], more: tuple[str, ...], options: dict[str, str], accept_loss: bool
) -> None:
    """Make the catalog again from the journal in the vaults.

    Name every vault that is left. The options are for reaching S3.
    """
    from fonds import recovery

    home = _own_home()
    done = recovery.rebuild(home, [*first, *more], options, accepts_loss=accept_loss)
    output.say(f"The site is rebuilt as it was at {output.when(to_datetime(done.as_of))}.")
    if done.unusable_segments:
        output.say(
            f"Later files of the journal could not be used: {', '.join(done.unusable_segments)}"
        )
    if done.recovered:
        files = output.count(done.recovered, "file")
        output.say(f"{done.recovered_in} has {files} that came later. Some may be cut off.")
    for name in done.resources_down:
        output.say(f"Resource {name} was not named, and is set down.")
    where = f"in {home.password_file}" if done.has_generated_password else "from the settings"
    output.say(f"admin has the password {where}. {_OTHERS_NEED_ONE}")
    output.say("Run 'fonds check', which also waits for the search index.")


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--verify", is_flag=True, help="Read what FOLDER has already, and replace what is damaged."
)
@output.json_option
@context.on_existing_site
def backup(folder: Path, verify: bool, as_json: bool) -> None:
    """Copy the catalog and all files to FOLDER, while the site goes on.

    A further run into the same folder copies only what is new, and keeps the earlier backups.
    """
    from fonds import recovery
    from fonds.api.lines import as_step

    steps = map(as_step, recovery.back_up(_own_home(), folder, verifies=verify))
    operating.report(*operating.follow(steps, "Copying"), as_json, "backed up")


@click.command()
@click.argument("source", metavar="FOLDER", type=click.Path(exists=True, path_type=Path))
@output.json_option
def restore(source: Path, as_json: bool) -> None:
    """Make a site in a new home from the latest backup in FOLDER.

    For an earlier one, name its file in FOLDER/catalogs.
    """
    from fonds import recovery
    from fonds.api.lines import as_step

    steps = map(as_step, recovery.restore(_own_home(), source))
    operating.report(*operating.follow(steps, "Copying"), as_json, "restored")


@click.command("move-catalog")
@click.argument("url")
@click.option(
    "--from",
    "source",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True),
    help="A copy in the home's upgrades folder, in place of the site's present catalog.",
)
@context.on_existing_site
def move_catalog(url: str, source: str | None) -> None:
    """Copy the catalog to the empty database at URL, compare every row, and use it there.

    Stop the server first. URL is such as postgresql://fonds@host/fonds.
    """
    from fonds import catalogs
    from fonds.site import SCHEMAS

    home = _own_home()
    moved = catalogs.move(home, url, SCHEMAS, f"sqlite:///{source}" if source else "")
    output.say(f"{moved.rows:,} rows of {moved.tables} tables are copied, read back and equal.")
    output.say(f"database_url in {home.settings_file} now names the new catalog.")
    output.say("If there are other nodes, give them that setting too.")
    if any(
        os.environ.get(f"FONDS_DATABASE_URL{each}", moved.url) != moved.url
        for each in ("", "_FILE")
    ):
        output.warn("FONDS_DATABASE_URL overrides that: change it before you start fonds")
    output.say(f"Run 'fonds check', then delete {moved.former_file or 'the former catalog'}.")


@click.command("ocfl")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.argument("parts", metavar="[COLLECTION_OR_PID]...", nargs=-1)
@output.json_option
@context.on_existing_site
def export_ocfl(folder: Path, parts: tuple[str, ...], as_json: bool) -> None:
    """Write the site, or the parts named, as an OCFL 1.1 storage root.

    A further run into the same FOLDER adds versions for what has changed, and any further parts.
    """
    from fonds import recovery
    from fonds.api.lines import as_step

    steps = map(as_step, recovery.export_ocfl(_own_home(), folder, parts))
    operating.report(*operating.follow(steps, "Exporting"), as_json, "exported")


def import_site(source: Path, as_json: bool) -> None:
    from fonds import recovery
    from fonds.api.lines import as_step

    home = _own_home()
    try:
        found = operating.follow(map(as_step, recovery.import_ocfl(home, source)), "Copying")
    except recovery.Occupied as error:
        raise InvalidInput(f"{error}. Or add --to COLLECTION to take only the files") from error
    if not as_json:
        where = f"in {home.password_file}" if home.password_file.exists() else "from the settings"
        output.say(f"admin has the password {where}. {_OTHERS_NEED_ONE}")
    operating.report(*found, as_json, "imported")


def _own_home() -> Home:
    if os.environ.get("FONDS_URL"):
        raise InvalidInput("this runs on the server's own machine: unset FONDS_URL")
    return context.home()

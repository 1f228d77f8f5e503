"""Commands that move bytes."""

import os
from typing import Any

import click

from fonds.cli import output
from fonds.cli.context import complete_path, path_argument, with_client
from fonds.cli.tally import Tally, counting, finish_with_packages
from fonds.client import objects, sources
from fonds.client.client import Client
from fonds.client.streams import DEFAULT_STREAMS, MOST_STREAMS
from fonds.values import Transfer
from gridstore import paths

_streams_option = click.option(
    "--streams",
    metavar="N",
    type=click.IntRange(1, MOST_STREAMS),
    default=DEFAULT_STREAMS,
    show_default=True,
    help="Connections at once for a large file.",
)


@click.command()
@click.argument(
    "local", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@click.option(
    "--to",
    metavar="COLLECTION",
    shell_complete=complete_path,
    help="Made if missing.  [default: /fonds/collections]",
)
@click.option("--public", is_flag=True, help="Let anyone read what is put.")
@click.option(
    "--unpack", is_flag=True, help="Send zip or tar files, and unpack them on the server."
)
@click.option(
    "--in-place", is_flag=True, help="Register directories of the server without copying them."
)
@click.option("--require-complete", is_flag=True, help="Also fail if a package is still waiting.")
@_streams_option
@output.json_option
@with_client
def put(
    client: Client,
    local: tuple[str, ...],
    to: str | None,
    public: bool,
    unpack: bool,
    in_place: bool,
    require_complete: bool,
    streams: int,
    as_json: bool,
) -> None:
    """Put files and folders inside a collection.

    A second run sends only what changed, and resumes a large file. What cannot be put is reported
    by name, and the rest goes in. Packages are then verified, and an invalid one is a failure.
    """
    if unpack and in_place:
        raise click.UsageError("--unpack and --in-place cannot be combined")

    def total_size() -> int:
        return sum(each.size or 0 for each in sources.walk(local, "/", None))

    tally = Tally(
        "registered" if in_place else "unpacked" if unpack else "sent", to and paths.parse(to)
    )
    failures: list[Transfer] = []
    if in_place:
        with counting("Registering", tally) as add:
            for each in local:
                failures += client.put_in_place(each, to, public=public, on_transfer=add)
    else:
        with output.progress("Putting", total_size, in_bytes=True) as advance:
            how: dict[str, Any] = {"to": to, "public": public, "streams": streams}
            if unpack:
                for each in local:
                    failures += client.put_archive(
                        each, **how, on_transfer=tally.add, on_bytes=advance
                    )
            else:
                failures = client.put(*local, **how, on_transfer=tally.add, on_bytes=advance)
    finish_with_packages(client, tally, failures, as_json, require_complete)


@click.command()
@path_argument()
@click.option(
    "--to",
    metavar="COLLECTION",
    shell_complete=complete_path,
    help="Made if missing.  [default: the archive's collection]",
)
@click.option("--strip", metavar="FOLDER", default="", help="Unpack just this folder's contents.")
@click.option("--public", is_flag=True, help="Let anyone read what is unpacked.")
@output.json_option
@with_client
def unpack(
    client: Client, path: str, to: str | None, strip: str, public: bool, as_json: bool
) -> None:
    """Unpack a zip or tar file that is stored in the grid.

    An archive that is damaged, unsafe or too large is refused before any of it is stored.
    """
    tally = Tally("unpacked", paths.parse(to) if to else paths.split(path)[0])
    with counting("Unpacking", tally) as add:
        failures = client.unpack(path, to, strip=strip, public=public, on_transfer=add)
    finish_with_packages(client, tally, failures, as_json)


@click.command()
@click.argument("source", type=click.Path(readable=False))
@click.argument("target", type=click.Path(readable=False))
@click.option("--delete", is_flag=True, help="Remove from TARGET what SOURCE does not hold.")
@click.option("--dry-run", "-n", is_flag=True, help="Only say what would change.")
@_streams_option
@output.json_option
@with_client
def sync(
    client: Client,
    source: str,
    target: str,
    delete: bool,
    dry_run: bool,
    streams: int,
    as_json: bool,
) -> None:
    """Make TARGET hold what SOURCE holds, by SHA-256.

    One is a folder and the other a collection, written as fonds:/fonds/home/ada/papers.

    In the grid, what is deleted goes to the trash. After any failure, nothing is deleted.
    """
    tally = Tally("to send" if dry_run else "sent")
    changes: list[Transfer] = []

    def add(transfer: Transfer) -> None:
        tally.add(transfer)
        if transfer.outcome in ("created", "updated", "removed"):
            changes.append(transfer)

    with output.progress("Syncing", in_bytes=True) as advance:
        failures = client.sync(
            source,
            target,
            delete=delete,
            dry_run=dry_run,
            streams=streams,
            on_transfer=add,
            on_bytes=advance,
        )
    for each in changes:
        if not as_json and (dry_run or each.outcome == "removed"):
            verb = f"would be {each.outcome}" if dry_run else each.outcome
            output.say(f"{verb}  {each.path}{'/' * (each.kind == 'collection')}")
    removed = sum(each.outcome == "removed" for each in changes)
    if dry_run or not os.path.isdir(source):  # nothing has changed in the grid
        tally.loose.clear()
    finish_with_packages(
        client, tally, failures, as_json, removed=removed, dry_run=dry_run, changes=changes
    )


@click.command()
@path_argument(metavar="PATH_OR_PID")
@click.option(
    "--to",
    metavar="FOLDER",
    default=".",
    type=click.Path(file_okay=False),
    help="Made if missing.  [default: .]",
)
@click.option("--force", "-f", is_flag=True, help="Replace local files that differ.")
@_streams_option
@output.json_option
@with_client
def get(client: Client, path: str, to: str, force: bool, streams: int, as_json: bool) -> None:
    """Fetch a file, a collection, an object's files or PID/DSID, verifying each checksum.

    A second run resumes a large file.
    """

    def total_size() -> int:
        if objects.is_pid(path):
            return sum(file.size or 0 for file in client.files(path))
        return sum(entry.size or 0 for entry in client.ls(path, recursive=True))

    tally = Tally("fetched")
    with output.progress("Getting", total_size, in_bytes=True) as advance:
        failures = client.get(
            path, to, overwrite=force, streams=streams, on_transfer=tally.add, on_bytes=advance
        )
    tally.finish(failures, as_json)


@click.command()
@path_argument(metavar="PATH_OR_PID")
@click.option("--version", type=click.IntRange(0), help="An earlier version, counted from 0.")
@with_client
def cat(client: Client, path: str, version: int | None) -> None:
    """Write a file's bytes to standard output.

    It is named by its path, by PID/DSID, or by the PID of an object that has one file.
    """
    for chunk in client.read(path, version):
        click.echo(chunk, nl=False)

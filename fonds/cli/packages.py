"""Commands for packages."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Package, PackageState

_DETAILS_SHOWN = 20


@click.command()
@path_argument("targets", metavar="[PATH]...", nargs=-1)
@click.option(
    "--state", type=click.Choice(["waiting", "complete", "invalid"]), help="Only those in it."
)
@click.option("--all", "-a", "in_full", is_flag=True, help="Name every file, not the first 20.")
@click.option("--retry", is_flag=True, help="Examine them again, and retry failed downloads.")
@output.json_option
@with_client
def packages(
    client: Client,
    targets: tuple[str, ...],
    state: PackageState | None,
    in_full: bool,
    retry: bool,
    as_json: bool,
) -> None:
    """Show which packages are waiting, complete or invalid, and why."""
    found = client.packages(*targets, state=state, retry=retry)
    if as_json:
        output.print_json_list(found)
    else:
        print_packages(found, in_full=in_full)


@click.group()
def export() -> None:
    """Write objects out in a standard form."""


@export.command()
@click.argument("pid")
@click.option(
    "--to",
    metavar="FILE_OR_FOLDER",
    default=".",
    type=click.Path(path_type=Path, allow_dash=True),
    help="A .zip file, - for a zip on standard output, or else a folder to make the bag in.",
)
@with_client
def bag(client: Client, pid: str, to: Path) -> None:
    """Export an object as a BagIt bag."""
    if to == Path("-"):
        sys.stdout.buffer.writelines(client.read_bag(pid))
    else:
        output.say(f"wrote {client.export_bag(pid, to)}")


def print_packages(found: Iterable[Package], *, in_full: bool = False) -> None:
    for each in found:
        facts = [each.format, each.pid]
        if each.state == "complete":
            facts.append(output.count(each.files, "file"))
            facts.append(output.count(each.references, "reference") if each.references else None)
        output.say(f"{each.state:<8}  {each.path}  ({', '.join(filter(None, facts))})")
        for line in _details(each, None if in_full else _DETAILS_SHOWN):
            output.say(f"          {line}")


def _details(package: Package, most: int | None) -> Iterator[str]:
    for kind, lines in (
        ("fault", package.faults),
        ("damaged", [f"{name}: {why}" for name, why in package.damaged.items()]),
        ("missing", package.missing),
        ("warning", package.warnings),
    ):
        yield from (f"{kind}: {line}" for line in lines[:most])
        if most and len(lines) > most:
            yield f"{kind}: and {len(lines) - most:,} more (fonds packages --all)"

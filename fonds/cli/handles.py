"""Commands for Handles."""

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values.handles import Handle
from gridstore.errors import InvalidInput


@click.group()
def handle() -> None:
    """Give persistent identifiers, and read their records."""


@handle.command()
@path_argument("target", metavar="PATH_OR_PID")
@click.option("--recursive", "-r", is_flag=True, help="Also for all that is in a collection now.")
@click.option("--fixed", is_flag=True, help="Promise that files never change. This is for good.")
@click.option("--ror", default="", metavar="ID", help="Its identifier in a repository of record.")
@output.json_option
@with_client
def mint(
    client: Client, target: str, recursive: bool, fixed: bool, ror: str, as_json: bool
) -> None:
    """Give a Handle to something that you own, and print it.

    What has one keeps it. Anyone who knows a Handle can read its record, with the path and the
    checksum, but the content stays as private as it is.
    """
    made = client.handles.mint(target, recursive=recursive, fixed=fixed, ror=ror)
    if as_json:
        output.print_json(made)
        return
    output.say(made.name)
    if recursive:
        output.warn(f"{output.count(made.minted or 0, 'Handle')} minted")


@handle.command()
@path_argument("target", metavar="HANDLE_PATH_OR_PID")
@output.json_option
@with_client
def show(client: Client, target: str, as_json: bool) -> None:
    """Print a record."""
    _print(client.handles.get(target), as_json)


@handle.command("set")
@path_argument("target", metavar="HANDLE_PATH_OR_PID")
@click.argument("entries", metavar="TYPE=VALUE...", nargs=-1, required=True)
@output.json_option
@with_client
def set_values(client: Client, target: str, entries: tuple[str, ...], as_json: bool) -> None:
    """Set entries of a record. An empty value removes its type."""
    _print(client.handles.set(client.handles.get(target).name, _pairs(entries)), as_json)


@handle.command()
@click.argument("patterns", metavar="[TYPE=PATTERN]...", nargs=-1)
@output.json_option
@with_client
def ls(client: Client, patterns: tuple[str, ...], as_json: bool) -> None:
    """List Handles, or those whose records match, as in URL='*letters*'."""
    found = client.handles.search(_pairs(patterns))
    output.print_rows(found, as_json, lambda each: (each.name, each.get("URL") or ""))


def _pairs(given: tuple[str, ...]) -> dict[str, str]:
    if wrong := [each for each in given if "=" not in each]:
        raise InvalidInput(f"{wrong[0]!r} is not of the form TYPE=VALUE")
    return dict(each.partition("=")[::2] for each in given)


def _print(found: Handle, as_json: bool) -> None:
    if as_json:
        output.print_json(found)
        return
    rows = [("handle", found.name), *([("removed", found.gone)] if found.gone else [])]
    output.print_rows([*rows, *((each.type, each.value) for each in found.values)], False, tuple)

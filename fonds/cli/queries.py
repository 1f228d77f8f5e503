"""Commands for queries, and for AVUs on users, groups and resources."""

import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Avu
from fonds.values.queries import Subject
from gridstore.errors import InvalidInput
from gridstore.paths import printable
from gridstore.query import periods
from gridstore.timestamps import to_iso

_PLACEHOLDER = re.compile(r"%(?:%|(-?[0-9]{0,4}(?:\.[0-9]{0,4})?s))")
_BETWEEN_ROWS = "-" * 60


@click.command()
@click.argument("words", metavar="[FORMAT] QUERY", nargs=-1)
@click.option("--no-distinct", is_flag=True, help="Keep rows that are alike.")
@click.option("--columns", is_flag=True, help="List the columns that a query can name.")
@output.json_option
@with_client
def query(
    client: Client, words: tuple[str, ...], no_distinct: bool, columns: bool, as_json: bool
) -> None:
    """Ask the catalog, in the syntax of iRODS's iquest.

    \b
    fonds query "select COLL_NAME, sum(DATA_SIZE) where DATA_NAME like '%.tif'"
    fonds query "%s/%s" "select COLL_NAME, DATA_NAME where META_DATA_ATTR_NAME = 'site'"

    FORMAT has a %s, or one such as %-12.12s, for each column.
    """
    if columns:
        output.print_rows(client.queries.columns(), as_json, lambda e: (e.name, e.kind, e.meaning))
        return
    if len(words) not in (1, 2):
        raise click.UsageError("give one QUERY in quotes, with or without a FORMAT before it")
    if as_json and len(words) == 2:
        raise click.UsageError("give either a FORMAT or --json")
    if as_json:
        output.print_json_list(client.queries.rows(words[0], distinct=not no_distinct))
        return
    table = client.queries.table(words[-1], distinct=not no_distinct)
    labels = next(table)
    listing = "".join(f"{label} = %s\n" for label in labels) + _BETWEEN_ROWS
    if not _print_formatted(words[0] if len(words) == 2 else listing, len(labels), table):
        output.warn("nothing matches")


def _print_formatted(layout: str, width: int, rows: Iterator[list[str]]) -> int:
    if "%" in _PLACEHOLDER.sub("", layout):
        raise InvalidInput("a format takes only %s, with or without a width, and %%")
    if (used := sum(map(bool, _PLACEHOLDER.findall(layout)))) > width:
        raise InvalidInput(f"the format has {used} %s for {output.count(width, 'column')}")
    printed = 0
    for row in rows:
        sys.stdout.write(layout % tuple(map(printable, row[:used])) + "\n")
        printed += 1
    sys.stdout.flush()
    return printed


@click.command()
@path_argument(default="/")
@click.option("--name", metavar="PATTERN", help="With *, ? and [a-z].")
@click.option("--iname", metavar="PATTERN", help="The same, in any letter case.")
@click.option("--kind", type=click.Choice(["file", "collection"]))
@click.option(
    "--size", "sizes", metavar="SIZE", multiple=True, help="Such as +10MB, -4KiB, 0 or 1MB..2GB."
)
@click.option("--since", metavar="DATE", help="Changed then or later: 2026-01-31, '3 days ago'.")
@click.option("--until", metavar="DATE", help="Changed then or earlier.")
@click.option(
    "--avu",
    "avus",
    metavar="CONDITION",
    multiple=True,
    help="Such as site, site=north, site!=north, 'depth>=10' or 'run~2026-*'.",
)
@click.option("-l", "is_long", is_flag=True, help="Show size and time too.")
@output.json_option
@with_client
def find(
    client: Client,
    name: str | None,
    iname: str | None,
    since: str | None,
    until: str | None,
    is_long: bool,
    as_json: bool,
    **criteria: Any,
) -> None:
    """Find what meets all conditions, at or below PATH."""
    if name is not None and iname is not None:
        raise click.UsageError("give either --name or --iname")
    # Read here, since only this machine knows the user's time zone.
    first = None if since is None else to_iso(periods.parse(since, None).start * 1000)
    last = None if until is None else to_iso(periods.parse(until, None).end * 1000 - 1)
    found = client.queries.find(
        name=name if iname is None else iname,
        ignores_case=iname is not None,
        since=first,
        until=last,
        **criteria,
    )
    if as_json:
        output.print_json_list(found)
        return
    for entry in found:
        size = "-" if entry.size is None else entry.size
        facts = f"{size:>13}  {output.when(entry.modified)}  " if is_long else ""
        output.say(facts + entry.path)


def meta_of(kind: Subject) -> click.Group:
    meta = click.Group("meta", help=f"Show and change the AVUs of a {kind}.")

    @meta.command("ls")
    @click.argument("name")
    @output.json_option
    @with_client
    def list_avus(client: Client, name: str, as_json: bool) -> None:
        """List the AVUs."""
        found = client.queries.avus(kind, name)
        output.print_rows(found, as_json, lambda avu: (avu.attribute, avu.value, avu.unit))

    @meta.command("add")
    @_avu_arguments(needs_value=True)
    def add_avu(client: Client, name: str, **avu: str) -> None:
        """Add an AVU, beside any others of that attribute."""
        client.queries.change_avus(kind, name, add=[Avu(**avu)])

    @meta.command("set")
    @_avu_arguments(needs_value=True)
    def set_avu(client: Client, name: str, **avu: str) -> None:
        """Make this the attribute's only AVU."""
        client.queries.change_avus(kind, name, clear=[avu["attribute"]], add=[Avu(**avu)])

    @meta.command("rm")
    @_avu_arguments(needs_value=False)
    def remove_avu(client: Client, name: str, attribute: str, value: str | None, unit: str) -> None:
        """Remove one AVU, or all of an attribute."""
        if value is None:
            client.queries.change_avus(kind, name, clear=[attribute])
        else:
            client.queries.change_avus(kind, name, remove=[Avu(attribute, value, unit)])

    return meta


def _avu_arguments(*, needs_value: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        command = click.argument("unit", default="")(with_client(command))
        command = click.argument("value", required=needs_value)(command)
        return click.argument("name")(click.argument("attribute")(command))

    return decorate

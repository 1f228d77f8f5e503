"""Commands for tickets."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values.tickets import Ticket
from gridstore.errors import InvalidInput
from gridstore.sizes import parse_size, readable_size

_UNITS = {"m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


@click.group()
def ticket() -> None:
    """Give limited access by link, to people without an account too."""


@ticket.command()
@path_argument()
@click.option("--write", is_flag=True, help="Take new files, and show none: a drop box.")
@click.option("--read", is_flag=True, default=None, help="With --write: show the files too.")
@click.option("--overwrite", is_flag=True, help="As --write, and files may get new versions.")
@click.option(
    "--expires",
    metavar="WHEN",
    help="After 90m, 12h, 7d or 2w, at the end of 2031-05-17, or at 2031-05-17T12:00.",
)
@click.option("--uses", "most_uses", metavar="N", type=int, help="Downloads and uploads in all.")
@click.option("--files", "most_files", metavar="N", type=int, help="Files that it takes.")
@click.option("--bytes", "size", metavar="SIZE", help="Bytes that it takes, such as 2GB.")
@click.option("--allow", metavar="NAME", multiple=True, help="Only for this user or group.")
@click.option("--label", default="", help="A note of what it is for. Its bearers do not see it.")
@output.json_option
@with_client
def create(
    client: Client, path: str, expires: str | None, size: str | None, as_json: bool, **terms: Any
) -> None:
    """Make a link to a file or collection that you own, and print it.

    It cannot be shown again. Without options, whoever has it can read, until it is revoked.
    """
    made = client.tickets.create(
        path,
        expires=None if expires is None else _moment(expires),
        most_bytes=None if size is None else parse_size(size),
        **terms,
    )
    if as_json:
        output.print_json(made)
    else:
        output.say(made.url or "")
    if (made.url or "").startswith("/"):
        output.warn("no server runs and base_url is not set: put the site's address before this")


@ticket.command()
@path_argument(required=False)
@output.json_option
@with_client
def ls(client: Client, path: str | None, as_json: bool) -> None:
    """List your tickets, or everyone's that open PATH or something in it."""
    output.print_rows(client.tickets.ls(path), as_json, _cells)


@ticket.command()
@click.argument("ticket_ids", metavar="ID...", nargs=-1, required=True, type=click.IntRange(0))
@with_client
def revoke(client: Client, ticket_ids: tuple[int, ...]) -> None:
    """Revoke tickets that you made, or that are for something that you own."""
    for each in ticket_ids:
        client.tickets.revoke(each)


def _moment(text: str) -> datetime:
    spelled = text.strip()
    try:
        if span := re.fullmatch(r"([0-9]+) ?([mhdw])", spelled, re.I):
            return datetime.now(UTC) + timedelta(**{_UNITS[span[2].lower()]: int(span[1])})
        if len(spelled) <= len("2031-05-17"):
            return datetime.combine(date.fromisoformat(spelled), time(23, 59, 59)).astimezone()
        return datetime.fromisoformat(spelled).astimezone()
    except (ValueError, OverflowError):
        raise InvalidInput(
            f"{text!r} is not an expiry, such as 12h, 7d, 2031-05-17 or 2031-05-17T12:00"
        ) from None


def _cells(shown: Ticket) -> tuple[object, ...]:
    rights = {"read": shown.read, "write": shown.write, "overwrite": shown.overwrite}
    terms = [
        f"{shown.uses} of {shown.most_uses} uses"
        if shown.most_uses
        else output.count(shown.uses, "use"),
        shown.most_files and f"{shown.files_written} of {shown.most_files} files",
        shown.most_bytes
        and f"{readable_size(shown.bytes_written)} of {readable_size(shown.most_bytes)}",
        shown.expires and f"until {output.when(shown.expires)}",
        shown.allow and f"for {' and '.join(shown.allow)}",
    ]
    return (
        *(shown.id, shown.state, "+".join(name for name, given in rights.items() if given)),
        *(shown.maker, shown.path or "(in the trash)"),
        *(", ".join(str(each) for each in terms if each), shown.label),
    )

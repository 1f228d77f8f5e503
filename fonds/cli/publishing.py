"""Commands for roles, closing and snapshots."""

import sys
from datetime import date
from typing import Any, BinaryIO

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values.publishing import Snapshot
from gridstore.errors import InvalidInput, PermissionDenied
from gridstore.sizes import readable_size

_LARGEST_AGREEMENT = 1 << 20

_snapshot_argument = click.argument("name", metavar="HANDLE_OR_PID")
_embargo_option = click.option(
    "--embargo",
    metavar="DATE",
    help="Publish the description now, and the files on this day, such as 2031-05-17.",
)


@click.group()
def collection() -> None:
    """Give roles on a collection, close it and reopen it."""


@collection.command()
@click.argument("role", type=click.Choice(["manager", "contributor", "viewer", "none"]))
@click.argument("name", metavar="USER_OR_GROUP")
@path_argument()
@with_client
def role(client: Client, role: Any, name: str, path: str) -> None:
    """Give a role, for all that is and will be in a collection.

    A viewer reads, a contributor also writes, and a manager also gives roles and closes.
    """
    if skipped := client.publishing.assign(path, name, role):
        others = output.count(skipped, "item")
        raise PermissionDenied(f"{path} is changed, except for {others} in it that others own")


@collection.command()
@path_argument()
@output.json_option
@with_client
def status(client: Client, path: str, as_json: bool) -> None:
    """Show whether a collection is closed, what it lacks for that, its roles and its snapshots."""
    found = client.publishing.status(path)
    if as_json:
        output.print_json(found)
        return
    within = "" if found.closed in (None, found.path) else f", with {found.closed}"
    rows = [
        ("state", f"closed{within}" if found.closed else "open"),
        *([("missing", ", ".join(found.missing))] if found.missing else []),
        *((each.role, each.name) for each in found.members),
        *((f"version {e.number}", f"{e.handle}  {_state(e)}") for e in found.snapshots),
    ]
    output.print_rows(rows, False, tuple)


@collection.command()
@path_argument()
@click.option("--public", is_flag=True, help="Let anyone read the snapshot.")
@_embargo_option
@click.option("--licence", "--license", default="", help="Such as CC-BY-4.0, CC0, a URL or a name.")
@click.option(
    "--agreement",
    metavar="FILE",
    type=click.File("rb"),
    help="Publish to those who sign in and accept the data use agreement in this text file.",
)
@output.json_option
@with_client
def close(
    client: Client,
    path: str,
    public: bool,
    embargo: str | None,
    licence: str,
    agreement: BinaryIO | None,
    as_json: bool,
) -> None:
    """Make a collection read-only, and a numbered snapshot of it with a Handle.

    Without --public, --embargo or --agreement, only those with a role can read the snapshot.
    """
    text = _text_of(agreement) if agreement else ""
    made = client.publishing.close(
        path, public=public, embargo=_day(embargo), licence=licence, agreement=text
    )
    _print(made, as_json)


@collection.command()
@path_argument()
@with_client
def reopen(client: Client, path: str) -> None:
    """Let a closed collection change again. Its snapshots stay as they are."""
    client.publishing.reopen(path)


@click.group()
def snapshot() -> None:
    """Look at, accept, release and withdraw the snapshots of closed collections."""


@snapshot.command()
@_snapshot_argument
@output.json_option
@with_client
def show(client: Client, name: str, as_json: bool) -> None:
    """Describe a snapshot, with the path of its files and its terms."""
    found = client.publishing.snapshot(name)
    _print(found, as_json)
    if found.agreement and not as_json:
        _print_agreement(found)


@snapshot.command()
@_snapshot_argument
@click.option("--yes", is_flag=True, help="Accept without being asked.")
@with_client
def accept(client: Client, name: str, yes: bool) -> None:
    """Read a snapshot's data use agreement, and accept it."""
    found = client.publishing.snapshot(name)
    if found.agreement and not (yes or found.accepted):
        _print_agreement(found)
        if not sys.stdin.isatty():
            raise InvalidInput("nothing was accepted: add --yes to accept this agreement")
        click.confirm("Do you accept?", abort=True)
    found = client.publishing.accept(name)
    later = "" if found.readable else f" once the embargo ends on {found.embargo}"
    output.say(f"Accepted. The files are in {found.path}{later}.")


@snapshot.command()
@_snapshot_argument
@output.json_option
@with_client
def readers(client: Client, name: str, as_json: bool) -> None:
    """List who has accepted a snapshot's agreement."""
    output.print_rows(client.publishing.acceptances(name), as_json, lambda e: (e.user, e.time))


@snapshot.command()
@_snapshot_argument
@_embargo_option
@output.json_option
@with_client
def release(client: Client, name: str, embargo: str | None, as_json: bool) -> None:
    """Publish a snapshot that is private or withdrawn, or end or move its embargo."""
    _print(client.publishing.release(name, embargo=_day(embargo)), as_json)


@snapshot.command()
@_snapshot_argument
@click.option("--reason", required=True, help="Shown to those who follow its Handle.")
@click.option("--destroy", is_flag=True, help="For administrators: destroy its files for good.")
@with_client
def withdraw(client: Client, name: str, reason: str, destroy: bool) -> None:
    """Take a snapshot's files from all but those with a role. Its Handle goes on resolving."""
    client.publishing.withdraw(name, reason, destroy=destroy)


def _day(text: str | None) -> date | None:
    from callbacks.sheets.reading import dates  # slow to import

    return None if text is None else dates.day_of(text)


def _text_of(file: BinaryIO) -> str:
    from repo.text import encodings  # slow to import

    data = file.read(_LARGEST_AGREEMENT)
    text = "\n".join(encodings.decode(data).splitlines()).strip()
    if not text or data.startswith((b"%PDF-", b"PK\x03\x04", b"{\\rtf")):
        raise InvalidInput(f"{file.name} must hold the agreement as plain text")
    return text


def _state(found: Snapshot) -> str:
    until = f" until {found.embargo}" if found.state == "embargoed" else ""
    return f"{found.state}{until}{', under an agreement' if found.agreement else ''}"


def _print(found: Snapshot, as_json: bool) -> None:
    if as_json:
        output.print_json(found)
        return
    rows = [
        *(("handle", found.handle), ("url", found.url), ("pid", found.pid)),
        *(("version", found.number), ("state", _state(found)), ("reason", found.withdrawal)),
        *(("path", found.path), ("files", f"{found.files:,}, {readable_size(found.size)}")),
        *(("closed", found.created), ("by", found.closer), ("licence", found.licence)),
    ]
    output.print_rows([row for row in rows if row[1]], False, tuple)


def _print_agreement(found: Snapshot) -> None:
    heading = f"Data use agreement{', which you have accepted' if found.accepted else ''}:"
    for line in ("", heading, *found.agreement.expandtabs().splitlines(), ""):
        output.say(line)

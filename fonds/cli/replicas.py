"""Commands for the replicas of files, and for what they take up."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence

import click

from fonds.cli import context, operating, output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Transfer, Usage
from gridstore.sizes import parse_size, readable_size

_to = click.option("--to", metavar="RESOURCE", required=True, help="Where the replica goes.")
_from = click.option("--from", "source", metavar="RESOURCE", required=True, help="Where it is now.")


@click.command()
@path_argument()
@_to
@output.json_option
@with_client
def replicate(client: Client, path: str, to: str, as_json: bool) -> None:
    """Make a verified replica of every version of a file, or of all in a collection."""
    _tally(client.storage.replicate(path, to), "replicated", as_json)


@click.command()
@path_argument()
@_from
@output.json_option
@with_client
def trim(client: Client, path: str, source: str, as_json: bool) -> None:
    """Delete replicas, once another has been read and found whole."""
    _tally(client.storage.trim(path, source), "trimmed", as_json)


@click.command("move-replica")
@path_argument()
@_from
@_to
@output.json_option
@with_client
def move_replica(client: Client, path: str, source: str, to: str, as_json: bool) -> None:
    """Move replicas from one resource to another."""
    _tally(client.storage.move_replica(path, source, to), "moved", as_json)


@click.command()
@path_argument(required=False)
@click.option("--resource", help="Only the replicas there. An archive is read only if it is named.")
@click.option(
    "--repair", is_flag=True, help="Replace a damaged replica, and keep it in lost+found."
)
@click.option(
    "--days", default=0.0, type=click.FloatRange(0), help="Unchecked for at least so long."
)
@click.option("--minutes", type=click.FloatRange(0, min_open=True), help="Stop after so long.")
@click.option("--rate", metavar="SIZE", help="Read at most so much a second, such as 50MB.")
@click.option("--uncached", is_flag=True, help="Read the disk even where memory has the file.")
@output.json_option
@context.on_existing_site
@with_client
def verify(
    client: Client,
    path: str | None,
    resource: str | None,
    repair: bool,
    days: float,
    minutes: float | None,
    rate: str | None,
    uncached: bool,
    as_json: bool,
) -> None:
    """Compare replicas with their checksums, the longest unchecked first.

    The exit status is 1 if damage is left.
    """
    steps = client.storage.verify(
        path,
        resource=resource,
        repair=repair,
        days=days,
        seconds=minutes and minutes * 60,
        bytes_per_second=parse_size(rate) if rate else None,
        uncached=uncached,
    )
    operating.report(*operating.follow(steps, "Verifying"), as_json, "verified")


@click.command()
@path_argument("subject", required=False, metavar="[USER_GROUP_OR_COLLECTION]")
@output.json_option
@with_client
def usage(client: Client, subject: str | None, as_json: bool) -> None:
    """Show what is used, and the quota; by default your own."""
    _print_usage(client.storage.usage(subject), as_json)


@click.group()
def quota() -> None:
    """Limit what users, groups and collections hold."""


@quota.command("set")
@path_argument("subject", metavar="USER_GROUP_OR_COLLECTION")
@click.argument("size")
@with_client
def set_quota(client: Client, subject: str, size: str) -> None:
    """Set a quota, such as 500GB."""
    client.storage.set_quota(subject, parse_size(size))


@quota.command("rm")
@path_argument("subject", metavar="USER_GROUP_OR_COLLECTION")
@with_client
def remove_quota(client: Client, subject: str) -> None:
    """Remove a quota."""
    client.storage.set_quota(subject, None)


@quota.command("ls")
@output.json_option
@with_client
def list_quotas(client: Client, as_json: bool) -> None:
    """Show what every user and group uses, and each collection that has a quota."""
    _print_usage(client.storage.quotas(), as_json)


def _print_usage(every: Sequence[Usage], as_json: bool) -> None:
    def cells(each: Usage) -> tuple[str, ...]:
        limit = "no quota" if each.quota is None else f"of {readable_size(each.quota)}"
        return each.subject, output.count(each.versions, "version"), readable_size(each.size), limit

    output.print_rows(every, as_json, cells)


def _tally(transfers: Iterator[Transfer], done: str, as_json: bool) -> None:
    counts, failed = Counter({done: 0, "unchanged": 0}), []
    with output.progress("Working") as advance:
        for each in transfers:
            if each.outcome == "failed":
                failed.append(each)
                output.warn(f"{each.path}: {each.error}")
            else:
                counts["unchanged" if each.outcome == "unchanged" else done] += 1
            advance(1)
    if as_json:
        output.print_json({**counts, "failed": failed})
    else:
        output.say(
            ", ".join(f"{n:,} {name}" for name, n in {**counts, "failed": len(failed)}.items())
        )
    if failed:
        sys.exit(1)

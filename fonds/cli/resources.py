"""Commands that arrange storage."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from fonds.cli import operating, output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Resource
from gridstore.errors import Conflict
from gridstore.sizes import readable_size


def _pairs(_context: Any, _parameter: Any, given: Sequence[str]) -> dict[str, str]:
    if wrong := [each for each in given if "=" not in each]:
        raise click.BadParameter(f"{wrong[0]} is not NAME=VALUE")
    return dict(each.split("=", 1) for each in given)


options_option = click.option(
    "-o",
    "--option",
    "options",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_pairs,
    help="As docs/storage.md lists them.",
)


@click.group()
def resource() -> None:
    """Add storage, and arrange it in trees."""


@resource.command()
@click.argument("name")
@click.argument("kind", metavar="TYPE")
@click.argument("location", metavar="[PATH]", default="")
@options_option
@with_client
def add(client: Client, name: str, kind: str, location: str, options: dict[str, str]) -> None:
    """Add a resource.

    The types filesystem, s3 and script hold files, at a PATH that is empty. The types
    replication, compound, random, round-robin, load-balanced, deferred and passthru get children.
    """
    is_directory = kind.lower().endswith("filesystem")
    client.storage.add_resource(
        name, kind, _absolute(client, location) if is_directory else location, options
    )


@resource.command()
@click.argument("parent")
@click.argument("child")
@click.argument("role", required=False, type=click.Choice(["cache", "archive"]))
@with_client
def link(client: Client, parent: str, child: str, role: str | None) -> None:
    """Make CHILD a child of PARENT.

    Unless told, a compound resource takes its first child as the cache, and its second or a
    script as the archive. Files that are there already are replicated in the background.
    """
    client.storage.link(parent, child, role or "")


@resource.command()
@click.argument("parent")
@click.argument("child")
@with_client
def unlink(client: Client, parent: str, child: str) -> None:
    """Take CHILD from PARENT. It keeps its replicas."""
    client.storage.unlink(parent, child)


@resource.command("ls")
@click.option("-l", "counts", is_flag=True, help="Count the replicas too.")
@output.json_option
@with_client
def list_resources(client: Client, counts: bool, as_json: bool) -> None:
    """Draw the trees of resources."""
    every = client.storage.resources(counts=counts)
    drawn = dict(_branches(every, None, ""))
    output.print_rows(every, as_json, lambda each: (drawn[each.name], *_facts(each)))


@resource.command("set")
@click.argument("name")
@click.argument("status", required=False, type=click.Choice(["up", "down", "read-only"]))
@click.option("--path", "location", default="", help="Where its vault has been moved to.")
@click.option("--blank", is_flag=True, help="An empty disk has replaced a lost one: fill it again.")
@options_option
@with_client
def set_resource(
    client: Client, name: str, status: Any, location: str, blank: bool, options: dict[str, str]
) -> None:
    """Change a resource. An option with an empty value is removed."""
    if not (status or location or blank or options):
        raise click.UsageError("give a status or an option")
    location = location if "://" in location else _absolute(client, location)
    client.storage.set_resource(name, status, location=location, options=options, blank=blank)


@resource.command()
@click.argument("name", required=False)
@with_client
def rebalance(client: Client, name: str | None) -> None:
    """Make every replica that a tree or a collection calls for."""
    client.storage.rebalance(name)
    operating.settle(client)
    away = [each.outage for each in client.storage.resources() if each.outage]
    if away:
        raise Conflict(f"not all could be done: {'; '.join(away)}")


@resource.command()
@click.argument("name")
@with_client
def drain(client: Client, name: str) -> None:
    """Move all replicas off a resource, which takes no new ones until it is set up."""
    client.storage.set_resource(name, "draining")
    operating.settle(client)
    [left] = (each.replicas for each in client.storage.resources(counts=True) if each.name == name)
    if left:
        raise Conflict(
            f"{name} still holds {output.count(left, 'replica')}, for want of a good copy or of "
            "room elsewhere; 'fonds check --quick' names the files. The drain goes on when it can, "
            "unless you set the resource up"
        )
    output.say(f"{name} is empty")


@resource.command("rm")
@click.argument("name")
@with_client
def remove(client: Client, name: str) -> None:
    """Remove a resource that holds no replica."""
    client.storage.remove_resource(name)


@resource.command()
@path_argument(metavar="COLLECTION")
@click.argument("name", metavar="[RESOURCE]", default="")
@with_client
def default(client: Client, path: str, name: str) -> None:
    """Send a collection's new files to RESOURCE; without one, where those above it go."""
    client.storage.set_rule(path, resource=name)


@resource.command()
@path_argument(metavar="COLLECTION")
@click.argument("number", metavar="N", type=click.IntRange(0, 99))
@with_client
def copies(client: Client, path: str, number: int) -> None:
    """Keep N copies of all that is in a collection; with 0, as many as above it."""
    client.storage.set_rule(path, copies=number)
    if number > (vaults := sum(bool(each.location) for each in client.storage.resources())):
        output.warn(f"the site has only {output.count(vaults, 'resource')} to hold them")


@resource.command()
@output.json_option
@with_client
def rules(client: Client, as_json: bool) -> None:
    """List the collections that have a resource or a number of copies."""
    output.print_rows(
        client.storage.rules(), as_json, lambda r: (r.path, r.resource or "-", r.copies or "-")
    )


@resource.command()
@click.argument("name")
@click.option(
    "--days", default=0.0, type=click.FloatRange(0), help="Unchecked for at least so long."
)
@with_client
def candidates(client: Client, name: str, days: float) -> None:
    """Print B2SAFE's file of the replicas that a storage system should verify."""
    sys.stdout.buffer.writelines(client.storage.candidates(name, days))


@resource.command()
@click.argument("name")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@output.json_option
@with_client
def results(client: Client, name: str, file: Path, as_json: bool) -> None:
    """Take B2SAFE's file of results, and repair what has failed."""
    from repo.text.encodings import decode

    steps = client.storage.take_results(name, decode(file.read_bytes()))
    operating.report(*operating.follow(steps, "Recording"), as_json, "recorded")


def _absolute(client: Client, path: str) -> str:
    return os.path.abspath(os.path.expanduser(path)) if path and client.is_local else path


def _branches(
    every: Sequence[Resource], parent: str | None, stem: str
) -> Iterator[tuple[str, str]]:
    children = [each.name for each in every if each.parent == parent]
    for name in children:
        twig, below = ("└── ", "    ") if name == children[-1] else ("├── ", "│   ")
        yield name, name if parent is None else stem + twig + name
        yield from _branches(every, name, "" if parent is None else stem + below)


def _facts(found: Resource) -> list[str]:
    notes = [f"{name}={value}" for name, value in found.options.items()]
    if found.replicas is not None:
        notes.append(f"{output.count(found.replicas, 'replica')}, {readable_size(found.size or 0)}")
    if found.room is not None:
        notes.append(f"{readable_size(found.room)} free")
    if found.bad_replicas:
        notes.append(f"{found.bad_replicas:,} BAD")
    if found.outage and found.status != "down":
        notes.append(found.outage)
    kind = f"{found.type} ({found.role})" if found.role else found.type
    status = "down" if found.outage and found.status == "up" else found.status
    return [kind, status, found.location or "", "; ".join(notes)]

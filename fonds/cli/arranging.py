"""Commands that change the tree, its metadata and its access."""

from collections.abc import Sequence
from typing import cast

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import AccessLevel, Avu
from gridstore import paths
from gridstore.errors import InvalidInput, NotFound, PermissionDenied

_recursive = click.option("-r", "--recursive", is_flag=True, help="Include all that lies below.")


@click.command()
@path_argument("targets", metavar="PATH...", nargs=-1, required=True)
@click.option("--public", is_flag=True, help="Let anyone list it.")
@click.option("-p", is_flag=True, hidden=True, expose_value=False)
@with_client
def mkdir(client: Client, targets: tuple[str, ...], public: bool) -> None:
    """Make collections, with any missing ancestors."""
    for path in targets:
        client.mkdir(path, public=public)


@click.command()
@path_argument("targets", metavar="PATH...", nargs=-1, required=True)
@_recursive
@with_client
def rm(client: Client, targets: tuple[str, ...], recursive: bool) -> None:
    """Move files or collections to the trash."""
    for path in targets:
        entry = client.remove(path, recursive=recursive)
        undo = f"fonds trash restore {entry.id}"
        if entry.versions:
            output.say(f"{entry.original_path} is back at its previous version")
            output.say(
                f"version {entry.versions[0]} is in the trash; get it with: {undo} --to PATH"
            )
        else:
            output.say(f"{entry.original_path} is in the trash; undo with: {undo}")


@click.command()
@path_argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@path_argument("target")
@with_client
def mv(client: Client, sources: tuple[str, ...], target: str) -> None:
    """Rename, or move into a collection."""
    for source, destination in _destinations(client, sources, target):
        client.move(source, destination)


@click.command()
@path_argument("sources", metavar="SOURCE...", nargs=-1, required=True)
@path_argument("target")
@click.option("--force", "-f", is_flag=True, help="If the file exists, give it a new version.")
@click.option("-r", is_flag=True, hidden=True, expose_value=False)
@with_client
def cp(client: Client, sources: tuple[str, ...], target: str, force: bool) -> None:
    """Copy files or whole collections, with their AVUs."""
    for source, destination in _destinations(client, sources, target):
        client.copy(source, destination, replace=force)


@click.command()
@click.argument(
    "level",
    type=click.Choice(["none", "read", "write", "own", "inherit", "noinherit"]),
    metavar="LEVEL",
)
@path_argument("rest", metavar="[PRINCIPAL] PATH_OR_PID...", nargs=-1, required=True)
@_recursive
@with_client
def chmod(client: Client, level: str, rest: tuple[str, ...], recursive: bool) -> None:
    """Set a user's or group's access: none, read, write or own.

    Read access for `anonymous` publishes; the group `public` is all signed-in users. With
    `inherit` or `noinherit` and no principal, set whether a collection passes its access on to
    what is made in it.
    """
    if level.endswith("inherit"):
        for path in rest:
            client.set_inheritance(path, level == "inherit", recursive=recursive)
        return
    principal, *targets = rest
    if not targets:
        raise click.UsageError(
            f"give a principal and a path, as in: fonds chmod {level} anonymous PATH"
        )
    for target in targets:
        if skipped := client.grant(
            target, principal, cast(AccessLevel, level), recursive=recursive
        ):
            others = output.count(skipped, "item")
            raise PermissionDenied(
                f"{target} is changed, except for {others} in it that others own"
            )


@click.group()
def meta() -> None:
    """Show and change AVUs: attribute, value and unit."""


@meta.command("ls")
@path_argument()
@output.json_option
@with_client
def list_avus(client: Client, path: str, as_json: bool) -> None:
    """List the AVUs of a file or collection."""
    output.print_rows(
        client.info(path).avus, as_json, lambda avu: (avu.attribute, avu.value, avu.unit)
    )


@meta.command("add")
@path_argument()
@click.argument("attribute")
@click.argument("value")
@click.argument("unit", default="")
@with_client
def add_avu(client: Client, path: str, attribute: str, value: str, unit: str) -> None:
    """Add an AVU, beside any others of that attribute."""
    client.change_avus(path, add=[Avu(attribute, value, unit)])


@meta.command("set")
@path_argument()
@click.argument("attribute")
@click.argument("value")
@click.argument("unit", default="")
@with_client
def set_avu(client: Client, path: str, attribute: str, value: str, unit: str) -> None:
    """Make this the attribute's only AVU."""
    client.change_avus(path, clear=[attribute], add=[Avu(attribute, value, unit)])


@meta.command("rm")
@path_argument()
@click.argument("attribute")
@click.argument("value", required=False)
@click.argument("unit", default="")
@with_client
def remove_avu(client: Client, path: str, attribute: str, value: str | None, unit: str) -> None:
    """Remove one AVU, or all of an attribute."""
    if value is None:
        client.change_avus(path, clear=[attribute])
    else:
        client.change_avus(path, remove=[Avu(attribute, value, unit)])


@click.group()
def trash() -> None:
    """List, restore or destroy what was removed."""


@trash.command("ls")
@output.json_option
@with_client
def list_trash(client: Client, as_json: bool) -> None:
    """List the trash, newest first."""
    output.print_rows(
        client.trash(), as_json, lambda e: (e.id, e.removed, e.removed_by, e.kind, e.original_path)
    )


@trash.command()
@click.argument("entry", metavar="ID_OR_PATH")
@click.option("--to", metavar="PATH", help="Restore under this path in place of the old one.")
@with_client
def restore(client: Client, entry: str, to: str | None) -> None:
    """Put back an entry, with its versions and its PID.

    A path stands for what was last removed from there.
    """
    output.say(f"restored {client.restore(_entry_id(client, entry), to).path}")


@trash.command()
@click.argument("entries", metavar="[ID_OR_PATH]...", nargs=-1)
@click.confirmation_option(prompt="This cannot be undone. Destroy?", help="Do not ask.")
@with_client
def empty(client: Client, entries: tuple[str, ...]) -> None:
    """Destroy entries for good; by default all that you removed."""
    if entries:
        ids = [_entry_id(client, entry) for entry in entries]
    else:
        caller = client.whoami()
        ids = [entry.id for entry in client.trash() if entry.removed_by == caller]
    for entry_id in ids:
        client.purge(entry_id)
    output.say(f"destroyed {output.count(len(ids), 'item')}")


def _entry_id(client: Client, given: str) -> int:
    if given.isascii() and given.isdigit():
        return int(given)
    wanted = paths.key(paths.parse(given))
    for entry in client.trash():
        if paths.key(entry.original_path) == wanted:
            return entry.id
    raise NotFound(f"nothing in the trash was removed from {given}")


def _destinations(client: Client, sources: Sequence[str], target: str) -> list[tuple[str, str]]:
    found = client.find(target)
    if target.endswith("/") or (found is not None and found.kind == "collection"):
        folder = paths.parse(target)
        return [(each, paths.join(folder, paths.split(paths.parse(each))[1])) for each in sources]
    if len(sources) > 1:
        raise InvalidInput(f"{target} is not a collection")
    return [(sources[0], target)]

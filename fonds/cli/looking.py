"""Commands that show what is there."""

import click

from fonds.cli import output
from fonds.cli.context import path_argument, with_client
from fonds.client.client import Client
from fonds.values import Info
from gridstore.sizes import readable_size


@click.command()
@path_argument(required=False)
@click.option("-l", "is_long", is_flag=True, help="Show access, size, date and PID.")
@click.option("-r", "--recursive", is_flag=True, help="Show all that lies below, by its full path.")
@output.json_option
@with_client
def ls(client: Client, path: str | None, is_long: bool, recursive: bool, as_json: bool) -> None:
    """List a collection, by default the zone."""
    entries = client.ls(path or f"/{client.zone()}", recursive=recursive)
    if as_json:
        output.print_json_list(entries)
        return
    for entry in entries:
        line = (entry.path if recursive else entry.name) + (
            "/" if entry.kind == "collection" else ""
        )
        if is_long:
            size = "-" if entry.size is None else readable_size(entry.size)
            access = "public " if entry.public else "private"
            line = (
                f"{access} {size:>9}  {output.when(entry.modified)}  {entry.pid or '-':<12}  {line}"
            )
        output.say(line)


@click.command()
@path_argument("target", metavar="PATH_OR_PID")
@output.json_option
@with_client
def info(client: Client, target: str, as_json: bool) -> None:
    """Describe a file, a collection or an object."""
    found = client.info(target)
    if as_json:
        output.print_json(found)
    else:
        output.print_rows([row for row in _facts(found) if row[1] is not None], False, tuple)


@click.command()
@path_argument()
@click.option(
    "--restore", metavar="N", type=click.IntRange(0), help="First make version N the newest again."
)
@output.json_option
@with_client
def versions(client: Client, path: str, restore: int | None, as_json: bool) -> None:
    """List a file's versions, oldest first."""
    if restore is not None:
        client.restore_version(path, restore)
    history = client.info(path).versions
    output.print_rows(
        history,
        as_json,
        lambda v: (v.number, v.created, v.creator, readable_size(v.size), v.sha256),
    )


@click.command()
@click.option(
    "--after", default=0, metavar="CURSOR", type=click.IntRange(0), help="Start after this change."
)
@output.json_option
@with_client
def changes(client: Client, after: int, as_json: bool) -> None:
    """List changes to objects, oldest first, each with its cursor."""
    output.print_rows(
        client.changes(after),
        as_json,
        lambda c: (c.cursor, c.time, c.actor, c.operation, c.pid, c.dsid or ""),
    )


def _facts(found: Info) -> list[tuple[str, object]]:
    return [
        ("path", found.path),
        ("kind", found.kind),
        ("pid", found.pid),
        ("dsid", found.dsid),
        ("handle", found.handle),
        ("closed", "yes" if found.closed else None),
        ("owner", found.owner),
        ("created", found.created),
        ("modified", found.modified),
        ("revision", found.revision),
        ("size", found.size),
        ("type", found.media_type),
        ("sha256", found.sha256),
        ("versions", len(found.versions) or None),
        ("public", "yes" if found.public else "no"),
        ("inherits", "yes" if found.inherits else None),
        *(("access", f"{grant.level} {grant.principal}") for grant in found.access),
        *(
            ("replica", f"{r.resource} {r.status} {r.path}, checked {output.when(r.checked)}")
            for r in found.replicas
        ),
        *(("avu", f"{avu.attribute} = {avu.value} {avu.unit}") for avu in found.avus),
        *(
            (f"dc:{name}", value)
            for name, values in (found.dublin_core or {}).items()
            for value in values
        ),
        ("search", found.search_note),
    ]

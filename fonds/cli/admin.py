"""Commands for administrators."""

import sys
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import click

from fonds.cli import mapping, output, recovering, replicas, resources, searching
from fonds.cli.context import path_argument, with_client
from fonds.cli.signing_in import ask_password, password_option
from fonds.client.client import Client
from gridstore.errors import InvalidInput


@click.group()
def admin() -> None:
    """Look after users, groups, mappings and storage."""


for command in (
    *(mapping.mapping, mapping.import_properties, searching.reindex, searching.solr),
    *(
        resources.resource,
        replicas.quota,
        recovering.rebuild,
        recovering.backup,
        recovering.restore,
        recovering.move_catalog,
    ),
):
    admin.add_command(command)


@admin.group()
def user() -> None:
    """Add, list, disable and remove users."""


@user.command("add")
@click.argument("name")
@password_option
@click.option("--admin", "is_admin", is_flag=True, help="Make them an administrator.")
@with_client
def add_user(client: Client, name: str, password: str | None, is_admin: bool) -> None:
    """Add a user, with a home collection."""
    client.admin.add_user(name, ask_password(password, is_new=True), admin=is_admin)


@user.command("ls")
@output.json_option
@with_client
def list_users(client: Client, as_json: bool) -> None:
    """List the users and their groups."""
    output.print_rows(
        client.admin.users(),
        as_json,
        lambda u: (
            u.name,
            "disabled" if u.disabled else "admin" if u.admin else "user",
            " ".join(u.groups),
            u.authority and f"(from {u.authority})",
        ),
    )


@user.command("sync")
@click.argument("file", required=False, type=click.File("rb"))
@click.option("--ldap", is_flag=True, help="From the directory, in place of a file.")
@click.option(
    "--disable-missing", is_flag=True, help="Disable those whom only an earlier list had."
)
@click.option(
    "--adopt", is_flag=True, help="Hand over the site's own accounts, which lose their passwords."
)
@click.option("--dry-run", is_flag=True, help="Show the changes, and make none.")
@output.json_option
@with_client
def sync_users(
    client: Client,
    file: BinaryIO | None,
    ldap: bool,
    disable_missing: bool,
    adopt: bool,
    dry_run: bool,
    as_json: bool,
) -> None:
    """Make users, groups and quotas agree with a JSON or CSV list, or with LDAP.

    All changes are made, or none. Nobody is removed.
    """
    if ldap == (file is not None):
        raise click.UsageError("give either FILE or --ldap")
    if file is None:
        changes = client.admin.sync_directory(adopt=adopt, dry_run=dry_run)
    else:
        changes = client.admin.sync_users(
            file.read(), disable_missing=disable_missing, adopt=adopt, dry_run=dry_run
        )
    output.print_rows(changes, as_json, lambda each: (each.action, each.name, each.detail))
    if not as_json:
        made = output.count(sum(each.action != "skip" for each in changes), "change")
        output.say(f"{made} would be made" if dry_run else f"{made} made")


@user.command("passwd")
@click.argument("name")
@password_option
@with_client
def set_password(client: Client, name: str, password: str | None) -> None:
    """Set a user's password, which revokes their tokens and grid password."""
    client.admin.set_password(name, ask_password(password, is_new=True))


@user.command("grid-password")
@click.argument("name")
@click.option("--set", "chosen", metavar="VALUE", help="Use this one. With -, read it from stdin.")
@click.option("--revoke", is_flag=True, help="Leave the user without one.")
@with_client
def grid_password(client: Client, name: str, chosen: str | None, revoke: bool) -> None:
    """Print a new password for a user's iRODS clients.

    It replaces any earlier one. Users may do this for themselves.
    """
    if revoke and chosen is not None:
        raise click.UsageError("give --set or --revoke, not both")
    if revoke:
        client.admin.revoke_grid_password(name)
    elif chosen is None:
        output.say(client.admin.issue_grid_password(name))
    else:
        given = sys.stdin.readline().rstrip("\r\n") if chosen == "-" else chosen
        client.admin.issue_grid_password(name, given)


@user.command()
@click.argument("name")
@with_client
def disable(client: Client, name: str) -> None:
    """Stop a user from signing in. Their files stay."""
    client.admin.set_disabled(name, True)


@user.command()
@click.argument("name")
@with_client
def enable(client: Client, name: str) -> None:
    """Let a disabled user sign in again."""
    client.admin.set_disabled(name, False)


@user.command("rm")
@click.argument("name")
@with_client
def remove_user(client: Client, name: str) -> None:
    """Remove a user who owns no files.

    Their grants, tokens and tickets go too. A new user of the same name gets none of them.
    """
    client.admin.remove_user(name)


@admin.group()
def group() -> None:
    """Add and remove groups, and change their members."""


@group.command("add")
@click.argument("name")
@with_client
def add_group(client: Client, name: str) -> None:
    """Add a group."""
    client.admin.add_group(name)


@group.command("rm")
@click.argument("name")
@with_client
def remove_group(client: Client, name: str) -> None:
    """Remove a group, and all that is granted to it."""
    client.admin.remove_group(name)


@group.command("ls")
@output.json_option
@with_client
def list_groups(client: Client, as_json: bool) -> None:
    """List the groups and their members."""
    output.print_rows(client.admin.groups(), as_json, lambda g: (g.name, " ".join(g.members)))


@group.command("add-member")
@click.argument("name", metavar="GROUP")
@click.argument("member", metavar="USER")
@with_client
def add_member(client: Client, name: str, member: str) -> None:
    """Put a user in a group."""
    client.admin.set_member(name, member, True)


@group.command("rm-member")
@click.argument("name", metavar="GROUP")
@click.argument("member", metavar="USER")
@with_client
def remove_member(client: Client, name: str, member: str) -> None:
    """Take a user out of a group."""
    client.admin.set_member(name, member, False)


@admin.group()
def policy() -> None:
    """Change the XACML policies that apply to every object."""


@policy.command("add")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@with_client
def add_policies(client: Client, files: tuple[str, ...]) -> None:
    """Add or replace policies, each under its file's name.

    In place of a file, `read-only` adds the policy that forbids all changes through Fedora's APIs.
    """
    for each in files:
        file = Path(__file__).parents[1] / "read-only.xml" if each == "read-only" else Path(each)
        try:
            client.admin.put_policy(file.stem, file.read_bytes())
        except InvalidInput as error:
            raise InvalidInput(f"{each}: {error}") from error


@policy.command("ls")
@output.json_option
@with_client
def list_policies(client: Client, as_json: bool) -> None:
    """List the policies."""
    output.print_rows(client.admin.policies(), as_json, lambda name: [name])


@policy.command("rm")
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@with_client
def remove_policies(client: Client, names: tuple[str, ...]) -> None:
    """Remove policies."""
    for name in names:
        client.admin.remove_policy(name)


@admin.command()
@path_argument(required=False)
@click.option(
    "--limit",
    default=50,
    type=click.IntRange(1),
    show_default=True,
    help="How many entries to show.",
)
@output.json_option
@with_client
def audit(client: Client, path: str | None, limit: int, as_json: bool) -> None:
    """Show the audit log of the site or of one path, newest first."""
    entries = islice(client.admin.audit_log(path), limit)
    output.print_rows(entries, as_json, lambda e: (e.time, e.actor, e.action, e.subject, e.detail))


@admin.command()
@with_client
def sweep(client: Client) -> None:
    """Move the leftovers of cut-off uploads to lost+found."""
    output.say(f"moved {output.count(client.admin.sweep(), 'file')} to lost+found")

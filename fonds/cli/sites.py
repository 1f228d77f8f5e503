"""Commands for replication between sites."""

import sys
from datetime import timedelta

import click

from fonds.cli import output
from fonds.cli.context import on_existing_site, path_argument, with_client
from fonds.cli.signing_in import ask_password
from fonds.cli.tally import Tally, counting
from fonds.client.client import Client
from fonds.values.sites import SiteStatus
from gridstore.errors import NotFound


@click.group()
def site() -> None:
    """Keep copies of collections at other fonds sites."""


@site.command()
@click.argument("name")
@click.argument("url")
@click.option(
    "--token",
    metavar="TEXT",
    help="Asked for if not given; read from standard input if that is no terminal.",
)
@with_client
def add(client: Client, name: str, url: str, token: str | None) -> None:
    """Add another site, or give it a new address and token.

    The token is that of an ordinary account there, made with `fonds token create`.
    """
    client.sites.add(name, url, ask_password(token, is_new=False, what="Token"))


@site.command()
@click.argument("name")
@with_client
def rm(client: Client, name: str) -> None:
    """Forget a site and its policies. The copies stay there."""
    client.sites.remove(name)


@site.command()
@click.argument("name")
@path_argument()
@click.option("--to", metavar="PATH", help="The copy's path.  [default: in the account's home]")
@click.option("--deletes", is_flag=True, help="What is removed here goes to the trash there.")
@output.json_option
@with_client
def replicate(
    client: Client, name: str, path: str, to: str | None, deletes: bool, as_json: bool
) -> None:
    """Copy a collection to a site, now and whenever it changes."""
    policy = client.sites.replicate(name, path, to, deletes=deletes)
    if as_json:
        output.print_json(policy)
    else:
        output.say(f"{policy.path} is being copied to {policy.target} at {name}")


@site.command()
@click.argument("name")
@path_argument()
@with_client
def stop(client: Client, name: str, path: str) -> None:
    """Stop copying a collection. Its copy stays."""
    client.sites.stop(name, path)


@site.command()
@click.argument("name", required=False)
@output.json_option
@on_existing_site
@with_client
def status(client: Client, name: str | None, as_json: bool) -> None:
    """Show how far each site is behind, and what has failed.

    It exits with 1 if a site is out of reach or a copy has failed.
    """
    found = [each for each in client.sites.status() if name in (None, each.name)]
    if name and not found:
        raise NotFound(f"there is no site '{name}'")
    if as_json:
        output.print_json(found)
    else:
        for line in [e for each in found for e in _lines(each)] or ["There is no other site."]:
            output.say(line)
    if any(each.retrying or each.parked for each in found):
        sys.exit(1)


@site.command()
@click.argument("name")
@click.option("--compare", is_flag=True, help="Also send anew whatever the site has lost.")
@with_client
def retry(client: Client, name: str, compare: bool) -> None:
    """Try again now what has failed."""
    client.sites.retry(name, compare=compare)


@site.command()
@click.argument("name")
@path_argument()
@click.option("--from", "source", metavar="PATH", help="The copy's path.  [default: the policy's]")
@click.option("--public", is_flag=True, help="What was public is published again.")
@output.json_option
@with_client
def pull(
    client: Client, name: str, path: str, source: str | None, public: bool, as_json: bool
) -> None:
    """Get back from a site what is lost or damaged at PATH.

    Versions, metadata, access and Handles come back too. Nothing that is here is replaced.
    """
    tally, failures = Tally("pulled"), []
    with counting("Pulling", tally) as count:
        for transfer in client.sites.pull(name, path, source, public=public):
            count(transfer)
            failures += [transfer] if transfer.outcome == "failed" else []
    tally.finish(failures, as_json)


def _lines(found: SiteStatus) -> list[str]:
    counts = {"waiting": found.waiting, "failing": found.retrying, "parked": found.parked}
    queue = ", ".join(f"{number:,} {what}" for what, number in counts.items() if number)
    lag = (
        f"{timedelta(seconds=round(found.lag_seconds))} behind: {queue}" if queue else "up to date"
    )
    return [
        f"{found.name}  {found.url}  {lag}",
        *([f"  last copied {output.when(found.last_copied)}"] if found.last_copied else []),
        *([f"  held up: {found.outage}"] if found.outage else []),
        *(
            f"  {e.path} -> {e.target}  {e.copied:,} copied" + (", with deletions" * e.deletes)
            for e in found.policies
        ),
        *(f"  {'parked' if e.parked else 'failing'}: {e.path}: {e.error}" for e in found.failures),
    ]

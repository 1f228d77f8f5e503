"""The command that says where commands go, and as whom."""

import os

import click

from fonds.cli import context, output
from fonds.client.client import Client
from fonds.client.connecting import saved_login


@click.command()
@output.json_option
@context.on_existing_site
@context.with_client
def whoami(client: Client, as_json: bool) -> None:
    """Show who you are, in which zone, and where commands go.

    It fails if the site does not answer.
    """
    home = context.home()
    known = saved_login(home) or home.running_server()
    facts = {
        "user": client.whoami(),
        "zone": next((each.name for each in client.ls("/")), None),
        "server": os.environ.get("FONDS_URL") or (known.url if known else None),
        "home": str(home.path),
    }
    if as_json:
        output.print_json(facts)
    else:
        output.print_rows(facts.items(), False, lambda fact: (fact[0], fact[1] or "none"))

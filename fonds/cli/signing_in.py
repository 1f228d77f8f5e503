"""Commands for credentials."""

import json
import socket
import sys

import click

from fonds.cli import context, output
from fonds.cli.context import with_client
from fonds.client.client import Client
from fonds.client.connecting import Login, connect, saved_login
from gridstore.errors import FondsError
from gridstore.resources.durability import write_private_file

password_option = click.option(
    "--password",
    metavar="TEXT",
    help="Asked for if not given; read from standard input if that is no terminal.",
)


def ask_password(given: str | None, *, is_new: bool, what: str = "Password") -> str:
    if given is not None:
        return given
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(
        click.prompt(
            "New password" if is_new else what, hide_input=True, confirmation_prompt=is_new
        )
    )


@click.command()
@click.argument("url")
@click.option("--user", prompt=True, help="The user to sign in as.")
@password_option
def login(url: str, user: str, password: str | None) -> None:
    """Send later commands to the server at URL.

    A token is kept in the home; the password is not.
    """
    with connect(url, user=user, password=ask_password(password, is_new=False)) as client:
        issued = client.issue_token(f"command line on {socket.gethostname()}")
    home = context.home()
    home.create()
    write_private_file(
        home.login_file,
        json.dumps(Login(url.rstrip("/"), issued.secret or "", issued.id)._asdict()),
    )
    output.say(f"signed in to {url} as {user}")


@click.command()
def logout() -> None:
    """Revoke the token of `fonds login`, and use the home again."""
    home = context.home()
    if saved := saved_login(home):
        home.login_file.unlink()
        try:
            with connect(saved.url, token=saved.token) as client:
                client.revoke_token(saved.token_id)
        except FondsError as error:
            output.warn(f"signed out, but the token was not revoked: {error}")


@click.command()
@password_option
@with_client
def passwd(client: Client, password: str | None) -> None:
    """Change your password, which revokes your tokens."""
    client.admin.set_password(client.whoami(), ask_password(password, is_new=True))


@click.group()
def token() -> None:
    """Make and revoke API tokens."""


@token.command("create")
@click.argument("label")
@click.option("--days", type=click.IntRange(1, 20_000), help="Let it expire.")
@output.json_option
@with_client
def create_token(client: Client, label: str, days: int | None, as_json: bool) -> None:
    """Make a token and print it. It cannot be shown again."""
    issued = client.issue_token(label, days * 86_400 if days else None)
    if as_json:
        output.print_json(issued)
    else:
        output.say(issued.secret or "")


@token.command("ls")
@output.json_option
@with_client
def list_tokens(client: Client, as_json: bool) -> None:
    """List your tokens, with when each was made and expires."""
    output.print_rows(
        client.tokens(), as_json, lambda t: (t.id, t.created, t.expires or "never", t.label)
    )


@token.command("rm")
@click.argument("token_id", metavar="ID", type=click.IntRange(0))
@with_client
def revoke_token(client: Client, token_id: int) -> None:
    """Revoke a token."""
    client.revoke_token(token_id)

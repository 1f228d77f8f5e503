"""Commands for rules."""

import sys
from pathlib import Path
from typing import IO

import click

from fonds.cli import output
from fonds.cli.context import with_client
from fonds.client.client import Client
from gridstore.errors import InvalidInput, RuleFailed


@click.group()
def rule() -> None:
    """Run, check and list rules.

    To install a rule, put its file into the folder `rules` of the site's home.
    """


@rule.command("run")
@click.argument("file", type=click.File("rb"))
@click.argument("inputs", nargs=-1, metavar="[*NAME=VALUE]...")
@output.json_option
@with_client
def run_script(client: Client, file: IO[bytes], inputs: tuple[str, ...], as_json: bool) -> None:
    """Run a script of the rule language, with your own rights.

    A value is taken as it is, and is never read as code. The star can be left out.
    """
    if (name := _name(file)).endswith(".py"):
        raise InvalidInput("a Python rule runs only from the site's rules folder")
    result = client.rules.run(_text(file), dict(map(_input, inputs)), source=name)
    if as_json:
        output.print_json(result)
    else:
        sys.stdout.write(result.stdout)
        sys.stderr.write(result.stderr)
        for variable, value in result.outputs.items():
            output.say(f"*{variable} = {value}")
    if result.error:
        raise RuleFailed(result.error)


@rule.command()
@click.argument("files", nargs=-1, type=click.File("rb"))
@with_client
def check(client: Client, files: tuple[IO[bytes], ...]) -> None:
    """Check rule files without installing or running them; with none, the site's own.

    A Python file is imported here, so its top level does run.
    """
    warnings: list[str] = []
    if not files:
        if fault := (found := client.rules.in_force()).fault:
            raise InvalidInput(f"{fault} (the earlier rules stay in force)")
        warnings += found.warnings
    for file in files:
        if (name := _name(file)).endswith(".py"):
            from fonds.site import check_python_rules

            check_python_rules(name, _text(file))
        else:
            warnings += client.rules.check(_text(file), source=name)
    for each in warnings:
        output.warn(each)
    output.say("No fault was found.")


@rule.command("ls")
@output.json_option
@with_client
def list_rules(client: Client, as_json: bool) -> None:
    """List the rules in force. Delayed ones are in `fonds jobs`."""
    found = client.rules.in_force()
    output.print_rows(found.rules, as_json, lambda e: (e.name, e.when, f"{e.source}:{e.line}"))
    if found.fault:
        output.warn(f"these are the earlier rules, since the folder is refused: {found.fault}")


def _name(file: IO[bytes]) -> str:
    return Path(str(getattr(file, "name", "the rule"))).name


def _text(file: IO[bytes]) -> str:
    from repo.text import encodings

    return encodings.decode(file.read())


def _input(given: str) -> tuple[str, str]:
    name, sign, value = given.partition("=")
    if not (sign and name.removeprefix("*").isidentifier()):
        raise InvalidInput(f"{given!r} is not an input, such as '*Path=/fonds/items'")
    return f"*{name.removeprefix('*')}", value

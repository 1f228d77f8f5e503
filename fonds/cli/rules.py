"""Commands for rules."""

import click


def add_commands(cli: click.Group) -> None:
    pass

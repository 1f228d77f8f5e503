"""Commands for queries."""

import click


def add_commands(cli: click.Group) -> None:
    pass

"""Commands for tickets."""

import click


def add_commands(cli: click.Group) -> None:
    pass

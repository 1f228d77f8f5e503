"""Commands for sheets."""

import click


def add_commands(cli: click.Group) -> None:
    pass

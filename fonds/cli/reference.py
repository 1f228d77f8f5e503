"""Prints docs/cli.md, from the commands' own help."""

from collections.abc import Iterator

import click

from fonds.cli.main import cli

_PREFACE = "# Command line\n\nMade by `make docs` from the commands' help.\n"


def render() -> str:
    return "\n".join([_PREFACE, *_sections(cli, "fonds", None)])


def _sections(command: click.Command, name: str, parent: click.Context | None) -> Iterator[str]:
    context = click.Context(command, parent, name, terminal_width=96, **command.context_settings)
    yield f"## {context.command_path}\n\n```\n{command.get_help(context)}\n```\n"
    if isinstance(command, click.Group):
        for child_name, child in sorted(command.commands.items()):
            yield from _sections(child, child_name, context)


if __name__ == "__main__":
    print(render(), end="")

"""What every command starts from."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from itertools import islice
from typing import Any

import click
from click.shell_completion import CompletionItem

from fonds.client.connecting import connect_as_configured
from fonds.home import Home
from gridstore import paths
from gridstore.errors import FondsError


def home() -> Home:
    return Home.locate(click.get_current_context().find_root().params.get("home"))


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    """Connect, and pass the client as the first argument."""

    @wraps(command)
    def connected(**options: Any) -> None:
        with connect_as_configured(home()) as client:
            command(client, **options)

    return connected


def complete_path(
    context: click.Context, _parameter: click.Parameter, typed: str
) -> list[CompletionItem]:
    place = Home.locate(context.find_root().params.get("home"))
    with suppress(FondsError):
        # Pressing Tab must not found a site.
        if place.path.exists() or os.environ.get("FONDS_URL"):
            with connect_as_configured(place) as client:
                entries = islice(client.ls(paths.split(typed)[0]), 2000)
                return [
                    CompletionItem(entry.path) for entry in entries if entry.path.startswith(typed)
                ]
    return []


def path_argument(name: str = "path", **options: Any) -> Callable[[Any], Any]:
    return click.argument(name, shell_complete=complete_path, **options)

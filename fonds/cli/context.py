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
from gridstore.errors import FondsError, NotFound


def home() -> Home:
    return Home.locate(click.get_current_context().find_root().params.get("home"))


def with_client(command: Callable[..., None]) -> Callable[..., None]:
    """Connect, and pass the client as the first argument."""

    @wraps(command)
    def connected(**options: Any) -> None:
        with connect_as_configured(home()) as client:
            command(client, **options)

    return connected


def on_existing_site(command: Callable[..., None]) -> Callable[..., None]:
    """For a command whose success on a site just made from a mistyped path would mislead."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        if not _has_site(home()):
            raise NotFound(f"there is no site in {home().path}")
        command(**options)

    return guarded


def _has_site(place: Home) -> bool:
    return bool(os.environ.get("FONDS_URL")) or any(place.path.glob("*"))


def complete_path(
    context: click.Context, _parameter: click.Parameter, typed: str
) -> list[CompletionItem]:
    place = Home.locate(context.find_root().params.get("home"))
    with suppress(FondsError):
        # Pressing Tab must not found a site.
        if _has_site(place):
            with connect_as_configured(place) as client:
                entries = islice(client.ls(paths.split(typed)[0]), 2000)
                return [
                    CompletionItem(entry.path) for entry in entries if entry.path.startswith(typed)
                ]
    return []


def path_argument(name: str = "path", **options: Any) -> Callable[[Any], Any]:
    return click.argument(name, shell_complete=complete_path, **options)

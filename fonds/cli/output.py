"""What commands print. Users' text is never taken for markup or a terminal's escape codes."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, TypeVar

import click
import msgspec

from gridstore.paths import printable

Command = TypeVar("Command", bound=Callable[..., Any])


def json_option(command: Command) -> Command:
    return click.option("--json", "as_json", is_flag=True, help="Print JSON.")(command)


def say(text: str = "") -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    # Looked up now, since a progress bar replaces the stream to keep messages above itself.
    click.echo(f"fonds: {printable(text)}", file=sys.stderr)


def print_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value), indent=2))


def print_json_list(items: Iterable[object]) -> None:
    """One item a line, so that a list of any length takes no memory."""
    separator = b"[\n"
    for item in items:
        click.echo(separator + msgspec.json.encode(item), nl=False)
        separator = b",\n"
    click.echo(b"[]" if separator == b"[\n" else b"\n]")


def print_rows(
    items: Iterable[Any], as_json: bool, cells: Callable[[Any], Sequence[object]]
) -> None:
    if as_json:
        print_json_list(items)
        return
    rows = [[when(c) if isinstance(c, datetime) else str(c) for c in cells(item)] for item in items]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def when(moment: datetime) -> str:
    return f"{moment.astimezone():%Y-%m-%d %H:%M:%S}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress(
    label: str, total: Callable[[], int] | None = None, *, in_bytes: bool = False
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar. Without a terminal there is no bar, and no total."""
    if not sys.stderr.isatty():
        yield lambda _amount: None
        return
    from rich import progress as bars
    from rich.console import Console

    amount = (
        [bars.DownloadColumn(), bars.TransferSpeedColumn()]
        if in_bytes
        else [bars.MofNCompleteColumn()]
    )
    columns = [bars.TextColumn(label), bars.BarColumn(), *amount, bars.TimeRemainingColumn()]
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None)
        if total is not None:
            bar.update(task, total=total())
        yield lambda amount: bar.advance(task, amount)

"""Commands that move bytes."""

import sys
from collections import Counter
from dataclasses import dataclass, field

import click

from fonds.cli import output
from fonds.cli.context import complete_path, path_argument, with_client
from fonds.client import sources
from fonds.client.client import Client
from fonds.sizes import readable_size
from fonds.values import Transfer

_PUBLISHED_NAMED = 20


@dataclass
class _Tally:
    files: Counter[str] = field(default_factory=Counter)
    size: int = 0
    published: int = 0

    def add(self, transfer: Transfer) -> None:
        if transfer.published:
            self.published += 1
            if self.published <= _PUBLISHED_NAMED:
                output.warn(f"{transfer.path} was private, and is now public")
        if transfer.outcome == "failed":
            cause = transfer.error or ""
            output.warn(cause if transfer.path in cause else f"{transfer.path}: {cause}")
        elif transfer.kind == "file":
            self.files[transfer.outcome] += 1
            self.size += 0 if transfer.outcome == "unchanged" else transfer.size

    def finish(self, failures: list[Transfer], as_json: bool) -> None:
        if self.published > _PUBLISHED_NAMED:
            output.warn(
                f"{self.published - _PUBLISHED_NAMED:,} more were private, and are now public"
            )
        counts = {outcome: self.files[outcome] for outcome in ("created", "updated", "unchanged")}
        if as_json:
            output.print_json({**counts, "bytes": self.size, "failed": failures})
        else:
            parts = [f"{number:,} {outcome}" for outcome, number in counts.items()]
            failed = f"; {len(failures):,} failed" if failures else ""
            total = output.count(self.files.total(), "file")
            output.say(f"{total}: {', '.join(parts)} ({readable_size(self.size)} sent){failed}")
        if failures:
            sys.exit(1)


@click.command()
@click.argument(
    "local", metavar="SOURCE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@click.option(
    "--to",
    metavar="COLLECTION",
    shell_complete=complete_path,
    help="Made if missing.  [default: /fonds/collections]",
)
@click.option("--public", is_flag=True, help="Let anyone read what is put.")
@output.json_option
@with_client
def put(
    client: Client, local: tuple[str, ...], to: str | None, public: bool, as_json: bool
) -> None:
    """Put files and folders inside a collection.

    A second run sends only what changed. What cannot be put is reported by name, and the rest
    goes in.
    """

    def total_size() -> int:
        return sum(each.size or 0 for each in sources.walk(local, "/", None))

    tally = _Tally()
    with output.progress("Putting", total_size, in_bytes=True) as advance:
        failures = client.put(*local, to=to, public=public, on_transfer=tally.add, on_bytes=advance)
    tally.finish(failures, as_json)


@click.command()
@path_argument()
@click.option(
    "--to",
    metavar="FOLDER",
    default=".",
    type=click.Path(file_okay=False),
    help="Made if missing.  [default: .]",
)
@click.option("--force", "-f", is_flag=True, help="Replace local files that differ.")
@output.json_option
@with_client
def get(client: Client, path: str, to: str, force: bool, as_json: bool) -> None:
    """Fetch a file or collection, verifying each checksum."""

    def total_size() -> int:
        return sum(entry.size or 0 for entry in client.ls(path, recursive=True))

    tally = _Tally()
    with output.progress("Getting", total_size, in_bytes=True) as advance:
        failures = client.get(path, to, overwrite=force, on_transfer=tally.add, on_bytes=advance)
    tally.finish(failures, as_json)


@click.command()
@path_argument()
@click.option("--version", type=click.IntRange(0), help="An earlier version, counted from 0.")
@with_client
def cat(client: Client, path: str, version: int | None) -> None:
    """Write a file's bytes to standard output."""
    for chunk in client.read(path, version):
        click.echo(chunk, nl=False)

"""Commands that take over the objects of another repository."""

import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import click

from fonds.cli import context, output, recovering
from fonds.cli.context import with_client
from fonds.client.client import Client
from fonds.client.connecting import connect_as_configured
from fonds.values.imports import Imported
from gridstore.ocfl import layout
from gridstore.sizes import readable_size

_OUTCOMES = "created", "unchanged", "skipped", "failed"


@click.group("import")
def import_() -> None:
    """Take over the objects of another repository."""


@import_.command()
@click.argument("source")
@click.option(
    "--user",
    default="",
    help="Its administrator. The password is FEDORA_PASSWORD, or is asked for.",
)
@click.option("--public", is_flag=True, help="Let anyone read them, as far as their policies do.")
@click.option("--dry-run", is_flag=True, help="Read and verify everything, and store nothing.")
@output.json_option
@with_client
def fedora3(
    client: Client, source: str, user: str, public: bool, dry_run: bool, as_json: bool
) -> None:
    """Import a Fedora 3 repository, with its PIDs, versions and audit trails.

    SOURCE is its data directory, a folder of archive exports, or an address such as
    https://example.org/fedora. It is only read. A second run goes on where the first stopped.
    """
    password = user and (
        os.environ.get("FEDORA_PASSWORD") or click.prompt("Password", hide_input=True, err=True)
    )
    with ExitStack() as bars:
        report = _Report(bars)
        failures = client.imports.fedora3(
            source,
            user=user,
            password=password,
            public=public,
            dry_run=dry_run,
            on_total=report.begin,
            on_object=report.add,
        )
    report.end(failures, is_dry_run=dry_run, as_json=as_json)


@import_.command()
@click.argument("source", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--to", metavar="COLLECTION", help="[default: /fonds/collections]")
@click.option("--public", is_flag=True, help="Let anyone read the files.")
@click.option("--dry-run", is_flag=True, help="Read and verify the files, and store nothing.")
@output.json_option
def ocfl(source: Path, to: str | None, public: bool, dry_run: bool, as_json: bool) -> None:
    """Import an OCFL storage root, or one object.

    What `fonds export ocfl` wrote becomes an equal site, in a new home. With --to, and for other
    producers, each object becomes a collection of files with their versions.
    """
    if to is None and (source / layout.SCOPE_FILE).exists():
        if public or dry_run:
            raise click.UsageError("--public and --dry-run need --to for an export of fonds")
        recovering.import_site(source, as_json)
        return
    with connect_as_configured(context.home()) as client, ExitStack() as bars:
        report = _Report(bars)
        failures = client.imports.ocfl(
            source,
            to or f"/{client.zone()}/collections",
            public=public,
            dry_run=dry_run,
            on_total=report.begin,
            on_object=report.add,
        )
    report.end(failures, is_dry_run=dry_run, as_json=as_json)


@dataclass
class _Report:
    bars: ExitStack
    counts: Counter[str] = field(default_factory=Counter)
    noted: list[Imported] = field(default_factory=list)
    advance: Callable[[int], None] = lambda _amount: None

    def begin(self, total: int) -> None:
        self.advance = self.bars.enter_context(output.progress("Importing", lambda: total))

    def add(self, each: Imported) -> None:
        self.counts.update({each.outcome: 1, "versions": each.versions, "bytes": each.size})
        self.noted += [each] if each.notes else []
        self.advance(1)

    def end(self, failures: list[Imported], *, is_dry_run: bool, as_json: bool) -> None:
        if as_json:
            names = "created", "unchanged", "skipped", "versions", "bytes"
            rest = {"failed": failures, "notes": self.noted, "dry_run": is_dry_run}
            output.print_json({each: self.counts[each] for each in names} | rest)
        else:
            self._say(failures, is_dry_run)
        if failures:
            sys.exit(1)

    def _say(self, failures: list[Imported], is_dry_run: bool) -> None:
        for each in self.noted:
            for note in each.notes:
                output.warn(f"{_named(each)}: {'skipped: ' * (each.outcome == 'skipped')}{note}")
        for each in failures:
            output.warn(f"{_named(each)}: failed: {each.error}")
        counts = ", ".join(f"{self.counts[each]:,} {each}" for each in _OUTCOMES)
        versions = output.count(self.counts["versions"], "version")
        stored = f"{versions}, {readable_size(self.counts['bytes'])}"
        output.say(f"{'Nothing was stored. It would be: ' * is_dry_run}{counts} ({stored})")


def _named(each: Imported) -> str:
    return each.name if each.pid in (None, each.name) else f"{each.pid} ({each.name})"
